/** A resource object as the plain values that its model takes, for the host's own routes. */
import { refuseChange } from '../../../attributes/edit.js';
import { isPlainObject, valuesAt } from '../../../bson/json.js';
import { keyText } from '../../../bson/scalars.js';
import type { Values } from '../../../bson/types.js';
import { familyOf } from '../../../catalog/discriminators.js';
import { fieldsWithin } from '../../../catalog/paths.js';
import type { Resource } from '../../../catalog/types.js';
import { unknownField } from '../../../catalog/unknown-field.js';
import { isKnown, sightOf, type Sight } from '../../../catalog/visibility.js';
import type { Snapshot } from '../../../plan/loaded-record.js';
import type { ResourceInput } from '../../../plan/operation.js';
import { matchFieldRules } from '../../access/loaded-records.js';
import { contextOf } from '../../access/rules.js';
import { leavesScope } from '../../access/scope-after-write.js';
import { scopeOf } from '../../access/scope.js';
import { findById, findStored, type Find } from '../../db/find.js';
import { unscoped } from '../../db/scoped-query.js';
import type { Work } from '../../state.js';
import { withMixedReferences } from '../document/mixed-references.js';
import { beginEdit } from '../document/start-edit.js';
import { applySchemas, assertValuesFit } from '../document/validate.js';
import { clientKey, draftOf } from './create.js';

/**
 * What the caller reads of the resource that an update is about, by the rules of its stored type too. Without its
 * id, no field that has `readableWhere`.
 */
async function sightOfStored(work: Work, { resource, id }: ResourceInput): Promise<Sight> {
  const { sees } = work.caller;
  const isLimited = familyOf(resource).some(({ whereGuarded }) =>
    whereGuarded.some((member) => sees.where?.has(member)),
  );
  const find = (query: Find): Promise<Snapshot[]> =>
    findStored(work, unscoped(resource), { ...query, paths: [] });
  const stored = isLimited && id !== undefined ? await findById(resource, id, find) : undefined;
  if (!stored) return sightOf(sees, {});
  await matchFieldRules(work, [stored]);
  const seesThere = sightOf(sees, stored);
  const hidden = stored.resource.whereGuarded.filter(
    (member) => sees.where?.has(member) && !seesThere(member),
  );
  return (member) => sees(member) && !hidden.some(({ path }) => path === member.path);
}

/** Takes out the nulls that an update ignores. */
function withoutIgnoredNulls({ attributes, relationships }: Resource, values: Values): Values {
  const members = [
    ...[...attributes.values()].flatMap((field) => [...fieldsWithin(field)]),
    ...relationships.values(),
  ];
  for (const { path } of members.filter(({ ignoresNull }) => ignoresNull)) {
    const dot = path.lastIndexOf('.');
    const key = path.slice(dot + 1);
    for (const holder of dot < 0 ? [values] : valuesAt(values, path.slice(0, dot))) {
      if (isPlainObject(holder) && holder[key] === null) Reflect.deleteProperty(holder, key);
    }
  }
  return values;
}

/**
 * For an update there is no stored document to compare with, so a field that cannot change is refused even
 * unchanged.
 */
export async function checkedValues(
  work: Work,
  data: ResourceInput,
  action: 'create' | 'update',
): Promise<Values> {
  const { resource } = data;
  const edit = await beginEdit(work, resource, contextOf(work, resource, action));
  if (action === 'update') {
    const fields = [...resource.attributes.values()].flatMap((field) => [...fieldsWithin(field)]);
    for (const member of [...fields, ...resource.relationships.values()]) {
      if (member.mode === 'immutable') edit.closed.add(member);
    }
    edit.sees = await sightOfStored(work, data);
    for (const { name, pointer } of data.relationships) {
      const relationship = resource.relationships.get(name);
      if (relationship && !isKnown(relationship, edit.sees))
        throw unknownField(
          { catalog: work.catalog, sees: edit.sees },
          resource,
          'relationships',
          name,
          pointer,
        );
    }
  }
  const key = action === 'create' ? clientKey(data, edit) : {};
  const attributes = await applySchemas(resource, data, action === 'update' ? {} : undefined, edit);
  const { values, inverses } = await draftOf(work, data, attributes, edit);
  for (const { linkage } of inverses) refuseChange({ mode: 'readOnly' }, linkage);
  await assertValuesFit(work, resource, undefined, data, edit);
  // There is no stored document to ask the database about, but a value that contradicts the scope is plain to
  // see.
  for (const [path, wanted] of Object.entries((await scopeOf(work, resource, action))?.equalities ?? {})) {
    const given = valuesAt({ ...key, ...values }, path).map(keyText);
    if (given.length && ![wanted].flat().every((each) => given.includes(keyText(each))))
      throw leavesScope(data.pointer);
  }
  return {
    ...key,
    ...withMixedReferences(resource, action === 'update' ? withoutIgnoredNulls(resource, values) : values),
  };
}
