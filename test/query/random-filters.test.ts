import { expect } from 'chai';
import fc from 'fast-check';
import mongoose, { type Connection } from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { emptyCollections, useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { idsIn, store, type Api } from './lists.js';
import { compare, idsOf, sorted, sortText, valueAt, type Row } from './plain-order.js';
import { sampling } from './sampling.js';

const { Schema } = mongoose;

function defineModels(connection: Connection, hydrated: boolean) {
  const fields = () => ({ _id: Number, n: { type: Number, default: 1 }, s: String });
  const item = new Schema({
    ...fields(),
    box: { at: Date, open: Boolean },
    list: [Number],
    owner: { type: Number, ref: 'Owner' },
    labels: [{ type: Number, ref: 'Label' }],
  });
  const owner = new Schema({ ...fields(), boss: { type: Number, ref: 'Owner' } });
  owner.virtual('items', { ref: 'Item', localField: '_id', foreignField: 'owner' });
  const label = new Schema({ ...fields(), retired: Boolean });
  label.virtual('items', { ref: 'Item', localField: '_id', foreignField: 'labels' });
  label.pre('find', function () {
    this.where({ retired: { $ne: true } });
  });
  if (hydrated) for (const schema of [item, owner, label]) schema.post('init', () => {});
  return {
    Item: connection.model('Item', item),
    Owner: connection.model('Owner', owner),
    Label: connection.model('Label', label),
  };
}

// The data. Links may dangle, and a value may be null, missing or of another type.

type World = Record<'items' | 'owners' | 'labels', Row[]>;

const numbers = [0, 1, 2, -1.5];
const texts = ['', 'a', 'A', 'ab', 'a.b', 'b,a', 'É', 'é+%'];
const dates = [new Date(0), new Date(1e12), new Date(2e12)];
const someId = fc.integer({ min: 1, max: 4 });

function table(most: number, fields: Record<string, fc.Arbitrary<unknown>>): fc.Arbitrary<Row[]> {
  const all = { n: fc.constantFrom(...numbers, null, '1'), s: fc.constantFrom(...texts, null, 1), ...fields };
  return fc
    .array(fc.record(all, { requiredKeys: [] }), { minLength: most / 2, maxLength: most })
    .map((rows) => rows.map((row, index) => ({ ...row, _id: index + 1 })));
}

const worlds: fc.Arbitrary<World> = fc.record({
  items: table(24, {
    box: fc.record({ at: fc.constantFrom(...dates, null), open: fc.boolean() }, { requiredKeys: [] }),
    list: fc.array(fc.constantFrom(...numbers), { minLength: 1, maxLength: 3 }),
    owner: fc.option(someId),
    labels: fc.array(someId, { maxLength: 3 }),
  }),
  owners: table(4, { boss: fc.option(someId) }),
  labels: table(4, { retired: fc.constantFrom(false, false, true) }),
});

// The filters.

interface Leaf {
  path: string;
  operator: string;
  values: unknown[];
}
interface Group {
  leaves: Leaf[];
  and?: Group[];
  or?: Group[];
  not?: Group;
}

const takesList = ['in', 'nin', 'some', 'all'];
const equality = ['eq', 'ne', 'in', 'nin', 'exists'];
const ordering = [...equality, 'gt', 'gte', 'lt', 'lte'];
const hops = ['owner.', 'labels.', 'owner.boss.', 'owner.items.', 'labels.items.owner.'];
const everywhere = (name: string) => [name, name, ...hops.map((hop) => hop + name)];

function leavesOn(paths: string[], operators: string[], pool: unknown[]): fc.Arbitrary<Leaf> {
  const values = fc.array(fc.constantFrom(...pool), { minLength: 1, maxLength: 3 });
  return fc
    .tuple(fc.constantFrom(...paths), fc.constantFrom(...operators), values, fc.boolean())
    .map(([path, operator, given, exists]) => ({
      path,
      operator,
      values: operator === 'exists' ? [exists] : takesList.includes(operator) ? given : given.slice(0, 1),
    }));
}

const leaves = fc.oneof(
  leavesOn(everywhere('n'), ordering, numbers),
  leavesOn(everywhere('s'), ordering, texts),
  leavesOn(everywhere('s'), ['contains', 'startsWith', 'endsWith'], [...texts, '.', 'B']),
  leavesOn(everywhere('s'), ['regexp'], ['^a.?$', 'b$', 'é|,']),
  leavesOn(everywhere('id'), ordering, [1, 2, 3, 9]),
  leavesOn(['box.at', 'owner.items.box.at'], ordering, dates),
  leavesOn(['box.open'], equality, [true, false]),
  leavesOn(['list', 'owner.items.list'], [...ordering, 'some', 'all'], numbers),
  leavesOn(['owner', 'owner.boss'], equality, [1, 2, 3, 4]),
  leavesOn(['labels', 'owner.items', 'labels.items'], [...equality, 'some', 'all'], [1, 2, 3, 4]),
);

function groups(depth: number): fc.Arbitrary<Group> {
  const own = (minLength: number) =>
    fc.uniqueArray(leaves, { minLength, maxLength: 2, selector: ({ path, operator }) => path + operator });
  if (depth === 0) return fc.record({ leaves: own(1) });
  const members = fc.array(groups(depth - 1), { minLength: 1, maxLength: 3 });
  return fc.oneof(
    fc.record({ leaves: own(1) }),
    fc.record({ leaves: own(0), or: members }),
    fc.record({ leaves: own(0), not: groups(depth - 1) }),
    fc.record({ leaves: fc.constant([]), and: members }),
    fc.record({ leaves: fc.constant([]), or: members, not: groups(depth - 1) }),
  );
}

function parametersOf({ leaves: own, and = [], or = [], not }: Group, prefix = 'filter'): string[][] {
  const pairs = own.flatMap(({ path, operator, values }) => {
    const name = `${prefix}[${path}][${operator}]`;
    const items = values.map((value) => (value instanceof Date ? value.toISOString() : String(value)));
    const itemized = takesList.includes(operator) && items.some((item) => item.includes(','));
    return itemized ? items.map((item) => [`${name}[]`, item]) : [[name, items.join(',')]];
  });
  return [
    ...pairs,
    ...and.flatMap((group, index) => parametersOf(group, `${prefix}[and][${index}]`)),
    ...or.flatMap((group, index) => parametersOf(group, `${prefix}[or][${index}]`)),
    ...(not ? parametersOf(not, `${prefix}[not]`) : []),
  ];
}

// The evaluation.

const relationships = ['owner', 'boss', 'labels', 'items'];

function related(world: World, row: Row, name: string): Row[] {
  if (name === 'owner' || name === 'boss') return world.owners.filter(({ _id }) => _id === row[name]);
  const hasLabel = (item: Row, label: Row) => [item.labels].flat().includes(label._id);
  if (name === 'labels') return world.labels.filter((label) => !label.retired && hasLabel(row, label));
  return world.items.filter((item) =>
    world.owners.includes(row) ? item.owner === row._id : hasLabel(item, row),
  );
}

function holds(stored: unknown[], { operator, values }: Leaf): boolean {
  const [value] = values;
  const has = (wanted: unknown) => stored.some((each) => compare(each, wanted) === 0);
  const orders = stored
    .filter((each) => each !== null && typeof each === typeof value)
    .map((each) => compare(each, value));
  const lowered = stored.flatMap((each) => (typeof each === 'string' ? each.toLowerCase() : []));
  const outcomes = {
    eq: () => has(value),
    ne: () => !has(value),
    in: () => values.some(has),
    nin: () => !values.some(has),
    some: () => values.some(has),
    all: () => values.every(has),
    gt: () => orders.some((order) => order > 0),
    gte: () => orders.some((order) => order >= 0),
    lt: () => orders.some((order) => order < 0),
    lte: () => orders.some((order) => order <= 0),
    exists: () => stored.some((each) => each !== null && each !== undefined) === value,
    regexp: () => lowered.some((text) => new RegExp(String(value)).test(text)),
    contains: () => lowered.some((text) => text.includes(String(value).toLowerCase())),
    startsWith: () => lowered.some((text) => text.startsWith(String(value).toLowerCase())),
    endsWith: () => lowered.some((text) => text.endsWith(String(value).toLowerCase())),
  };
  return outcomes[operator]();
}

/** A to-one link counts as stored, dangling or not, since that is the linkage a client sees. */
function ownValues(world: World, row: Row, path: string): unknown[] {
  const isLoaded = path === 'labels' || path === 'items';
  return isLoaded ? related(world, row, path).map(({ _id }) => _id) : [valueAt(row, path)].flat();
}

function meetsLeaves(world: World, row: Row, all: Leaf[]): boolean {
  const through = (name: string) => all.filter(({ path }) => path.startsWith(`${name}.`));
  const onward = relationships.flatMap(through);
  return (
    all.every((leaf) => onward.includes(leaf) || holds(ownValues(world, row, leaf.path), leaf)) &&
    relationships.every((name) => {
      const inner = through(name).map((leaf) => ({ ...leaf, path: leaf.path.slice(name.length + 1) }));
      return inner.length === 0 || related(world, row, name).some((each) => meetsLeaves(world, each, inner));
    })
  );
}

function meets(world: World, row: Row, { leaves: own, and = [], or, not }: Group): boolean {
  const inner = (group: Group) => meets(world, row, group);
  return meetsLeaves(world, row, own) && and.every(inner) && (!or || or.some(inner)) && !(not && inner(not));
}

function sortValues(world: World, row: Row, path: string): unknown[] {
  const [name, ...rest] = path.split('.');
  if (!relationships.includes(name)) return [valueAt(row, path)].flat();
  return related(world, row, name).flatMap((each) => sortValues(world, each, rest.join('.')));
}

const sortPaths = ['n', 's', 'id', 'box.at', 'box.open', 'list', 'owner.s', 'labels.n', 'owner.boss.n'];
const sorts = fc.uniqueArray(fc.record({ path: fc.constantFrom(...sortPaths), descending: fc.boolean() }), {
  selector: ({ path }) => path,
  maxLength: 3,
});

describe('random filters and sorts', () => {
  for (const hydrated of [false, true]) {
    describe(`on ${hydrated ? 'hydrated' : 'lean'} models`, () => {
      const connection = useDatabase();
      const { Item, Owner, Label } = defineModels(connection, hydrated);
      let api: Api;
      before(async () => (api = await serve(jsonapi([Item, Owner, Label]))));

      for (const route of ['/items', '/owners/1/items', '/owners/1/relationships/items']) {
        it(`agree with a plain evaluation on ${route}`, async () => {
          const queries = fc.array(fc.tuple(groups(2), sorts), { minLength: 10, maxLength: 10 });
          const property = fc.asyncProperty(worlds, queries, async (world, cases) => {
            await emptyCollections(connection);
            await Promise.all([
              store(Item, world.items),
              store(Owner, world.owners),
              store(Label, world.labels),
            ]);
            const members = world.items.filter(({ owner }) => route === '/items' || owner === 1);

            for (const [group, keys] of cases) {
              const query = [...parametersOf(group), ['sort', sortText(keys)], ['page[size]', '100']];
              const response = await api.get(`${route}?${new URLSearchParams(query)}`);

              const matching = members.filter((row) => meets(world, row, group));
              const expected = sorted(matching, keys, (row, path) => sortValues(world, row, path));
              const shown = query.map((pair) => pair.join('=')).join('&');
              expect(idsIn(response), shown).to.deep.equal(idsOf(expected));
              expect(response.body.meta.page.total, shown).to.equal(expected.length);
            }
          });
          await fc.assert(property, sampling(route === '/items' ? 12 : 4));
        });
      }
    });
  }
});
