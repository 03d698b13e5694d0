/** A resource object as the plain values that its model takes, for the host's own routes. */
import { throwReadOnly } from '../../../attributes/edit.js';
import { isPlainObject, valuesAt } from '../../../bson/json.js';
import { keyText } from '../../../bson/scalars.js';
import type { Values } from '../../../bson/types.js';
import { withDiscriminators } from '../../../catalog/discriminators.js';
import { attributesWithin } from '../../../catalog/paths.js';
import type { Resource } from '../../../catalog/types.js';
import { unknownField } from '../../../catalog/unknown-field.js';
import { isKnown, visibilityOn, type FieldVisibility } from '../../../catalog/visibility.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import type { ResourceInput } from '../../../plan/operation.js';
import { matchReadableWhere } from '../../access/loaded-records.js';
import { contextOf } from '../../access/rules.js';
import { leavesScope } from '../../access/scope-after-write.js';
import { scopeOf } from '../../access/scope.js';
import { findById, findRecords, type Find } from '../../db/find.js';
import { unscoped } from '../../db/scoped-query.js';
import type { Attempt } from '../../state.js';
import { withMixedReferences } from '../document/mixed-references.js';
import { beginEdit } from '../document/start-edit.js';
import { applySchemas, assertValuesFit } from '../document/validate.js';
import { startWriteAttempt, startWriteOperation, type WriteState } from '../state.js';
import { clientKey, decodeResource } from './create.js';

/**
 * The fields that the caller can read of the stored document, by the rules of its own type too. Without an id, none
 * that has `readableWhere`.
 */
async function readVisibility(state: WriteState, { resource, id }: ResourceInput): Promise<FieldVisibility> {
  const { canRead } = state.caller;
  const isLimited = withDiscriminators(resource).some(({ whereGuarded }) =>
    whereGuarded.some((field) => canRead.where?.has(field)),
  );
  const find = (query: Find): Promise<LoadedRecord[]> =>
    findRecords(state, unscoped(resource), { ...query, paths: [] });
  const stored = isLimited && id !== undefined ? await findById(resource, id, find) : undefined;
  if (!stored) return visibilityOn(canRead, {});
  await matchReadableWhere(state, [stored]);
  const canReadThere = visibilityOn(canRead, stored);
  const hidden = stored.resource.whereGuarded.filter(
    (field) => canRead.where?.has(field) && !canReadThere(field),
  );
  return (field) => canRead(field) && !hidden.some(({ path }) => path === field.path);
}

/** Takes out the nulls that an update ignores. */
function withoutIgnoredNulls({ attributes, relationships }: Resource, values: Values): Values {
  const fields = [
    ...[...attributes.values()].flatMap((field) => [...attributesWithin(field)]),
    ...relationships.values(),
  ];
  for (const { path } of fields.filter(({ ignoresNull }) => ignoresNull)) {
    const dot = path.lastIndexOf('.');
    const key = path.slice(dot + 1);
    for (const holder of dot < 0 ? [values] : valuesAt(values, path.slice(0, dot))) {
      if (isPlainObject(holder) && holder[key] === null) Reflect.deleteProperty(holder, key);
    }
  }
  return values;
}

/**
 * No document is loaded to compare with, so in an update a read-only field is refused even if its value is
 * unchanged.
 */
export async function deserializeValues(
  attempt: Attempt,
  data: ResourceInput,
  action: 'create' | 'update',
): Promise<Values> {
  const state = startWriteOperation(startWriteAttempt(attempt, []));
  const { resource } = data;
  const edit = await beginEdit(state, resource, contextOf(state, resource, action));
  if (action === 'update') {
    const fields = [...resource.attributes.values()].flatMap((field) => [...attributesWithin(field)]);
    for (const member of [...fields, ...resource.relationships.values()]) {
      if (member.mode === 'immutable') edit.closed.add(member);
    }
    edit.canRead = await readVisibility(state, data);
    for (const { name, pointer } of data.relationships) {
      const relationship = resource.relationships.get(name);
      if (relationship && !isKnown(relationship, edit.canRead))
        throw unknownField(
          { catalog: state.catalog, canRead: edit.canRead },
          resource,
          'relationships',
          name,
          pointer,
        );
    }
  }
  const key = action === 'create' ? clientKey(data, edit) : {};
  const attributes = await applySchemas(state, resource, data, action === 'update' ? {} : undefined, edit);
  const { values, inverses } = await decodeResource(state, data, attributes, edit);
  for (const { linkage } of inverses) throwReadOnly({ mode: 'readOnly' }, linkage);
  await assertValuesFit(state, resource, undefined, data, edit);
  // Nothing is saved, so MongoDB cannot test the scope. A value that contradicts one of its equalities is refused
  // here.
  for (const [path, wanted] of Object.entries((await scopeOf(state, resource, action))?.equalities ?? {})) {
    const given = valuesAt({ ...key, ...values }, path).map(keyText);
    if (given.length && ![wanted].flat().every((each) => given.includes(keyText(each))))
      throw leavesScope(data.pointer);
  }
  return {
    ...key,
    ...withMixedReferences(resource, action === 'update' ? withoutIgnoredNulls(resource, values) : values),
  };
}
