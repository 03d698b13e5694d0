/** Parses the operations on a part of a resource: `increment`, `add_item`, `update_item` and `remove_item`. */
import { withParts } from '../../attributes/parts.js';
import { isJsonObject } from '../../bson/json.js';
import type { JsonObject } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { knownField, unknownField } from '../../catalog/unknown-field.js';
import type { View } from '../../catalog/visibility.js';
import { apiError, overLimit, pointerTo, quote } from '../../errors.js';
import type { PartChange, ResourceInput } from '../../plan/operation.js';
import { malformed, type RawOperation } from './envelope.js';

const membersOf = {
  increment: ['by'],
  add_item: ['path', 'value'],
  update_item: ['path', 'item', 'value'],
  remove_item: ['path', 'item', 'value'],
} satisfies Record<PartChange['op'], (keyof RawOperation)[]>;

export const partOperations = Object.keys(membersOf);

/** Splits a dotted name. As in a PATCH, only the attribute is checked here, and the rest against the document. */
function parsePath(view: View, resource: Resource, path: string, pointer: string): string[] {
  const { jsonDepth } = view.catalog.settings.limits;
  const names = path.split('.', jsonDepth + 1);
  if (names.length > jsonDepth)
    throw overLimit('The path is nested too deeply', 'jsonDepth', jsonDepth, { pointer });
  const [top = ''] = names;
  if (knownField(view, resource.attributes, top)) return names;
  if (!knownField(view, resource.relationships, top))
    throw unknownField(view, resource, 'attributes', top, pointer);
  const detail = `${quote(top)} is a relationship, not an attribute. Name it in ref.relationship, with the op add, update or remove.`;
  throw apiError('unknown_field', detail, { pointer });
}

function parseIncrement(
  view: View,
  resource: Resource,
  { by = null }: RawOperation,
  pointer: string,
): PartChange {
  const entries = Object.entries(isJsonObject(by) ? by : {}).filter(([path]) => !path.startsWith('@'));
  if (entries.length === 0) {
    const detail = 'increment needs "by": an object with the amount for each field, such as { "stock": -1 }.';
    throw malformed(detail, by === null ? pointer : `${pointer}/by`);
  }
  const amounts = entries.map(([path, by]) => {
    const at = pointerTo(`${pointer}/by`, path);
    return { names: parsePath(view, resource, path, at), by, pointer: at };
  });
  return { op: 'increment', amounts };
}

function parseItemChange(view: View, resource: Resource, raw: RawOperation, pointer: string): PartChange {
  const { op, path, item = null, value = null } = raw;
  const needs = (member: 'path' | 'item' | 'value', form: string): Error =>
    malformed(
      `${op} needs "${member}": ${form}.`,
      raw[member] === undefined ? pointer : `${pointer}/${member}`,
    );
  if (typeof path !== 'string')
    throw needs('path', 'the name of an array, such as "lines" or "address.phones"');
  const names = parsePath(view, resource, path, `${pointer}/path`);

  if (op === 'add_item') {
    if (value === null) throw needs('value', 'the new item');
    return { op, names, value };
  }
  if (op === 'remove_item' && value !== null) {
    if (item !== null) throw malformed('remove_item has an item or a value, not both.', `${pointer}/value`);
    return { op, names, value };
  }
  if (typeof item !== 'string' && typeof item !== 'number')
    throw needs(
      'item',
      `the _id of the item${op === 'remove_item' ? '. In an array of plain values, send "value"' : ''}`,
    );
  if (op === 'remove_item') return { op, names, item };
  if (!isJsonObject(value)) throw needs('value', 'an object with the members to change');
  return { op: 'update_item', names, item, value };
}

/** The values that were sent, each in its attribute. They are weighed and prefetched like those of any update. */
function sentAttributes(part: PartChange): JsonObject {
  if (part.op === 'increment')
    return Object.fromEntries(part.amounts.map(({ names: [top = ''] }) => [top, null]));
  return withParts({}, [{ names: part.names, value: 'value' in part ? [part.value] : [] }]);
}

export function parsePart(view: View, resource: Resource, raw: RawOperation, pointer: string): ResourceInput {
  const members: string[] = membersOf[raw.op as PartChange['op']];
  const stray = (['data', 'by', 'path', 'item', 'value'] as const).find(
    (member) => (raw[member] ?? null) !== null && !members.includes(member),
  );
  if (stray)
    throw malformed(`${raw.op} has no "${stray}". It takes ${members.join(', ')}.`, `${pointer}/${stray}`);
  const part = (raw.op === 'increment' ? parseIncrement : parseItemChange)(view, resource, raw, pointer);
  const has = { attributes: true, relationships: false };
  return { resource, attributes: sentAttributes(part), relationships: [], pointer, has, part };
}
