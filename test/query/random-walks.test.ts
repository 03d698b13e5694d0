import { expect } from 'chai';
import fc from 'fast-check';
import mongoose, { type Connection } from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { store, walk, type Api } from './lists.js';
import { idsOf, sorted, sortText, type Key, type Row } from './plain-order.js';
import { sampling } from './sampling.js';

const { Schema } = mongoose;

const indexes = {
  'no index': [],
  'one-field indexes': [{ n: 1 }, { s: -1 }, { 'box.at': 1 }],
  'compound indexes': [
    { n: 1, _id: 1 },
    { s: 1, n: -1, _id: -1 },
    { shelf: 1, 'box.at': 1, n: 1 },
  ],
} as const;

function defineModels(connection: Connection, hydrated: boolean, declared: readonly object[]) {
  const item = new Schema({
    _id: Number,
    n: { type: Number, default: 1 },
    s: String,
    box: { at: Date },
    kept: Boolean,
    shelf: { type: Number, ref: 'Shelf' },
  });
  if (hydrated) item.post('init', () => {});
  for (const index of declared) item.index({ ...index });

  const shelf = new Schema({ _id: Number, picks: [{ type: Number, ref: 'Item' }] });
  shelf.virtual('items', { ref: 'Item', localField: '_id', foreignField: 'shelf' });
  return { Item: connection.model('Item', item), Shelf: connection.model('Shelf', shelf) };
}

const strays = fc.constantFrom<unknown>('1', 'x', 7, NaN, true, false, new Date(5), { a: 1 }, { a: 2 });
const arrays = fc.constantFrom([2, 0], [1], ['b', 3]);

/** Few distinct values, so that most sorts are full of ties. */
function rowsWith(strayNumber: fc.Arbitrary<unknown>): fc.Arbitrary<Row[]> {
  const field = (stray: fc.Arbitrary<unknown>, ...values: unknown[]) =>
    fc.oneof(
      { weight: 5, arbitrary: fc.constantFrom(...values) },
      { weight: 2, arbitrary: fc.constantFrom(null, undefined) },
      { weight: 2, arbitrary: stray },
    );
  const row = fc.record({
    _id: fc.integer({ min: 1, max: 60 }),
    n: field(strayNumber, 0, 1, 2, -1.5, Infinity, -Infinity),
    s: field(strays, '', 'a', 'B', '\uff5e', '😀'),
    box: fc.record({ at: field(strays, new Date(-1), new Date(0), new Date(1e12)) }),
    kept: fc.constantFrom(true, true, true, false),
    shelf: fc.constantFrom(1, 1, 1, 2),
  });
  const withoutUndefined = (values: object) =>
    Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
  return fc
    .uniqueArray(row, { selector: ({ _id }) => _id, maxLength: 20, size: 'max' })
    .map((rows) => rows.map((each) => withoutUndefined({ ...each, box: withoutUndefined(each.box) }) as Row));
}

const sorts = fc.uniqueArray(
  fc.record({ path: fc.constantFrom('n', 's', 'box.at', 'n', 's', 'id'), descending: fc.boolean() }),
  { selector: ({ path }) => path, maxLength: 3 },
);

const routes = ['/items', '/shelves/1/items', '/shelves/1/relationships/items', '/shelves/1/picks'];

const requests = fc.record({
  route: fc.constantFrom(...routes),
  keys: sorts,
  size: fc.integer({ min: 2, max: 6 }),
  filtered: fc.boolean(),
  sparse: fc.boolean(),
});
type Request = { route: string; keys: Key[]; size: number; filtered: boolean; sparse: boolean };

const starts = {
  number: 'page[size]=',
  offset: 'page[limit]=',
  cursor: 'page[after]=&page[size]=',
  'cursor from the end': 'page[before]=&page[size]=',
};

function urlOf({ route, keys, size, filtered, sparse }: Request, style: keyof typeof starts): string {
  const parameters = [
    keys.length && `sort=${sortText(keys)}`,
    filtered && 'filter[kept]=true',
    sparse && 'fields[items]=kept',
    starts[style] + size,
  ];
  return `${route}?${parameters.filter(Boolean).join('&')}`;
}

/** `rows` are in the order that the shelf stores its picks in. */
function expectedIds(rows: Row[], { route, keys, filtered }: Request): string[] {
  const members = rows.filter((row) => (route === '/items' || row.shelf === 1) && (!filtered || row.kept));
  return idsOf(route.endsWith('picks') && keys.length === 0 ? members : sorted(members, keys));
}

describe('walking the pages of random lists', () => {
  for (const hydrated of [false, true]) {
    for (const [indexed, declared] of Object.entries(indexes)) {
      describe(`of a ${hydrated ? 'hydrated' : 'lean'} model with ${indexed}`, () => {
        const connection = useDatabase();
        const { Item, Shelf } = defineModels(connection, hydrated, declared);
        let api: Api;
        before(async () => (api = await serve(jsonapi([Item, Shelf]))));

        const onShelf = (rows: Row[]) => rows.filter(({ shelf }) => shelf === 1).map(({ _id }) => _id);

        async function reset(rows: Row[]): Promise<void> {
          await Item.collection.deleteMany({});
          await store(Item, rows);
          await Shelf.updateOne({ _id: 1 }, { picks: onShelf(rows) }, { upsert: true });
        }

        async function expectWholeWalks(rows: Row[], request: Request): Promise<void> {
          await reset(rows);
          const expected = expectedIds(rows, request);
          for (const style of ['number', 'offset', 'cursor'] as const) {
            const url = urlOf(request, style);
            const pages = await walk(api, url);
            expect(pages.flat(), url).to.deep.equal(expected);
            expect(pages, url).to.have.length(Math.max(1, Math.ceil(expected.length / request.size)));

            const { last } = (await api.get(url)).body.links;
            expect((await walk(api, last, 'prev')).reverse().flat(), last).to.deep.equal(expected);
          }
        }

        it('visits each resource once and in order, by next and by prev, in each style', async () => {
          await fc.assert(fc.asyncProperty(rowsWith(strays), requests, expectWholeWalks), sampling(8));
        });

        it('does so when a field that should hold one value holds an array', async () => {
          const onIt = requests.filter(({ keys }) => keys.some(({ path }) => path === 'n'));
          await fc.assert(fc.asyncProperty(rowsWith(arrays), onIt, expectWholeWalks), sampling(3));
        });

        it('visits each lasting resource once by cursors, while others come and go', async () => {
          const changes = fc.array(fc.record({ removeEdge: fc.boolean(), removed: fc.nat() }), {
            minLength: 1,
          });
          const property = fc.asyncProperty(
            fc.tuple(rowsWith(strays), rowsWith(strays)),
            requests,
            changes,
            fc.boolean(),
            async ([rows, spare], request, steps, backward) => {
              await reset(rows);
              const arrivals = spare.map((row) => ({ ...row, _id: row._id + 0.5 }));
              const ever = [...rows];
              const gone = new Set<string>();
              let turn = 0;

              async function change(page: string[]): Promise<void> {
                const { removeEdge, removed } = steps[turn++ % steps.length];
                const edge = page.at(backward ? 0 : -1);
                const leaving = [removeEdge && edge, idsOf(ever)[removed % ever.length]].filter(Boolean);
                for (const id of leaving) gone.add(id as string);
                await Item.deleteMany({ _id: { $in: leaving.map(Number) } });

                const added = arrivals.splice(0, 1);
                ever.push(...added);
                await store(Item, added);
                await Shelf.updateOne({ _id: 1 }, { picks: onShelf(ever) });
              }

              const url = urlOf(request, backward ? 'cursor from the end' : 'cursor');
              const pages = await walk(api, url, backward ? 'prev' : 'next', change);
              const seen = (backward ? pages.reverse() : pages).flat();

              expect(seen, url).to.deep.equal(expectedIds(ever, request).filter((id) => seen.includes(id)));
              expect(seen, url).to.include.members(expectedIds(rows, request).filter((id) => !gone.has(id)));
            },
          );
          await fc.assert(property, sampling(10));
        });
      });
    }
  }
});
