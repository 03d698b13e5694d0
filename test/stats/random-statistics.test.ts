// For a longer search, set STATS_CASES.
import { expect } from 'chai';
import { useWorkbench } from '../models/workbench.js';
import { diceFor, type Dice } from '../support/dice.js';
import * as sales from './sales.js';

const cases = Number(process.env.STATS_CASES ?? 2);
const places = 80;

/** A decimal numeral as a whole number of its 80th places. */
function scaled(text: string): bigint {
  const [, whole, fraction = '', exponent = '0'] = /^(-?\d+)(?:\.(\d+))?(?:E(.+))?$/.exec(text);
  return BigInt(whole + fraction) * 10n ** BigInt(places + Number(exponent) - fraction.length);
}

function valuesOf({ attributes, relationships }, name: string) {
  if (sales.linkFields.includes(name))
    return [relationships[name].data ?? []].flat().map((link) => (name === 'source' ? link : link.id));
  const values = name
    .split('.')
    .reduce((holders, key) => holders.flatMap((each) => each?.[key]), [attributes]);
  return values.filter((value) => value !== null && value !== undefined);
}

const formats = new Map<string, Intl.DateTimeFormat>();

/** The same text for all the times in one unit. */
function labelOf(time: number, unit: string, timeZone: string): string {
  if (!formats.has(timeZone))
    formats.set(timeZone, new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'long' }));
  const [day, clock, zone] = formats.get(timeZone).format(time).split(' ');
  // Counted from a Monday.
  if (unit === 'week') return String(Math.floor((Date.parse(day) - Date.parse('2024-01-01')) / 604_800_000));
  return unit === 'hour'
    ? `${day} ${clock.slice(0, 2)} ${zone}`
    : day.slice(0, { day: 10, month: 7, year: 4 }[unit]);
}

/** Searches for the first millisecond that has the same label. */
function startOf(date: string, unit: string, timeZone: string): string {
  let [before, start] = [Date.parse(date) - 400 * 86_400_000, Date.parse(date)];
  const label = labelOf(start, unit, timeZone);
  while (start - before > 1) {
    const middle = Math.floor((before + start) / 2);
    if (labelOf(middle, unit, timeZone) === label) start = middle;
    else before = middle;
  }
  return new Date(start).toISOString();
}

const isExact = (name: string) => sales.exactFields.includes(name);
const comparable = (name: string, value) =>
  isExact(name) && value !== null && value !== 'NaN' ? String(scaled(value)) : value;

function keysOf(resource, key: string, timeZone: string): string[] {
  const [name, unit] = key.split(':');
  const keys = valuesOf(resource, name).map((value) =>
    unit ? startOf(value, unit, timeZone) : comparable(name, value),
  );
  return [...new Set<string>((keys.length ? keys : [null]).map((each) => JSON.stringify(each)))];
}

function groupsOf(resources, keys: string[], timeZone: string) {
  const groups = new Map<string, unknown[]>();
  for (const resource of resources) {
    const combined = keys.reduce(
      (starts, key) =>
        starts.flatMap((start) => keysOf(resource, key, timeZone).map((each) => `${start}${each};`)),
      [''],
    );
    for (const text of combined) groups.set(text, [...(groups.get(text) ?? []), resource]);
  }
  return groups;
}

function expectFigures(actual, resources, asked: [string, string][], label: string) {
  expect(actual.count, label).to.equal(resources.length);
  for (const [measure, name] of asked) {
    const [given, what] = [actual[measure][name], `${measure} of ${name}, ${label}`];
    const read = isExact(name) ? scaled : sales.dateFields.includes(name) ? Date.parse : (value) => value;
    const values = resources
      .flatMap((each) => valuesOf(each, name))
      .filter((each) => each !== 'NaN')
      .map(read);
    const sorted = values.toSorted((one, other) => (one < other ? -1 : 1));
    const sum = values.reduce((total, value) => total + value, isExact(name) ? 0n : 0);
    if (measure !== 'sum' && values.length === 0) expect(given, what).to.equal(null);
    else if (measure !== 'avg')
      expect(read(given), what).to.equal({ sum, min: sorted[0], max: sorted.at(-1) }[measure]);
    else if (!isExact(name)) expect(given, what).to.equal(sum / values.length);
    else {
      // Right to 34 digits.
      const error = (scaled(given) * BigInt(values.length) - sum) * 2n * 10n ** 33n;
      expect(error * error <= sum * sum, `${given}, ${what}`).to.equal(true);
    }
  }
}

function randomQuestion(dice: Dice) {
  const key = (name: string) =>
    sales.dateFields.includes(name) && !dice.oneIn(6)
      ? `${name}:${dice.pick(['hour', 'day', 'week', 'month', 'year'])}`
      : name;
  const keys = () =>
    [
      ...new Set(
        Array.from({ length: dice.below(3) }, () =>
          dice.pick([...sales.groupFields, 'placedAt', 'placedAt']),
        ),
      ),
    ].map(key);
  const asked = Array.from({ length: dice.below(4) }, (): [string, string] =>
    dice.oneIn(6)
      ? [dice.pick(['min', 'max']), dice.pick(sales.dateFields)]
      : [
          dice.pick(['sum', 'avg', 'min', 'max']),
          dice.pick([...sales.numberFields, ...sales.exactFields, 'price']),
        ],
  );
  const [groupBy, facets] = [keys(), keys()];
  if (asked.length + groupBy.length === 0) facets.splice(0, 2, 'status');
  return { asked, groupBy, facets, timeZone: dice.pick(sales.timeZones) };
}

const lists = [
  '/orders?',
  '/orders?filter[note][ne]=ann',
  '/orders?filter[status]=sent&sort=-total',
  '/orders?filter[customer.name]=ann',
  '/orders?filter[or][0][watchers.name]=ann&filter[or][1][paid]=true',
  '/orders?filter[total][gt]=1000000000000000',
  '/gifts?',
  `/customers/${sales.ids.customers[1]}/orders?`,
];

describe('statistics of random orders', function () {
  this.timeout(process.env.STATS_CASES ? 0 : 120_000);
  const { connection, listen } = useWorkbench();

  for (const [name, variant] of Object.entries(sales.variants)) {
    it(`equal those worked out from all the pages: ${name}`, async () => {
      const api = await listen(sales.salesRouter(connection, variant));
      const get = async (url: string) => {
        const response = await api.get(url);
        expect(response.status, `${url}: ${response.text}`).to.equal(200);
        return response.body;
      };

      for (let round = 0; round < cases; round += 1) {
        const dice = diceFor(`statistics ${name} ${round}`);
        for (const [collection, documents] of Object.entries(sales.salesData(dice, 70))) {
          await connection.collection(collection).deleteMany({});
          await connection
            .collection(collection)
            .insertMany(documents as object[], { ignoreUndefined: true });
        }
        for (const list of lists) {
          const resources = [];
          for (let url = `${list}&page[size]=30`; url;) {
            const { data, links } = await get(url);
            resources.push(...data);
            url = links.next;
          }
          for (let question = 0; question < 4; question += 1) {
            const { asked, groupBy, facets, timeZone } = randomQuestion(dice);
            const url = [
              list,
              ...asked.map(([measure, field]) => `withStats[${measure}]=${field}`),
              ...groupBy.map((key) => `groupBy=${key}`),
              ...facets.map((key) => `withFacets=${key}`),
              `timeZone=${timeZone}&page[size]=${dice.below(2)}`,
            ].join('&');
            const label = `case ${round}: ${url}`;
            const { meta } = await get(url);

            expect(meta.page.total, label).to.equal(resources.length);
            expectFigures(meta.stats, resources, asked, label);
            const textOf = (key: object) =>
              Object.entries(key)
                .map(([field, value]) => `${JSON.stringify(comparable(field, value))};`)
                .join('');
            if (groupBy.length) {
              const groups = groupsOf(resources, groupBy, timeZone);
              expect(
                meta.groups.map(({ key }) => textOf(key)),
                label,
              ).to.have.members([...groups.keys()]);
              for (const group of meta.groups)
                expectFigures(group, groups.get(textOf(group.key)), asked, `${textOf(group.key)} ${label}`);
            }
            for (const facet of facets) {
              const [field] = facet.split(':');
              const counts = meta.facets[field].map(({ value, count }) => [
                textOf({ [field]: value }),
                count,
              ]);
              const wanted = [...groupsOf(resources, [facet], timeZone)].map(([text, { length }]) => [
                text,
                length,
              ]);
              expect(counts, label).to.have.deep.members(wanted);
            }
          }
        }
      }
    });
  }
});
