/**
 * `find_or_create` and `create_or_update`: a read by a key, and then the create or update that it calls for.
 */
import type { Schema } from 'mongoose';
import { decodeValue } from '../../../attributes/decode.js';
import type { Edit } from '../../../attributes/edit.js';
import { idForms } from '../../../bson/id-forms.js';
import { bsonType, toJson } from '../../../bson/json.js';
import { parseId } from '../../../bson/scalars.js';
import type { Filter, Json } from '../../../bson/types.js';
import { assertEnabled } from '../../../catalog/discriminators.js';
import { canUpdateAsRead, storedIdsAreLinkage } from '../../../catalog/shortcuts.js';
import type { Resource } from '../../../catalog/types.js';
import { apiError, apiErrorOf, quote } from '../../../errors.js';
import { castEqualities } from '../../../mongoose/host-filter.js';
import { castFilter } from '../../../mongoose/query.js';
import type { KeyPart, OperationOf, UpsertKey } from '../../../plan/operation.js';
import { runAfterReadHooks } from '../../access/hooks.js';
import { authorizeAndScope } from '../../access/read-access.js';
import { resolveRelatedAccess } from '../../access/related-access.js';
import { authorizeReading } from '../../access/rules.js';
import { findDocuments } from '../../db/find.js';
import { lock } from '../../db/locks.js';
import { collationOf } from '../../db/scoped-query.js';
import { runFilter } from '../../read/filter.js';
import { planFilter } from '../../read/plan-filter.js';
import { loadForWrite, toLoadedDocument } from '../document/load.js';
import type { Written } from '../document/save.js';
import { emptyEdit } from '../document/start-edit.js';
import { refValues, storedFormOf } from '../refs/stored.js';
import { assertTargetsExist, requestedRefs } from '../refs/targets.js';
import type { WriteState } from '../state.js';
import { createResource } from './create.js';
import { updateResource } from './update.js';

/** A value as it would be stored, after the schema's setters. */
function asStored({ model }: Resource, path: string, value: unknown, pointer: string): Filter {
  try {
    return (
      castEqualities(model.schema as Schema, { [path]: value }) ?? {
        [path]: (castFilter(model, { [path]: { $in: [value] } })[path] as { $in: unknown[] }).$in[0] ?? null,
      }
    );
  } catch {
    throw apiError('invalid_value', 'The model does not take this value as a key.', { pointer });
  }
}

function partValues(state: WriteState, resource: Resource, part: KeyPart, edit: Edit): Filter {
  if ('relationship' in part) {
    const { relationship, linkage } = part;
    return refValues(
      resource,
      relationship,
      requestedRefs(state, linkage).map((ref) => storedFormOf(relationship, ref)),
      linkage.pointer,
    );
  }
  const { field, pointer } = part;
  const value = decodeValue(field.shape, part.value, { pointer, name: field.name }, edit);
  return value === undefined ? {} : asStored(resource, field.key, value, pointer);
}

/** The stored value of each path of a key, in the order of the paths. */
export function keyValues(state: WriteState, resource: Resource, key: UpsertKey): Filter {
  if (key.by === 'id') {
    const id = parseId(resource.id, key.id);
    return id === undefined ? { _id: key.id } : asStored(resource, '_id', id, key.pointer);
  }
  const edit = emptyEdit(state);
  const entries = key.parts.flatMap((part) => Object.entries(partValues(state, resource, part, edit)));
  if (edit.errors.length) throw apiErrorOf(edit.errors);
  return Object.fromEntries(entries.sort(([one], [other]) => (one < other ? -1 : 1)));
}

/** The stored values that one value of a key stands for: an id may be stored as text. */
function keyForms({ model, relationships }: Resource, path: string, value: unknown): unknown[] {
  const isLink = [...relationships.values()].some((each) => each.path === path);
  return path === '_id' || isLink || bsonType(value) === 'ObjectId' ? idForms(model.base, [value]) : [value];
}

export function keyFilter(resource: Resource, values: Filter): Filter {
  return Object.fromEntries(
    Object.entries(values).map(([path, value]) => {
      const forms = keyForms(resource, path, value);
      return [path, forms.length > 1 ? { $in: forms } : { $eq: value }];
    }),
  );
}

/**
 * The filter for a key. A link to a resource out of scope reads as null, so under `strict` it matches a key of null.
 */
async function resolveKeyConditions(
  state: WriteState,
  resource: Resource,
  key: UpsertKey,
  values: Filter,
): Promise<Filter[]> {
  const parts = state.catalog.settings.strict && key.by === 'fields' ? key.parts : [];
  const conditions: Filter[] = [];
  const plain = { ...values };
  for (const part of parts) {
    if (!('linkage' in part) || part.linkage.identifiers.length || storedIdsAreLinkage(part.relationship))
      continue;
    const { relationship } = part;
    Reflect.deleteProperty(plain, relationship.path);
    const linked = { kind: 'linked', relationship, ids: undefined, parameter: 'find_by' } as const;
    const filter = { kind: 'not', of: linked } as const;
    const access = await resolveRelatedAccess(state, resource, { filter, sort: [] });
    conditions.push(...(await runFilter(state, planFilter(resource, filter, access))));
  }
  return [keyFilter(resource, plain), ...conditions];
}

/**
 * Keys that MongoDB takes as equal must share a lock. We cannot compare strings under a collation, so under one all
 * strings share a lock.
 */
function lockParts(resource: Resource, values: Filter): Json[] {
  const collated = collationOf(resource) !== undefined;
  return Object.entries(values).map(([path, value]) => {
    if (typeof value === 'string') return [path, collated ? '' : value];
    // A decimal has several spellings, such as 1.5 and 1.50.
    const json = toJson(value);
    return [
      path,
      typeof json === 'string' && /^-?[\d.]+(E[+-]?\d+)?$/.test(json) ? String(Number(json)) : json,
    ];
  });
}

export async function upsert(
  state: WriteState,
  { key, data, fresh, update, bulk }: OperationOf<'upsert'>,
): Promise<Written> {
  const { resource } = data;
  const { pointer } = key;
  assertEnabled(resource, 'read');
  // Finding a resource by any field reveals as much as a filter, so it needs `list`.
  const searches = state.catalog.settings.strict && key.by === 'fields' && !resource.findBy;
  if (searches) {
    assertEnabled(resource, 'list', { pointer });
    await authorizeReading(state, resource, 'read');
  }
  const scoped = await authorizeAndScope(state, resource, {
    action: 'read',
    ...(searches && { authorizeAs: 'list' }),
  });
  if (key.by === 'fields')
    await assertTargetsExist(
      state,
      key.parts.flatMap((part) => ('linkage' in part ? requestedRefs(state, part.linkage) : [])),
    );

  const values = keyValues(state, resource, key);
  const find = {
    where: await resolveKeyConditions(state, resource, key, values),
    limit: 2,
    collate: key.by === 'fields',
  };
  const [document, second] = await findDocuments(state, scoped, find, 'for writing');
  if (second)
    throw apiError(
      'ambiguous_match',
      `Several resources of the type "${resource.type}" match this key. Add fields to it.`,
      { pointer },
    );

  if (!document) {
    if (key.by === 'fields') {
      // Without a unique index, nothing else would stop two racing transactions from both creating it.
      await lock(state, resource, ...lockParts(resource, values));
      return createResource(state, fresh);
    }
    if (resource.clientIds === 'forbid' || resource.clientIds === 'ignore') {
      const detail = `There is no resource with the id ${quote(key.id)}, and the server assigns the ids of the type "${resource.type}".`;
      throw apiError('client_id_forbidden', detail, { pointer });
    }
    return createResource(state, { ...fresh, id: key.id, idPointer: pointer });
  }

  const match = toLoadedDocument(resource, document);
  assertEnabled(match.resource, 'read');
  if (searches) await authorizeReading(state, match.resource, 'read');
  if (bulk) assertEnabled(match.resource, 'bulk');
  await runAfterReadHooks(state, scoped, [match], true);
  if (!update) return { resource: match.resource, document, created: false };
  const isReusable = canUpdateAsRead(match.resource) && !scoped.hooked;
  const loaded = isReusable
    ? match
    : await loadForWrite(state, { resource, id: match.id, pointer }, 'update');
  return { created: false, ...(await updateResource(state, loaded, data)) };
}
