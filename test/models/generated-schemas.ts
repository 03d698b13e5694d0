// Generates schemas as plain descriptions, with values for them and what a client should read of those.
import fc, { type Arbitrary } from 'fast-check';
import mongoose from 'mongoose';

const { Schema } = mongoose;

/** Each hidden path holds this, so one search of a response finds any leak. */
export const secret = 'S3CR3T';
export const mask = '****';

const text = fc.string({ unit: 'grapheme', maxLength: 6 });
const number = fc.oneof(fc.integer(), fc.double({ min: -1e15, max: 1e15, noNaN: true })).map((n) => n + 0);
const key = fc.constantFrom('k', 'key two', 'ключ', '0', 'size', 'type', 'a/b');
const hexId = fc.stringMatching(/^[\da-f]{24}$/);

const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(text, number, fc.boolean()),
    fc.array(tie('json'), { maxLength: 2 }),
    fc.dictionary(fc.oneof(key, fc.constantFrom('$set', 'a.b')), tie('json'), { minKeys: 1, maxKeys: 2 }),
  ),
}));

const scalars = {
  String: text,
  Number: number,
  Double: number,
  Int32: fc.integer(),
  BigInt: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
  Decimal128: fc.stringMatching(/^-?[1-9]\d{0,19}(\.\d{1,10})?$/),
  Boolean: fc.boolean(),
  Date: fc.date({ noInvalidDate: true }).map((date) => date.toISOString()),
  ObjectId: hexId,
  UUID: fc.uuid(),
  Buffer: fc.uint8Array({ maxLength: 17 }).map((bytes) => Buffer.from(bytes).toString('base64')),
  Mixed: json,
};

export type Plan =
  | { kind: 'scalar'; type: keyof typeof scalars }
  | { kind: 'union' | 'masked' }
  | { kind: 'array' | 'map'; of: Plan }
  | ObjectPlan;

export interface ObjectPlan {
  kind: 'nested' | 'subdocument';
  members: Record<string, Plan>;
  ids?: boolean;
  /** How the path `pin` beside the members is hidden, if there is one. */
  hides?: 'select' | 'transform';
}

interface Freedom {
  /** Whether a `toJSON` may mask and remove values, which rules out lean reads. */
  transforms: boolean;
}

function objectPlans(
  kind: ObjectPlan['kind'],
  depth: number,
  freedom: Freedom,
  mayHide: boolean,
  inMap = false,
) {
  const ways = [
    ...(mayHide && !inMap ? ['select' as const] : []),
    ...(mayHide && freedom.transforms && kind === 'subdocument' ? ['transform' as const] : []),
  ];
  return fc.record({
    kind: fc.constant(kind),
    members: fc.dictionary(fc.constantFrom('a', 'b', 'c', 'd'), plans(depth, freedom, mayHide, inMap), {
      minKeys: 1,
      noNullPrototype: true,
    }),
    ids: fc.constant(kind === 'subdocument' && mayHide),
    hides: fc.constantFrom(undefined, ...ways),
  });
}

/** `mayHide` is off below an array without ids, which could not be changed if it held a hidden part. */
function plans(depth: number, freedom: Freedom, mayHide: boolean, inMap: boolean): Arbitrary<Plan> {
  const scalar = fc.record({ kind: fc.constant('scalar'), type: fc.constantFrom(...Object.keys(scalars)) });
  const leaves = [scalar, scalar, fc.constant({ kind: 'union' })];
  if (freedom.transforms) leaves.push(fc.constant({ kind: 'masked' }));
  if (depth === 0) return fc.oneof(...leaves);

  const subdocument = (hide: boolean, map = inMap) =>
    objectPlans('subdocument', depth - 1, freedom, hide, map);
  const holding = (kind: string, ...of: Arbitrary<unknown>[]) =>
    fc.record({ kind: fc.constant(kind), of: fc.oneof(...of) });
  return fc.oneof(
    ...leaves,
    objectPlans('nested', depth - 1, freedom, mayHide, inMap),
    subdocument(mayHide),
    holding(
      'array',
      ...leaves,
      holding('array', scalar),
      holding('map', scalar),
      subdocument(mayHide),
      subdocument(false),
    ),
    holding('map', ...leaves, holding('array', scalar), holding('map', scalar), subdocument(mayHide, true)),
  );
}

export const modelPlans = (freedom: Freedom): Arbitrary<ObjectPlan> =>
  objectPlans('subdocument', 2, freedom, true).map((plan) => ({ ...plan, ids: false }));

function pathsOf({ members, hides }: ObjectPlan): object {
  const paths = Object.entries(members).map(([name, plan]) => [name, definitionOf(plan)]);
  const pin = { type: String, default: () => secret, ...(hides === 'select' && { select: false }) };
  return { ...Object.fromEntries(paths), ...(hides && { pin }) };
}

export function schemaOf(plan: ObjectPlan, _id = true): mongoose.Schema {
  const transform = (_document: unknown, { pin, ...shown }: Record<string, unknown>) => shown;
  return new Schema(pathsOf(plan), {
    _id,
    minimize: false,
    toJSON: { getters: true, virtuals: false, ...(plan.hides === 'transform' && { transform }) },
  });
}

function definitionOf(plan: Plan): unknown {
  switch (plan.kind) {
    case 'scalar':
      return Schema.Types[plan.type];
    case 'union':
      return { type: Schema.Types.Union, of: [Number, String] };
    case 'masked':
      return { type: String, get: (value?: string) => value && mask };
    case 'array':
      return [definitionOf(plan.of)];
    case 'map':
      return { type: Map, of: definitionOf(plan.of) };
    case 'nested':
      return pathsOf(plan);
    case 'subdocument':
      return schemaOf(plan, plan.ids);
  }
}

// Few ids, so that two values of one array often share items.
const itemId = fc.constantFrom(...['a', 'b', 'c'].map((digit) => digit.repeat(24)));

export function valuesOf(plan: Plan, id = fc.constant('f'.repeat(24))): Arbitrary<unknown> {
  switch (plan.kind) {
    case 'scalar':
      return fc.option(scalars[plan.type], { freq: 8 });
    case 'union':
      return fc.oneof(number, text, number.map(String));
    case 'masked':
      return fc.nat().map((digits) => `${secret}${digits}`);
    case 'array':
      return 'ids' in plan.of && plan.of.ids
        ? fc.uniqueArray(valuesOf(plan.of, itemId), { maxLength: 3, selector: (item) => item._id })
        : fc.array(valuesOf(plan.of), { maxLength: 3 });
    case 'map':
      return fc.dictionary(key, valuesOf(plan.of), { maxKeys: 2, noNullPrototype: true });
    case 'nested':
    case 'subdocument': {
      const members = Object.entries(plan.members).map(([name, member]) => [name, valuesOf(member)]);
      return fc.record(
        { ...Object.fromEntries(members), ...(plan.ids && { _id: id }) },
        { noNullPrototype: true },
      );
    }
  }
}

/** What a client reads after writing `value`: the same, but for what a getter masks. */
export function readingOf(plan: Plan, value: unknown): unknown {
  if (plan.kind === 'masked') return mask;
  if (plan.kind === 'array') return (value as unknown[]).map((item) => readingOf(plan.of, item));
  if (plan.kind === 'scalar' || plan.kind === 'union') return value;
  const entries = Object.entries(value as object).map(([name, item]) => {
    const member = 'of' in plan ? plan.of : (plan as ObjectPlan).members[name];
    return [name, member ? readingOf(member, item) : item];
  });
  return Object.fromEntries(entries);
}

/** What is stored at each place in a raw document where the plan has a hidden path. */
export function pinsIn(plan: Plan, stored: unknown): unknown[] {
  if ('of' in plan) return Object.values(stored as object).flatMap((item) => pinsIn(plan.of, item));
  if (!('members' in plan)) return [];
  const values = stored as Record<string, unknown>;
  const inner = Object.entries(plan.members).flatMap(([name, member]) =>
    pinsIn(member, values?.[name] ?? {}),
  );
  return plan.hides ? [values?.pin, ...inner] : inner;
}

/** The same value with its arrays in reverse order. An item without an id is known by its value, so it stays as it is. */
export function reversed(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => (item?._id ? reversed(item) : item)).reverse();
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, reversed(item)]));
}
