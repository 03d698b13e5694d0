// Random writes to the shop. Values come from small pools, so that keys and targets meet often.
import fc, { type Arbitrary } from 'fast-check';
import { storedIds, storedLineIds } from './shop.js';

export type Type = keyof typeof storedIds;
type Members = Record<string, Arbitrary<unknown>>;

const one = fc.constantFrom;
const rarely = <T, U>(usual: Arbitrary<T>, rare: Arbitrary<U>, weight = 40) =>
  fc.oneof({ arbitrary: usual, weight }, { arbitrary: rare, weight: 1 });
const some = (members: Members, requiredKeys: string[] = []) =>
  fc.record(members, { requiredKeys, noNullPrototype: true });
const few = <T>(item: Arbitrary<T>) => fc.array(item, { maxLength: 3 });

const word = one('a', 'b', 'c', 'd', 'e');
const key = one(...'abcdefghijk', 'A', ' D ');
const mixed = one<unknown>(null, 1, 'a', {}, [], { a: 1 }, { a: {} }, { a: { b: [] } }, [{}], [{ a: {} }]);
const line = some({ _id: one(...storedLineIds), item: word, count: rarely(one(1, 2), one(0)) }, ['item']);

const attributes: Record<Type, Members> = {
  tags: { text: rarely(key, one(null, '')), weight: rarely(one(1, 2, '2', null), one('heavy')) },
  makers: {
    name: word,
    code: key,
    rank: one(1, 2, 3, null),
    address: fc.option(some({ city: word, country: word })),
  },
  products: {
    title: rarely(word, one(null)),
    stock: rarely(one(0, 1, 2), one(-1)),
    price: one('1.5', '1.50', '2', null),
    releasedAt: one('2010-01-01', '2010-01-01T01:00:00+01:00', '2011-01-01', null),
    keywords: few(word),
    extra: mixed,
  },
  orders: {
    status: rarely(one('open', 'paid'), one('lost')),
    lines: fc.uniqueArray(line, { maxLength: 3, selector: ({ _id }) => _id ?? {} }),
    delivery: fc.option(some({ city: word, notes: mixed })),
    labels: fc.option(some({ a: word, b: word })),
  },
  bins: {
    label: one('a', 'A', 'b', 'c', 'C'),
    serial: one('1', '9007199254740993', null),
    token: one('00000000-0000-4000-8000-000000000001', '00000000-0000-4000-8000-000000000002'),
    grid: few(few(one(1, 2))),
    extra: mixed,
  },
  audits: { note: word },
};

const required: Partial<Record<Type, string[]>> = { tags: ['text'], makers: ['name'], products: ['title'] };
const relationships: Partial<Record<Type, Record<string, Type | [Type]>>> = {
  makers: { parent: 'makers' },
  products: { maker: 'makers', tags: ['tags'] },
  orders: { products: ['products'] },
};
const keys: Record<Type, string[][]> = {
  tags: [['text'], ['text'], ['weight'], ['text', 'weight']],
  makers: [['code'], ['name'], ['name', 'rank'], ['parent']],
  products: [['title'], ['stock'], ['maker', 'title'], ['price'], ['releasedAt']],
  orders: [['status']],
  bins: [['label'], ['serial'], ['token']],
  audits: [['note']],
};

const ownIds = (type: Type) => type === 'orders' || type === 'bins';
const newId = fc.integer({ min: 3, max: 30 }).map(String);
const knownId = (type: Type) => rarely(one(...storedIds[type]), one('f'.repeat(24), '4'), 80);

/** `earlier` picks one of the local ids that are declared by then, if there is any: see `withLocalIds`. */
const identifier = (type: Type) =>
  some({ type: one(type), id: knownId(type), earlier: fc.option(fc.nat(5), { freq: 2 }) }, [
    'type',
    'id',
    'earlier',
  ]);

const linkage = (target: Type | [Type]) =>
  Array.isArray(target) ? few(identifier(target[0])) : fc.option(identifier(target));

function fields(type: Type, needed: string[] = [], more: Members = {}) {
  const links = Object.entries(relationships[type] ?? {}).map(([name, target]) => [
    name,
    some({ data: linkage(target) }, ['data']),
  ]);
  const [values, linked] = [{ ...attributes[type], ...more }, Object.fromEntries(links)].map((members) =>
    some(
      members,
      needed.filter((name) => name in members),
    ),
  );
  return fc.record({ type: one(type), attributes: values, relationships: linked });
}

const merged = (...parts: Arbitrary<object>[]) => fc.tuple(...parts).map((all) => Object.assign({}, ...all));
const operation = (op: Arbitrary<string> | string, members: Members) =>
  some({ op: typeof op === 'string' ? one(op) : op, ...members }, ['op', ...Object.keys(members)]);

function created(type: Type, needed: string[] = [], more: Members = {}) {
  const values = fields(type, [...(required[type] ?? []), ...needed], more);
  return ownIds(type) ? merged(values, fc.record({ id: newId })) : values;
}
const added = (type: Type) => created(type, [], type === 'products' ? { sku: key } : {});
const changed = (type: Type) => merged(identifier(type), fields(type));

function upsert(type: Type) {
  const op = one('find_or_create', 'create_or_update');
  const byNames = keys[type].map((names) =>
    operation(op, { find_by: one(names), data: created(type, names) }),
  );
  // A key with values of its own, which `data` may then change.
  const [[name]] = keys[type];
  const find_by = fc.record({ attributes: fc.record({ [name]: attributes[type][name] }) });
  const data = ownIds(type) ? created(type) : fields(type, required[type]);
  const byId = operation(op, {
    find_by: one('id'),
    data: merged(data, fc.record({ id: one('1', '4', '5') })),
  });
  return fc.oneof(...byNames, operation(op, { find_by, data }), ...(ownIds(type) ? [byId] : []));
}

function relink(type: Type) {
  const all = Object.entries({ ...relationships[type], ...(type === 'tags' && { products: ['products'] }) });
  return all.map(([name, target]) =>
    operation(Array.isArray(target) ? one('add', 'remove', 'update') : 'update', {
      ref: merged(identifier(type), one({ relationship: name })),
      data: linkage(target as Type | [Type]),
    }),
  );
}

function partChanges(type: Type) {
  const ref = identifier(type);
  const increment = (by: Members) =>
    operation('increment', { ref, by: some(by, Object.keys(by).slice(0, 1)) });
  const onArray = (op: Arbitrary<string> | string, path: string, members: Members) =>
    operation(op, { ref, path: one(path), ...members });
  const onValues = (path: string, value: Arbitrary<unknown>) =>
    onArray(rarely(one('add_item'), one('remove_item'), 4), path, { value });
  // Only the first order starts with a line.
  const storedLine = {
    ref: one({ type, id: storedIds.orders[0] }),
    item: rarely(one(storedLineIds[0]), one(storedLineIds[1]), 8),
  };
  return {
    tags: [increment({ weight: one(1, -1, 0, 0.1) })],
    makers: [increment({ rank: one(1, -2) })],
    products: [increment({ stock: one(1, 2, -1), price: one('0.10', '-1') }), onValues('keywords', word)],
    orders: [
      onArray('add_item', 'lines', { value: line }),
      onArray('update_item', 'lines', {
        ...storedLine,
        value: some({ item: word, count: rarely(one(1, 3), one(0)) }),
      }),
      onArray('remove_item', 'lines', storedLine),
    ],
    bins: [increment({ serial: one('1', '9007199254740993') }), onValues('grid', few(one(1, 2)))],
    audits: [],
  }[type];
}

function operationOn(type: Type) {
  const include = Object.keys(relationships[type] ?? {});
  const write = fc.oneof(
    operation('add', { data: added(type) }),
    operation('update', { data: changed(type) }),
    upsert(type),
  );
  return fc.oneof(
    { weight: 24, arbitrary: write },
    { weight: 1, arbitrary: merged(write, one({ params: { include } })) },
    { weight: 1, arbitrary: operation('remove', { ref: identifier(type) }) },
    ...[...relink(type), ...partChanges(type)].map((arbitrary) => ({ weight: 4, arbitrary })),
  );
}

/** Gives each operation that may create a resource a `lid`, and lets later identifiers use it. */
function withLocalIds<T>(items: T[], declares = true): T[] {
  const lids: Record<string, string[]> = {};
  return items.map((item, index) => {
    const resolved = JSON.parse(JSON.stringify(item), (_name, value) => {
      if (value?.earlier === undefined) return value;
      const { earlier, id, ...rest } = value;
      const lid = earlier === null ? undefined : lids[value.type]?.[earlier % lids[value.type].length];
      return lid ? { ...rest, lid } : { ...rest, id };
    });
    if (declares && !resolved.ref && resolved.op !== 'update') {
      resolved.data.lid = `local-${index}`;
      (lids[resolved.data.type] ??= []).push(resolved.data.lid);
    }
    return resolved;
  });
}

export const operationsOn = (types: Type[], maxLength: number) =>
  fc
    .array(fc.oneof(...types.map(operationOn)), { minLength: 2, maxLength, size: 'max' })
    .map((operations) => withLocalIds(operations));

/** Mostly operations on parts, with some that replace what those have changed. */
export const partOperationsOn = (types: Type[], maxLength: number) =>
  fc
    .array(fc.oneof(...types.flatMap(partChanges), fc.oneof(...types.map(operationOn))), {
      minLength: 2,
      maxLength,
      size: 'max',
    })
    .map((operations) => withLocalIds(operations));

function bulkRequestOn(type: Type) {
  const request = (method: 'post' | 'patch' | 'put', route: string, item: Arbitrary<object>) =>
    fc
      .uniqueArray(item, { minLength: 2, maxLength: 3, selector: (each) => each['id'] ?? {} })
      .map((data) => ({ method, path: `/${type}/_bulk/${route}`, data: withLocalIds(data, false) }));
  return fc
    .oneof(
      request('post', 'create', added(type)),
      request('patch', 'update', changed(type)),
      request('put', 'upsert', ownIds(type) ? fc.oneof(changed(type), added(type)) : changed(type)),
    )
    .chain((bulk) => {
      const queries = ['', ...Object.keys(relationships[type] ?? {}).map((name) => `?include=${name}`)];
      return one(...queries).map((query) => ({ ...bulk, path: bulk.path + query }));
    });
}

export const bulkRequestsOn = (types: Type[]) => fc.oneof(...types.map(bulkRequestOn));
