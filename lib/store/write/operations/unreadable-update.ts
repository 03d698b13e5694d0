/** An update, under `strict`, by a caller who may not read the resource. It tells them nothing of what is stored. */
import { placeOf, refuseChange, type Edit, type Place } from '../../../attributes/edit.js';
import { isChangeable } from '../../../attributes/patch.js';
import { isJsonObject } from '../../../bson/json.js';
import type { Json, JsonObject } from '../../../bson/types.js';
import { objectsIn, variantOf } from '../../../catalog/paths.js';
import type { Field, Shape } from '../../../catalog/types.js';
import type { Snapshot } from '../../../plan/loaded-record.js';
import type { ResourceInput } from '../../../plan/operation.js';
import type { Selection } from '../../../plan/read.js';
import type { Row } from '../../../plan/result.js';
import { mayAlso } from '../../access/loaded-records.js';
import type { Work } from '../../state.js';
import type { Subject } from '../document/load.js';
import { assertTargetsExist, wantedBy } from '../refs/targets.js';

export async function isUnreadable(work: Work, snapshot: Snapshot): Promise<boolean> {
  return work.catalog.settings.strict && !work.caller.trusted && !(await mayAlso(work, 'read', snapshot));
}

type Test = (field: Field, place: Place) => boolean;

function filterValue(shape: Shape, input: Json, place: Place, keeps: Test): Json {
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
function filterFields(fields: Map<string, Field>, input: JsonObject, parent: Place, keeps: Test): JsonObject {
  return Object.fromEntries(
    Object.entries(input).flatMap(([name, value]) => {
      const [field, place] = [fields.get(name), placeOf(parent, name)];
      return field && keeps(field, place) ? [[name, filterValue(field.shape, value, place, keeps)]] : [];
    }),
  );
}

/**
 * What is only sent back is usually not checked. Here, that would confirm a guess at a stored value, so all of it
 * counts as a change. Gives whether the caller is such a one.
 */
export async function refuseGuesses(
  work: Work,
  subject: Subject,
  data: ResourceInput,
  edit: Edit,
): Promise<boolean> {
  if (!(await isUnreadable(work, subject)) || (await mayAlso(work, 'list', subject))) return false;
  const { attributes, relationships } = subject.resource;
  filterFields(
    attributes,
    data.attributes,
    { pointer: `${data.pointer}/attributes`, name: '' },
    (field, place) => {
      if (field.mode === 'managed' || !edit.sees(field)) return false;
      return isChangeable(field, subject.document, edit) || refuseChange(field, place);
    },
  );
  for (const linkage of data.relationships) {
    const relationship = relationships.get(linkage.name);
    const isClosed =
      relationship?.kind === 'inverse'
        ? linkage.identifiers.length > 0
        : relationship && !isChangeable(relationship, subject.document, edit);
    if (relationship && isClosed) refuseChange(relationship, linkage);
    await assertTargetsExist(work, wantedBy(work, linkage));
  }
  return true;
}

/** The type, the id, and what the caller sent, without the write-only and managed fields. */
export function sentRow(work: Work, snapshot: Snapshot, data: ResourceInput, { fields }: Selection): Row {
  const { resource, id } = snapshot;
  const { sees } = work.caller;
  const isAsked = (name: string): boolean => fields.get(resource)?.has(name) ?? true;
  const asked = Object.fromEntries(Object.entries(data.attributes).filter(([name]) => isAsked(name)));
  const sent = filterFields(
    resource.attributes,
    asked,
    { pointer: '', name: '' },
    (field) => sees(field) && field.mode !== 'managed',
  );
  const linkage = new Map(
    data.relationships.flatMap((given) => {
      const relationship = resource.relationships.get(given.name);
      return relationship?.kind === 'stored' && sees(relationship) && isAsked(given.name)
        ? [[relationship, wantedBy(work, given)] as const]
        : [];
    }),
  );
  return {
    resource,
    id,
    snapshot,
    sent,
    linkage,
    shown: { attributes: [], relationships: [...linkage.keys()] },
  };
}
