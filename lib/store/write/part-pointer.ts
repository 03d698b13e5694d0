/**
 * An operation on a part is checked as a PATCH, so its errors point into attributes that were never sent. This moves
 * each pointer to the member that was: `/attributes/lines/3/qty` becomes `/value/qty`.
 */
import { own } from '../../bson/json.js';
import type { Json, JsonObject } from '../../bson/types.js';
import { apiErrorOf, JsonApiError, pointerTo } from '../../errors.js';
import type { Increment, ItemChange, ResourceInput } from '../../plan/operation.js';
import type { ErrorObject } from '../../spec.js';

const startsWith = (keys: string[], start: string[]): boolean => start.every((key, at) => key === keys[at]);

/** The keys of a pointer within `parent`, or `undefined` if it leads elsewhere. */
function keysWithin(pointer: string, parent: string): string[] | undefined {
  if (pointer !== parent && !pointer.startsWith(`${parent}/`)) return undefined;
  const keys = pointer.slice(parent.length).split('/').slice(1);
  return keys.map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** The amount for that path, or the first one inside it. */
function amountPointer({ amounts }: Increment, keys: string[]): string | undefined {
  return amounts.find(({ names }) => startsWith(names, keys))?.pointer;
}

/** An error about the array as a whole, or about another item, points at `path`. */
function itemPointer(
  { pointer, itemIndex }: ResourceInput,
  change: ItemChange,
  keys: string[],
): string | undefined {
  const { names } = change;
  if (!startsWith(keys, names) && !startsWith(names, keys)) return undefined;
  const [index, ...inner] = keys.slice(names.length);
  if (!('value' in change) || index !== String(itemIndex)) return `${pointer}/path`;
  let at = `${pointer}/value`;
  let value: Json | undefined = change.value;
  for (const key of inner) {
    value = typeof value === 'object' && value !== null ? own(value as JsonObject, key) : undefined;
    if (value !== undefined) at = pointerTo(at, key);
  }
  return at;
}

/** An error about something that the operation does not name points at the operation. */
export function pointIntoPart(data: ResourceInput | undefined, error: unknown): unknown {
  if (!data?.part || !(error instanceof JsonApiError)) return error;
  const { part, pointer } = data;
  const move = (each: ErrorObject): ErrorObject => {
    const given = each.source?.pointer ?? '';
    // A callback of the host's points into the document of a PATCH, which starts at `/data`.
    const [member, ...keys] = keysWithin(given, pointer) ?? keysWithin(given, '/data') ?? [];
    if (member !== 'attributes' && !keysWithin(given, '/data')) return each;
    const isNamed = member === 'attributes' && keys.length > 0;
    const found =
      isNamed && (part.op === 'increment' ? amountPointer(part, keys) : itemPointer(data, part, keys));
    return { ...each, source: { ...each.source, pointer: found || pointer } };
  };
  const moved = error.errors.map(move);
  return moved.every((each, index) => each === error.errors[index]) ? error : apiErrorOf(moved, error);
}
