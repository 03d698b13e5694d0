/** Creates a resource. */
import type { Document, SchemaType } from 'mongoose';
import { decodeAttributes } from '../../../attributes/decode.js';
import {
  isWritable,
  placeOf,
  reject,
  throwReadOnly,
  type Edit,
  type RequestPlace,
} from '../../../attributes/edit.js';
import { byIds } from '../../../bson/filters.js';
import { copyPlain, valuesAt } from '../../../bson/json.js';
import { keyText, parseId } from '../../../bson/scalars.js';
import type { Values } from '../../../bson/types.js';
import { assertEnabled } from '../../../catalog/discriminators.js';
import { canSkipReadBack } from '../../../catalog/shortcuts.js';
import type { InverseRelationship, Resource, StoredRelationship } from '../../../catalog/types.js';
import { apiError, errorObject } from '../../../errors.js';
import { hasDefault } from '../../../mongoose/schema.js';
import { adaptCreate } from '../../../plan/dialect-blanks.js';
import type { LinkageInput, ResourceInput } from '../../../plan/operation.js';
import { giveWay } from '../../../turns.js';
import { withHooks } from '../../access/hooks.js';
import { authorize, contextOf } from '../../access/rules.js';
import { assertInScope } from '../../access/scope-after-write.js';
import { scopeOf } from '../../access/scope.js';
import { findRecords } from '../../db/find.js';
import { unscopedRaw } from '../../db/scoped-query.js';
import { assertIdIsNoName } from '../document/id-checks.js';
import { toLoadedDocument } from '../document/load.js';
import { castMixedReferences } from '../document/mixed-references.js';
import { duplicateKeyError } from '../document/save-errors.js';
import { saveDocument, type Written } from '../document/save.js';
import { beginEdit } from '../document/start-edit.js';
import { track } from '../document/tracking.js';
import { applySchemas, assertValuesFit } from '../document/validate.js';
import { patchInverse } from '../refs/inverse.js';
import {
  assertLinkageAgrees,
  changedNestedRefs,
  findNestedLinks,
  idsIn,
  resolveLocalIds,
} from '../refs/nested.js';
import { assertRefsKeepTypes } from '../refs/polymorphic.js';
import { refValues, storedFormOf } from '../refs/stored.js';
import { checkNewLinks, requestedRefs, type RequestedRef } from '../refs/targets.js';
import type { WriteState } from '../state.js';

/** The `_id` that the client gives, as the resource's `clientIds` has it. */
export function clientKey(data: ResourceInput, edit: Edit): Values {
  const { resource, id, pointer, idPointer = `${pointer}/id` } = data;
  const { clientIds, type } = resource;
  if (id === undefined && clientIds === 'require') {
    edit.errors.push(
      errorObject(
        'invalid_value',
        `The type "${type}" needs an id from the client.`,
        { pointer },
        { field: 'id' },
      ),
    );
  }
  if (id === undefined || clientIds === 'ignore') return {};
  if (clientIds === 'forbid') {
    throw apiError(
      'client_id_forbidden',
      `The server assigns the ids of the type "${type}". Leave the id out.`,
      { pointer: idPointer },
    );
  }
  const _id = parseId(resource.id, id);
  if (_id === undefined)
    reject(
      edit,
      { pointer: idPointer, name: 'id' },
      id === '' ? 'more than an empty string' : resource.id.accepts,
    );
  return _id === undefined ? {} : { _id };
}

/** Whether a document has this ObjectId as text. The unique index on `_id` would not see that duplicate. */
async function hasTextId(state: WriteState, resource: Resource, key: unknown): Promise<boolean> {
  const find = { where: [byIds([keyText(key)])], paths: [], limit: 1 };
  return (await findRecords(state, unscopedRaw(resource), find)).length > 0;
}

export interface NewValues {
  values: Values;
  refs: Map<StoredRelationship, RequestedRef[]>;
  inverses: { relationship: InverseRelationship; linkage: LinkageInput }[];
}

/**
 * Decodes a resource object into the values that its model takes, and checks that its links exist. Invalid values
 * are added to `edit.errors`.
 */
export async function decodeResource(
  state: WriteState,
  data: ResourceInput,
  attributes: ResourceInput['attributes'],
  edit: Edit,
): Promise<NewValues> {
  const { resource, borrowed } = data;
  const parent = { pointer: `${data.pointer}/attributes`, name: '' };
  const placeFor = (name: string): RequestPlace =>
    placeOf(borrowed?.names.includes(name) ? { ...parent, pointer: borrowed.pointer } : parent, name);
  const nested = findNestedLinks(state, data, attributes, {}, edit);
  const draft: NewValues = {
    values: decodeAttributes(resource.attributes, nested.attributes, parent, edit, placeFor),
    refs: new Map(),
    inverses: [],
  };

  const given: [StoredRelationship, LinkageInput][] = [];
  for (const linkage of data.relationships) {
    const relationship = resource.relationships.get(linkage.name);
    const isEmpty = linkage.identifiers.length === 0;
    if (
      !relationship ||
      (isEmpty && (relationship.kind === 'inverse' || !isWritable(relationship, true, edit)))
    )
      continue;
    if (relationship.kind === 'stored' && relationship.within) {
      const sent = idsIn(resource, relationship, attributes);
      assertLinkageAgrees(relationship, requestedRefs(state, linkage), [sent], linkage.pointer);
      continue;
    }
    if (!isWritable(relationship, true, edit)) throwReadOnly(relationship, linkage);
    if (relationship.kind === 'inverse') draft.inverses.push({ relationship, linkage });
    else {
      draft.refs.set(relationship, requestedRefs(state, linkage));
      given.push([relationship, linkage]);
    }
  }
  await checkNewLinks(state, new Map([...draft.refs, ...nested.links]));
  for (const [relationship, { pointer }] of given) {
    const refs = (draft.refs.get(relationship) ?? []).map((ref) => storedFormOf(relationship, ref));
    // If the client also sends the `refPath` attribute, its value is kept, and is checked against the links
    // afterwards.
    for (const [path, value] of Object.entries(refValues(resource, relationship, refs, pointer)))
      draft.values[path] ??= value;
  }
  return draft;
}

/**
 * Whether the scope may fill in a path, because the client sent no value. `attributes` is read too, since `values`
 * lacks a read-only field that was sent with its default.
 */
function isLeftToScope(
  state: WriteState,
  { resource, attributes }: ResourceInput,
  values: Values,
  path: string,
): boolean {
  const sent = Object.entries(attributes).flatMap(([name, value]) => {
    const field = resource.attributes.get(name);
    return field && field.mode !== 'managed' ? valuesAt({ [field.key]: value }, path) : [];
  });
  if ([...sent, ...valuesAt(values, path)].some((each) => each !== null)) return false;
  return !(
    state.catalog.settings.strict && hasDefault(resource.model.schema.path(path) as SchemaType | undefined)
  );
}

export async function createResource(state: WriteState, data: ResourceInput): Promise<Written> {
  const { resource } = data;
  assertEnabled(resource, 'create');
  const asked = contextOf(state, resource, 'create');
  await authorize(state, resource.rules, asked);
  // Errors still point into `data`, as it was sent.
  const adapted = resolveLocalIds(state, resource, adaptCreate(state.catalog, data), state.caller);
  if (state.catalog.settings.strict) {
    const linked = [
      ...data.relationships.filter(({ identifiers }) => identifiers.length),
      ...changedNestedRefs(resource, adapted.attributes, {}, state.caller),
    ];
    for (const name of new Set(linked.map((each) => each.name)))
      await authorize(state, resource.rules, { ...asked, relationship: name, change: 'replace' });
  }
  const scope = await scopeOf(state, resource, 'create');
  const edit = await beginEdit(state, resource, asked);
  const key = clientKey(data, edit);
  const { values, refs, inverses } = await decodeResource(
    state,
    adapted,
    await applySchemas(state, resource, data, undefined, edit, adapted.attributes),
    edit,
  );

  Object.assign(values, key);
  for (const [path, value] of Object.entries(scope?.equalities ?? {})) {
    if (isLeftToScope(state, data, values, path)) values[path] = copyPlain(value);
  }
  // A retry outside a transaction keeps its id, so that it cannot store a second document.
  if (state.request.unconfirmed)
    values._id ??= state.request.unconfirmed.get('_id', null, { getters: false });

  await giveWay();
  // The document is built in each attempt. One from an earlier attempt has `isNew: false`, and would not be
  // inserted.
  const document: Document = new resource.model(values);
  if (state.transaction) document.$session(state.transaction.session);
  await assertValuesFit(state, resource, document, data, edit);
  assertIdIsNoName(document, data);
  assertRefsKeepTypes({ resource, document }, new Map(), refs, data.pointer);
  castMixedReferences(resource, document);
  track(resource, document);
  if (resource.id.name === 'ObjectId' && key._id !== undefined && (await hasTextId(state, resource, key._id)))
    throw duplicateKeyError(['_id'], resource, data, edit.canRead);

  const saved = await withHooks(state, resource, { document, ...asked }, async () => {
    const stored = await saveDocument(state, resource, document, { data, canRead: edit.canRead });
    await assertInScope(state, resource, document, 'create', data.pointer);
    for (const inverse of inverses)
      await patchInverse(
        state,
        toLoadedDocument(resource, document),
        { ...inverse, change: 'add', isNew: true },
        edit,
      );
    return stored;
  });
  return {
    resource,
    document,
    values: saved,
    created: true,
    stale: !canSkipReadBack(resource, 'create'),
  };
}
