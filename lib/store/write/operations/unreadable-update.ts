/**
 * An update, under `strict`, by a caller who may not read the resource. Neither its response nor its errors reveal a
 * stored value.
 */
import { placeOf, throwReadOnly, type Edit, type RequestPlace } from '../../../attributes/edit.js';
import { isChangeable } from '../../../attributes/patch.js';
import { isJsonObject } from '../../../bson/json.js';
import type { Json, JsonObject } from '../../../bson/types.js';
import { objectsIn, variantOf } from '../../../catalog/paths.js';
import type { Attribute, Shape } from '../../../catalog/types.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { ResourceInput } from '../../../plan/operation.js';
import type { Selection } from '../../../plan/read.js';
import type { Row } from '../../../plan/result.js';
import { checkAlsoAllowed } from '../../access/loaded-records.js';
import type { LoadedDocument } from '../document/load.js';
import { assertTargetsExist, requestedRefs } from '../refs/targets.js';
import type { WriteState } from '../state.js';

export async function isUnreadable(state: WriteState, record: LoadedRecord): Promise<boolean> {
  return (
    state.catalog.settings.strict && !state.caller.trusted && !(await checkAlsoAllowed(state, 'read', record))
  );
}

type Test = (field: Attribute, place: RequestPlace) => boolean;

function filterValue(shape: Shape, input: Json, place: RequestPlace, keeps: Test): Json {
  if (Array.isArray(input))
    return input.map((item, index) =>
      filterValue(shape.kind === 'array' ? shape.item : shape, item, placeOf(place, index), keeps),
    );
  if (!isJsonObject(input)) return input;
  if (shape.kind === 'map')
    return Object.fromEntries(
      Object.entries(input).map(([key, item]) => [
        key,
        filterValue(shape.value, item, placeOf(place, key), keeps),
      ]),
    );
  const [object] = objectsIn(shape);
  return object ? filterFields(variantOf(object, input).fields, input, place, keeps) : input;
}

/** The members of a request's object, at any depth, whose fields pass a test. */
function filterFields(
  fields: Map<string, Attribute>,
  input: JsonObject,
  parent: RequestPlace,
  keeps: Test,
): JsonObject {
  return Object.fromEntries(
    Object.entries(input).flatMap(([name, value]) => {
      const [field, place] = [fields.get(name), placeOf(parent, name)];
      return field && keeps(field, place) ? [[name, filterValue(field.shape, value, place, keeps)]] : [];
    }),
  );
}

/**
 * An unchanged value is usually accepted without checks, which would confirm a guess at it. So for a caller who can
 * neither read nor list the resource, each value is checked as a change. Gives whether this is such a caller.
 */
export async function refuseGuesses(
  state: WriteState,
  loaded: LoadedDocument,
  data: ResourceInput,
  edit: Edit,
): Promise<boolean> {
  if (!(await isUnreadable(state, loaded)) || (await checkAlsoAllowed(state, 'list', loaded))) return false;
  const { attributes, relationships } = loaded.resource;
  filterFields(
    attributes,
    data.attributes,
    { pointer: `${data.pointer}/attributes`, name: '' },
    (field, place) => {
      if (field.mode === 'managed' || !edit.canRead(field)) return false;
      return isChangeable(field, loaded.document, edit) || throwReadOnly(field, place);
    },
  );
  for (const linkage of data.relationships) {
    const relationship = relationships.get(linkage.name);
    const isClosed =
      relationship?.kind === 'inverse'
        ? linkage.identifiers.length > 0
        : relationship && !isChangeable(relationship, loaded.document, edit);
    if (relationship && isClosed) throwReadOnly(relationship, linkage);
    await assertTargetsExist(state, requestedRefs(state, linkage));
  }
  return true;
}

/** The type, the id, and what the caller sent, without the write-only and managed fields. */
export function sentRow(
  state: WriteState,
  record: LoadedRecord,
  data: ResourceInput,
  { fields }: Selection,
): Row {
  const { resource, id } = record;
  const { canRead } = state.caller;
  const isAsked = (name: string): boolean => fields.get(resource)?.has(name) ?? true;
  const asked = Object.fromEntries(Object.entries(data.attributes).filter(([name]) => isAsked(name)));
  const sent = filterFields(
    resource.attributes,
    asked,
    { pointer: '', name: '' },
    (field) => canRead(field) && field.mode !== 'managed',
  );
  const linkage = new Map(
    data.relationships.flatMap((given) => {
      const relationship = resource.relationships.get(given.name);
      return relationship?.kind === 'stored' && canRead(relationship) && isAsked(given.name)
        ? [[relationship, requestedRefs(state, given)] as const]
        : [];
    }),
  );
  return {
    resource,
    id,
    record,
    sent,
    linkage,
    shown: { attributes: [], relationships: [...linkage.keys()] },
  };
}
