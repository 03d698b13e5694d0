// One edit of a record, made both to what a client has read and, as it should come out, to what is stored.
import { isDeepStrictEqual } from 'node:util';
import mongoose from 'mongoose';
import type { Dice } from '../support/dice.js';
import { attributes, friendIds, oldId, type Kind } from './archive.js';

const { BSON } = mongoose.mongo;

export interface Edit {
  name: string;
  /** The attribute or relationship that it is in. */
  field: string;
  /** The whole resource, edited. */
  data: { type: string; id: string; attributes: object; relationships: object };
  /** The documents that may be stored then: several where another edit would make the same request. */
  outcomes: unknown[];
}

/** The new value of one place, as sent and as stored. `undefined` is a missing key. */
interface Step {
  name: string;
  sent: unknown;
  stored: unknown[];
}

const isObject = (value: unknown) => value?.constructor === Object;

/** A value that no old document has, as sent and as stored. */
function freshValue(dice: Dice, kind: Kind): [unknown, unknown] {
  const n = 100 + dice.below(1e6);
  switch (kind.is) {
    case 'Number':
      return [n, new BSON.Int32(n)];
    case 'Date':
      return [new Date(n).toISOString(), new Date(n)];
    case 'ObjectId':
    case 'Decimal128': {
      const value = kind.is === 'ObjectId' ? oldId(dice) : BSON.Decimal128.fromString(`${n}.10`);
      return [String(value), value];
    }
    case 'Mixed': {
      const value = dice.oneIn(2) ? `new ${n}` : { fresh: `new ${n}` };
      return [value, value];
    }
    case 'array':
      return freshValue(dice, kind.of).map((value) => [value]) as [unknown, unknown];
    case 'map':
      return freshValue(dice, kind.of).map((value) => ({ z: value })) as [unknown, unknown];
    case 'nested':
    case 'subdocument': {
      const members = { ...(kind.hasId && { _id: { is: 'ObjectId' } as Kind }), ...kind.members };
      const values = Object.entries(members)
        .filter(([, { is }]) => is !== 'hidden')
        .map(([key, member]) => [key, freshValue(dice, member)] as const);
      const side = (index: number) => Object.fromEntries(values.map(([key, pair]) => [key, pair[index]]));
      return [side(0), side(1)];
    }
    default:
      return [`new ${n}`, `new ${n}`];
  }
}

function withKey(object: object, key: string, value: unknown) {
  const { [key]: _old, ...others } = object as Record<string, unknown>;
  return value === undefined ? others : { ...object, [key]: value };
}

function moved<T>(items: T[], from: number, to: number): T[] {
  return items.toSpliced(from, 1).toSpliced(to, 0, items[from]);
}

function editArray(dice: Dice, item: Kind, shown: unknown[], value: unknown): Step {
  // A single value reads as an array of one.
  const stored = Array.isArray(value) ? value : shown.map(() => value);
  const positions = [...shown.keys()];
  const at = dice.below(Math.max(shown.length, 1));
  const step = (name: string, edits: ((items: unknown[]) => unknown[])[], chosen: number): Step => {
    const sent = edits[chosen](shown);
    if (isDeepStrictEqual(sent, shown)) return { name, sent, stored: [value] };
    const alike = edits.filter((edit) => isDeepStrictEqual(edit(shown), sent));
    return { name, sent, stored: alike.map((edit) => edit(stored)) };
  };
  switch (shown.length ? dice.pick(['insert', 'remove', 'move', 'in', 'in']) : 'insert') {
    case 'insert': {
      const [sent, made] = freshValue(dice, item);
      const to = dice.below(shown.length + 1);
      return { name: 'insert', sent: shown.toSpliced(to, 0, sent), stored: [stored.toSpliced(to, 0, made)] };
    }
    case 'remove':
      return step(
        'remove',
        positions.map((index) => (items) => items.toSpliced(index, 1)),
        at,
      );
    case 'move': {
      const edits = positions.flatMap((from) => positions.map((to) => (items) => moved(items, from, to)));
      return step('move', edits, dice.below(edits.length));
    }
    default: {
      const inner = editValue(dice, item, shown[at], stored[at], false);
      const sent = shown.with(at, inner.sent);
      return {
        name: `${at}.${inner.name}`,
        sent,
        stored: isDeepStrictEqual(sent, shown) ? [value] : inner.stored.map((each) => stored.with(at, each)),
      };
    }
  }
}

function editMember(
  dice: Dice,
  key: string,
  kind: Kind,
  shown: object,
  value: unknown,
  mayClear = true,
): Step {
  const stored = isObject(value) ? (value as object) : {};
  const inner = editValue(dice, kind, shown[key], stored[key], mayClear);
  const isSame = isDeepStrictEqual(inner.sent, shown[key]) || inner.stored[0] === stored[key];
  return {
    name: `${key}.${inner.name}`,
    sent: withKey(shown, key, inner.sent),
    stored: isSame ? [value] : inner.stored.map((each) => withKey(stored, key, each)),
  };
}

function editEntries(dice: Dice, kind: Kind, shown: object, value: unknown): Step {
  const stored = isObject(value) ? (value as object) : {};
  const keys = Object.keys(shown);
  const key = keys.length ? dice.pick(keys) : '';
  switch (keys.length ? dice.pick(['insert', 'remove', 'move', 'in', 'in']) : 'insert') {
    case 'insert': {
      const [sent, made] = freshValue(dice, kind);
      return { name: 'insert', sent: { ...shown, z: sent }, stored: [{ ...stored, z: made }] };
    }
    case 'remove':
      return {
        name: 'remove',
        sent: withKey(shown, key, undefined),
        stored: [withKey(stored, key, undefined)],
      };
    case 'move': {
      const rename = (object: object) => ({ ...withKey(object, key, undefined), z: object[key] });
      return { name: 'move', sent: rename(shown), stored: [rename(stored)] };
    }
    default:
      return editMember(dice, key, kind, shown, value, false);
  }
}

/** What is left of a nested object that is set to null: its hidden members, and the keys that the schema lacks. */
function clearedObject(members: Record<string, Kind>, stored: unknown): unknown {
  const left = Object.entries(isObject(stored) ? (stored as object) : {}).flatMap(([key, value]) => {
    const kind = members[key];
    const kept =
      kind?.is === 'nested'
        ? clearedObject(kind.members, value)
        : !kind || kind.is === 'hidden'
          ? value
          : undefined;
    return kept === undefined ? [] : [[key, kept]];
  });
  return left.length ? Object.fromEntries(left) : undefined;
}

/** A subdocument with hidden parts stays, and the members that read as something are reset. */
function clearedSubdocuments(shown: object, stored: object): unknown[] {
  const isEmpty = (value: unknown) =>
    value === null ||
    ((isObject(value) || Array.isArray(value)) && Object.values(value as object).every(isEmpty));
  const hidden = Object.entries(stored).filter(([key]) => !(key in shown));
  if (hidden.length === 0) return [null];
  const left = Object.entries(stored).filter(([key]) => key === '_id' || (shown[key] ?? null) === null);
  const { tags } = stored as { tags?: unknown };
  const kept = [[], tags].map((each) => withKey(Object.fromEntries(left), 'tags', each));
  return hidden.every(([, value]) => isEmpty(value)) ? [...kept, null] : kept;
}

function editValue(dice: Dice, kind: Kind, shown: unknown, stored: unknown, mayClear: boolean): Step {
  if (mayClear && shown !== null && dice.oneIn(8)) {
    if (kind.is === 'nested')
      return { name: 'clear', sent: null, stored: [clearedObject(kind.members, stored)] };
    const cleared =
      kind.is === 'subdocument' ? clearedSubdocuments(shown as object, stored as object) : [null];
    return { name: 'clear', sent: null, stored: cleared };
  }
  const inner = 'of' in kind ? kind.of : kind;
  if (Array.isArray(shown)) return editArray(dice, inner, shown, stored);
  if (isObject(shown) && 'members' in kind) {
    const [key, member] = dice.pick(Object.entries(kind.members).filter(([, { is }]) => is !== 'hidden'));
    return editMember(dice, key, member, shown as object, stored);
  }
  // Some BSON values read as objects. They can only be replaced whole.
  if (isObject(shown) && (kind.is === 'map' || isObject(stored)))
    return editEntries(dice, inner, shown as object, stored);
  const [sent, made] = kind.is === 'Boolean' ? [shown !== true, shown !== true] : freshValue(dice, kind);
  return { name: 'change', sent, stored: [made] };
}

function editFriends(dice: Dice, ids: string[], stored: unknown[]): Step {
  const gone = ids.length && dice.oneIn(2) ? dice.pick(ids) : undefined;
  const added = dice.pick(friendIds.slice(4));
  return gone
    ? {
        name: 'friends.remove',
        sent: ids.filter((id) => id !== gone),
        stored: [stored.filter((id) => String(id) !== gone)],
      }
    : { name: 'friends.insert', sent: [...ids, added], stored: [[...stored, new BSON.ObjectId(added)]] };
}

/** `field` is the one to edit; by default, any. */
export function randomEdit(dice: Dice, read, stored: Record<string, unknown>, field?: string): Edit {
  const { type, id, relationships } = read;
  const names = [...Object.keys(attributes).filter((key) => key !== 'secret'), 'lines', 'data', 'friends'];
  field ??= dice.pick(dice.oneIn(8) ? names : names.filter((name) => name in stored));
  if (field === 'friends') {
    const ids = relationships.friends.data.map((link) => link.id);
    const step = editFriends(dice, ids, stored.friends as unknown[]);
    const friends = { data: (step.sent as string[]).map((each) => ({ type: 'friends', id: each })) };
    const data = { type, id, attributes: read.attributes, relationships: { friends } };
    return { name: step.name, field, data, outcomes: [{ ...stored, friends: step.stored[0] }] };
  }
  const step = editMember(dice, field, attributes[field], read.attributes, stored);
  const data = { type, id, attributes: step.sent as object, relationships };
  return { name: step.name, field, data, outcomes: step.stored };
}

/** A document as text that shows each BSON type, apart from its id, its version and the order of its keys. */
export function exactText(document: unknown): string {
  const { _id, __v, ...values } = document as Record<string, unknown>;
  const sorted = (_key: string, value: unknown) =>
    isObject(value) ? Object.fromEntries(Object.entries(value as object).sort()) : value;
  return JSON.stringify(BSON.EJSON.serialize(values, { relaxed: false }), sorted, 1);
}

export const exactly = { promoteValues: false, promoteLongs: false, bsonRegExp: true };
