/**
 * `find_or_create` and `create_or_update`: a read by a key, and then the create or update that it calls for.
 */
import { newValue } from '../../../attributes/decode.js';
import type { Edit } from '../../../attributes/edit.js';
import { idForms } from '../../../bson/id-forms.js';
import { bsonType, toJson } from '../../../bson/json.js';
import { parseId } from '../../../bson/scalars.js';
import type { Filter, Json } from '../../../bson/types.js';
import { assertEnabled } from '../../../catalog/discriminators.js';
import type { Resource } from '../../../catalog/types.js';
import { quote, refusal, refusalOf } from '../../../errors.js';
import { castFilter } from '../../../mongoose/query.js';
import type { KeyPart, OperationOf, UpsertKey } from '../../../plan/operation.js';
import { announce } from '../../access/hooks.js';
import { isOpen, openForReading } from '../../access/read-access.js';
import { authorizeReading } from '../../access/rules.js';
import { collationOf } from '../../db/commands.js';
import { findDocuments } from '../../db/find.js';
import { lock } from '../../db/locks.js';
import { compileCondition } from '../../read/filter.js';
import type { Work } from '../../state.js';
import { loadSubject, subjectOf } from '../document/load.js';
import type { Written } from '../document/save.js';
import { emptyEdit } from '../document/start-edit.js';
import { linkValues, storedFormOf } from '../refs/stored.js';
import { assertTargetsExist, wantedBy } from '../refs/targets.js';
import { createResource } from './create.js';
import { updateResource } from './update.js';

/** A value as it would be stored, after the schema's setters. */
function asStored({ model }: Resource, path: string, value: unknown, pointer: string): Filter {
  try {
    return {
      [path]: (castFilter(model, { [path]: { $in: [value] } })[path] as { $in: unknown[] }).$in[0] ?? null,
    };
  } catch {
    throw refusal('invalid_value', 'The model does not take this value as a key.', { pointer });
  }
}

function partValues(work: Work, resource: Resource, part: KeyPart, edit: Edit): Filter {
  if ('relationship' in part) {
    const { relationship, linkage } = part;
    return linkValues(
      resource,
      relationship,
      wantedBy(work, linkage).map((link) => storedFormOf(relationship, link)),
      linkage.pointer,
    );
  }
  const { field, pointer } = part;
  const value = newValue(field.shape, part.value, { pointer, name: field.name }, edit);
  return value === undefined ? {} : asStored(resource, field.key, value, pointer);
}

/** The stored value of each path of a key, in the order of the paths. */
export function keyValues(work: Work, resource: Resource, key: UpsertKey): Filter {
  if (key.by === 'id') {
    const id = parseId(resource.id, key.id);
    return id === undefined ? { _id: key.id } : asStored(resource, '_id', id, key.pointer);
  }
  const edit = emptyEdit(work);
  const entries = key.parts.flatMap((part) => Object.entries(partValues(work, resource, part, edit)));
  if (edit.problems.length) throw refusalOf(edit.problems);
  return Object.fromEntries(entries.sort(([one], [other]) => (one < other ? -1 : 1)));
}

/** The stored values that one value of a key stands for: an id may be stored as text. */
export function keyForms({ model, relationships }: Resource, path: string, value: unknown): unknown[] {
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

/** A link to what the caller cannot see reads as null, so under `strict` it also matches a key of null. */
async function conditionsOf(
  work: Work,
  resource: Resource,
  key: UpsertKey,
  values: Filter,
): Promise<Filter[]> {
  const parts = work.catalog.settings.strict && key.by === 'fields' ? key.parts : [];
  const conditions: Filter[] = [];
  const plain = { ...values };
  for (const part of parts) {
    if (!('linkage' in part) || part.linkage.identifiers.length || part.relationship.targets.every(isOpen))
      continue;
    const { relationship } = part;
    Reflect.deleteProperty(plain, relationship.path);
    const linked = { kind: 'linked', relationship, ids: undefined, parameter: 'find_by' } as const;
    conditions.push(await compileCondition(work, resource, { kind: 'not', of: linked }));
  }
  return [keyFilter(resource, plain), ...conditions];
}

/**
 * Keys that the database takes as equal must share a lock. Only it knows a collation, so under one all text
 * does.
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
  work: Work,
  { key, data, fresh, update, bulk }: OperationOf<'upsert'>,
): Promise<Written> {
  const { resource } = data;
  const { pointer } = key;
  assertEnabled(resource, 'read');
  // To find a resource by any field is to search for it.
  const searches = work.catalog.settings.strict && key.by === 'fields' && !resource.findBy;
  if (searches) {
    assertEnabled(resource, 'list', { pointer });
    await authorizeReading(work, resource, 'read');
  }
  const source = await openForReading(work, resource, {
    action: 'read',
    ...(searches && { authorizeAs: 'list' }),
  });
  if (key.by === 'fields')
    await assertTargetsExist(
      work,
      key.parts.flatMap((part) => ('linkage' in part ? wantedBy(work, part.linkage) : [])),
    );

  const values = keyValues(work, resource, key);
  const find = {
    where: await conditionsOf(work, resource, key, values),
    limit: 2,
    collate: key.by === 'fields',
  };
  const query = (): ReturnType<typeof findDocuments> => findDocuments(work, source, find, 'for writing');
  const [document, second] = await (work.batch?.matches(resource, values, query) ?? query());
  if (second)
    throw refusal(
      'ambiguous_match',
      `Several resources of the type "${resource.type}" match this key. Add fields to it.`,
      { pointer },
    );

  if (!document) {
    if (key.by === 'fields') {
      // Without a unique index, nothing else would stop two racing transactions from both creating it.
      await lock(work, resource, ...lockParts(resource, values));
      return createResource(work, fresh);
    }
    if (resource.clientIds === 'forbid' || resource.clientIds === 'ignore') {
      const detail = `There is no resource with the id ${quote(key.id)}, and the server assigns the ids of the type "${resource.type}".`;
      throw refusal('client_id_forbidden', detail, { pointer });
    }
    return createResource(work, { ...fresh, id: key.id, idPointer: pointer });
  }

  const match = subjectOf(resource, document);
  assertEnabled(match.resource, 'read');
  if (searches) await authorizeReading(work, match.resource, 'read');
  if (bulk) assertEnabled(match.resource, 'bulk');
  await announce(work, source, [match], true);
  if (!update) return { resource: match.resource, document, created: false };
  // A scope may allow reading more than changing, and a hook may have changed what was loaded.
  const isFit =
    match.resource.rules.scopes.length === 0 &&
    !source.hooked &&
    match.resource.rules.hooks.after.length === 0;
  const subject = isFit ? match : await loadSubject(work, { resource, id: match.id, pointer }, 'update');
  return { ...(await updateResource(work, subject, data)), created: false };
}
