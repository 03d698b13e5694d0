/**
 * Performs `increment`, `add_item`, `update_item` and `remove_item`. Once the document is loaded and authorized, each
 * becomes the PATCH that it equals. They run in a transaction, so one that loses a race is worked out again.
 */
import type { Document } from 'mongoose';
import type { Edit } from '../../../attributes/edit.js';
import { encodeAttributes } from '../../../attributes/encode.js';
import { incremented } from '../../../attributes/increment.js';
import {
  addItem,
  listOf,
  removeItem,
  removeValue,
  updateItem,
  type ChangedList,
} from '../../../attributes/item-changes.js';
import {
  findPart,
  maskedPart,
  withParts,
  wrongPart,
  type Part,
  type PartSource,
} from '../../../attributes/parts.js';
import { valueAt } from '../../../bson/json.js';
import { isSameNumber } from '../../../bson/numerals.js';
import type { Json, JsonObject } from '../../../bson/types.js';
import { apiError } from '../../../errors.js';
import { originalOf } from '../../../mongoose/hydration.js';
import { typeInternals } from '../../../mongoose/schema.js';
import type { Increment, ItemChange, PartChange, ResourceInput } from '../../../plan/operation.js';
import { inTurns, isTurnOver, type Steps } from '../../../turns.js';
import type { LoadedDocument } from '../document/load.js';
import type { Written } from '../document/save.js';
import { track } from '../document/tracking.js';
import { pointIntoPart } from '../part-pointer.js';
import { resolveLocalIds } from '../refs/nested.js';
import type { WriteState } from '../state.js';
import { isUnreadable } from './unreadable-update.js';
import { updateResource } from './update.js';

function sourceOf(
  state: WriteState,
  { resource, document, stored }: LoadedDocument,
  data: ResourceInput,
  shown: JsonObject,
  { canRead }: Edit,
): PartSource {
  const { attributes: fields, userCode } = resource;
  const named = Object.keys(data.attributes).flatMap((name) => fields.get(name) ?? []);
  return {
    fields,
    canRead,
    shown,
    unmasked: userCode.needsDocuments ? encodeAttributes(named, stored, stored, canRead) : shown,
    stored: originalOf(document) ?? stored,
    strict: state.catalog.settings.strict,
  };
}

/**
 * Whether a getter and a setter convert the number, as between cents and dollars, although `toJSON` runs no getter.
 * The caller then reads cents, and the setter would take the sum for dollars.
 */
function hasOtherUnit(document: Document, { shape, keys, shown }: Part): boolean {
  if (shape.kind !== 'scalar' || shown === null) return false;
  const { get, set } = typeInternals(shape.schemaType).options;
  return Boolean(get && set) && !isSameNumber(document.get(keys.join('.')) ?? shown, shown);
}

function* increment(
  { resource, document }: LoadedDocument,
  source: PartSource,
  { amounts }: Increment,
): Steps<JsonObject> {
  const paths = new Set<string>();
  const sums: { names: string[]; value: Json }[] = [];
  for (const { names, by, pointer } of amounts) {
    if (isTurnOver()) yield;
    const place = { name: names.join('.'), pointer };
    const part = findPart(source, names, pointer);
    const path = part.keys.join('.');
    if (paths.has(path)) throw wrongPart(place, 'is another name for a field that this operation increments');
    paths.add(path);
    if (hasOtherUnit(document, part)) throw maskedPart(place);
    sums.push({ names, value: incremented(part, by, place, resource.features.initHooks) });
  }
  track(resource, document).incremented = paths;
  return withParts(source.shown, sums);
}

function changeItem(
  state: WriteState,
  { resource }: LoadedDocument,
  source: PartSource,
  data: ResourceInput,
  change: ItemChange,
): ChangedList {
  const name = change.names.join('.');
  const list = listOf(findPart(source, change.names, `${data.pointer}/path`), name, data.pointer);
  if (change.op === 'add_item') return addItem(list, change.value);
  if (change.op === 'update_item') return updateItem(list, change.item, change.value);
  if ('item' in change) return removeItem(list, change.item);
  const [value = null] = valueAt(resolveLocalIds(state, resource, data, source).attributes, name) as Json[];
  return removeValue(list, value, source.canRead);
}

export async function updatePart(
  state: WriteState,
  loaded: LoadedDocument,
  sent: ResourceInput,
  part: PartChange,
): Promise<Written> {
  // In what was sent, `value` is the only item of its array.
  let data: ResourceInput = { ...sent, itemIndex: 0 };
  const complete = async (shown: JsonObject, edit: Edit): Promise<ResourceInput> => {
    // A 404 for an item, or a 422 for a sum, would reveal what is stored.
    if (await isUnreadable(state, loaded)) {
      const detail = `${part.op} depends on the stored value, so it needs the right to read the resource.`;
      throw apiError('forbidden', detail, { pointer: sent.pointer });
    }
    const source = sourceOf(state, loaded, sent, shown, edit);
    if (part.op === 'increment')
      return { ...sent, attributes: await inTurns(increment(loaded, source, part)) };
    const { items, index } = changeItem(state, loaded, source, sent, part);
    data = { ...sent, attributes: withParts(shown, [{ names: part.names, value: items }]), itemIndex: index };
    return data;
  };
  try {
    return await updateResource(state, loaded, sent, { complete });
  } catch (error) {
    throw pointIntoPart(data, error);
  }
}
