// A model with each kind of path, and documents for it as other programs might have written them.
import mongoose, { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import type { Dice } from '../support/dice.js';
import { serve } from '../support/serve.js';

const { BSON } = mongoose.mongo;
const { Mixed, ObjectId, Decimal128 } = Schema.Types;

type Members = Record<string, Kind>;
export type Kind =
  | { is: 'String' | 'Number' | 'Boolean' | 'Date' | 'ObjectId' | 'Decimal128' | 'Mixed' | 'hidden' }
  | { is: 'array' | 'map'; of: Kind }
  | { is: 'nested' | 'subdocument'; members: Members; hasId?: boolean };

const [text, number, mixed, hidden]: Kind[] = [
  { is: 'String' },
  { is: 'Number' },
  { is: 'Mixed' },
  { is: 'hidden' },
];
const arrayOf = (of: Kind): Kind => ({ is: 'array', of });
const line: Kind = {
  is: 'subdocument',
  hasId: true,
  members: { sku: text, qty: number, price: { is: 'Decimal128' }, tags: arrayOf(text), secret: hidden },
};

export const attributes: Members = {
  title: text,
  count: number,
  flag: { is: 'Boolean' },
  at: { is: 'Date' },
  owner: { is: 'ObjectId' },
  secret: hidden,
  numbers: arrayOf(number),
  dates: arrayOf({ is: 'Date' }),
  grid: arrayOf(arrayOf(number)),
  lines: arrayOf(line),
  points: arrayOf({ is: 'subdocument', members: { x: number, y: number, note: mixed } }),
  address: {
    is: 'nested',
    members: { city: text, secret: hidden, geo: { is: 'nested', members: { lat: number, lng: number } } },
  },
  card: line,
  scores: { is: 'map', of: number },
  rooms: { is: 'map', of: line },
  data: mixed,
  log: arrayOf(mixed),
};

/** Mongoose takes no `select: false` in a map, so there the `fields` option hides a path. */
function definitionOf(kind: Kind, inMap = false): unknown {
  const members = (of: Members) =>
    Object.fromEntries(Object.entries(of).map(([key, each]) => [key, definitionOf(each, inMap)]));
  switch (kind.is) {
    case 'array':
      return [definitionOf(kind.of)];
    case 'map':
      return { type: Map, of: definitionOf(kind.of, true) };
    case 'nested':
      return members(kind.members);
    case 'subdocument':
      return new Schema(members(kind.members), { _id: kind.hasId === true });
    case 'hidden':
      return inMap ? String : { type: String, select: false };
    default:
      return { String, Number, Boolean, Date, ObjectId, Decimal128, Mixed }[kind.is];
  }
}

const hex = (dice: Dice) => `5${dice.below(1e6).toString(16).padStart(23, 'a')}`;
export const oldId = (dice: Dice) => new BSON.ObjectId(hex(dice));
const upTo = <T>(dice: Dice, most: number, make: () => T) =>
  Array.from({ length: dice.below(most + 1) }, make);

/** Few different values of each type, so that many items read alike. */
const ownValues = {
  String: (dice: Dice) => dice.pick(['a', 'b', '', '5', ' padded ']),
  Number: (dice: Dice) =>
    dice.pick([
      new BSON.Int32(dice.below(6)),
      new BSON.Double(dice.below(6)),
      new BSON.Double(2.5),
      BSON.Long.fromNumber(dice.below(6)),
      BSON.Long.fromString('9007199254740993'),
    ]),
  Boolean: (dice: Dice) => dice.oneIn(2),
  Date: (dice: Dice) => new Date(Date.UTC(2020, dice.below(3))),
  ObjectId: oldId,
  Decimal128: (dice: Dice) => BSON.Decimal128.fromString(dice.pick(['1.50', '1.5', '1E+3'])),
};

function anyScalar(dice: Dice): unknown {
  if (dice.oneIn(2)) return dice.pick(Object.values(ownValues))(dice);
  return dice.pick([
    null,
    '2 boxes',
    hex(dice),
    '2020-01-01T00:00:00.000Z',
    new BSON.Double(NaN),
    new BSON.Double(-0),
    new BSON.Double(Infinity),
    new BSON.Binary(Buffer.from('bytes')),
    new BSON.Binary(Buffer.from('other'), 0x80),
    new BSON.UUID('0b5f8a52-3c1e-4c6b-9d3a-7e2f1a4b5c6d'),
    new BSON.BSONRegExp('^a', 'ix'),
    new BSON.Timestamp({ t: 1700000000, i: 1 }),
    new BSON.Code('f()'),
    new BSON.BSONSymbol('symbol'),
    new BSON.MinKey(),
    new BSON.MaxKey(),
  ]);
}

function withRepeats<T>(dice: Dice, items: T[]): T[] {
  return items.length && dice.oneIn(4) ? [...items, dice.pick(items)] : items;
}

function anyValue(dice: Dice, depth: number): unknown {
  const form = depth === 0 ? 'scalar' : dice.pick(['scalar', 'array', 'object', 'object']);
  if (form === 'scalar') return anyScalar(dice);
  const values = upTo(dice, 3, () => anyValue(dice, depth - 1));
  if (form === 'array') return withRepeats(dice, values);
  const entries = values.map((value) => [dice.pick(['url', 'k', 'n', 'list']), value]);
  return Object.fromEntries(dice.oneIn(8) ? [...entries, ['token', hex(dice)]] : entries);
}

function storedMembers(dice: Dice, members: Members, tenths = 9): Record<string, unknown> {
  const present = Object.entries(members).filter(
    ([, { is }]) => dice.below(10) < (is === 'hidden' ? 3 : tenths),
  );
  const entries = present.map(([key, kind]) => [key, storedValue(dice, kind)]);
  return Object.fromEntries(dice.oneIn(4) ? [['legacy', anyValue(dice, 1)], ...entries] : entries);
}

function storedValue(dice: Dice, kind: Kind): unknown {
  if (kind.is === 'hidden') return hex(dice);
  if (kind.is === 'Mixed') return anyValue(dice, 3);
  if (dice.oneIn('of' in kind || 'members' in kind ? 12 : 5)) return anyValue(dice, dice.oneIn(4) ? 1 : 0);
  switch (kind.is) {
    case 'array':
      return withRepeats(
        dice,
        upTo(dice, 3, () => storedValue(dice, kind.of)),
      );
    case 'map':
      return Object.fromEntries(upTo(dice, 3, () => [dice.pick([...'abcd']), storedValue(dice, kind.of)]));
    case 'nested':
    case 'subdocument': {
      const _id = dice.oneIn(6) ? hex(dice) : oldId(dice);
      return { ...(kind.hasId && !dice.oneIn(12) && { _id }), ...storedMembers(dice, kind.members) };
    }
    default:
      return ownValues[kind.is](dice);
  }
}

export const friendIds = [...'123456'].map((digit) => digit.repeat(23) + 'a');

/** A document without its `_id`. */
export function oldDocument(dice: Dice): Record<string, unknown> {
  const friends = upTo(dice, 4, () => dice.pick(friendIds.slice(0, 4))).map((id) =>
    dice.pick([id, new BSON.ObjectId(id), new BSON.ObjectId(id)]),
  );
  return { team: 'red', ...storedMembers(dice, attributes, 4), friends, ...(dice.oneIn(3) && { __v: 3 }) };
}

function removeTokens(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(removeTokens);
  if (value?.constructor !== Object) return value;
  const entries = Object.entries(value).filter(([key]) => key !== 'token');
  return Object.fromEntries(entries.map(([key, each]) => [key, removeTokens(each)]));
}

/**
 * Call in a `describe`. Serves the same paths three times: `plains` are read lean, `hookeds` have a transform,
 * hooks and a validator, and `scopeds` add a scope, so that they are written in a transaction.
 */
export function useArchive() {
  const connection = useDatabase({ keepData: true });
  const Friend = connection.model('Friend', new Schema({}));
  const models = ['Plain', 'Hooked', 'Scoped'].map((name) => {
    const schema = new Schema({
      team: String,
      ...(definitionOf({ is: 'nested', members: attributes }) as object),
      friends: [{ type: ObjectId, ref: 'Friend' }],
    });
    if (name === 'Plain') return connection.model(name, schema);
    schema.pre('save', async () => {});
    schema.path('title').validate((title) => title !== 'forbidden');
    schema.set('toJSON', {
      transform: (_document, values) => ({
        ...values,
        data: removeTokens(values.data),
        log: removeTokens(values.log),
      }),
    });
    return connection.model(name, schema);
  });
  const Scoped = models[2];
  const served = {} as { api: Awaited<ReturnType<typeof serve>> };

  before('serve the archive', async () => {
    await Friend.insertMany(friendIds.map((_id) => ({ _id })));
    const fields = { 'rooms.secret': { hidden: true } };
    const rules = { scope: () => ({ team: 'red' }), authorize: () => true };
    const resources = models.map((model) => resource(model, { fields, ...(model === Scoped && rules) }));
    served.api = await serve(jsonapi([Friend, ...resources]));
  });
  after(() => served.api.close());

  return { served, models };
}
