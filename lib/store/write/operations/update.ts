/** Changes a stored resource: its attributes, and the relationships that it stores. */
import type { Edit } from '../../../attributes/edit.js';
import { encodeAttributes } from '../../../attributes/encode.js';
import { patchAttributes } from '../../../attributes/patch.js';
import { isWithin } from '../../../bson/json.js';
import type { JsonObject } from '../../../bson/types.js';
import { assertEnabled, isKindOf } from '../../../catalog/discriminators.js';
import type { LinkChange } from '../../../catalog/options.js';
import type { Attribute, Relationship, StoredRelationship } from '../../../catalog/types.js';
import { unknownField } from '../../../catalog/unknown-field.js';
import { isKnown } from '../../../catalog/visibility.js';
import { apiError, pointerTo, quote } from '../../../errors.js';
import { originalOf } from '../../../mongoose/hydration.js';
import { adaptUpdate } from '../../../plan/dialect-blanks.js';
import { isWithheld } from '../../../plan/loaded-record.js';
import { sendsHolder } from '../../../plan/nested-ids.js';
import type { LinkageInput, ResourceInput } from '../../../plan/operation.js';
import { giveWay, inTurns } from '../../../turns.js';
import { authorizeReading } from '../../access/rules.js';
import { pathsNamedBy, scopeOf } from '../../access/scope.js';
import { readRefs } from '../../read/linkage.js';
import { authorizeWrite, checkWithoutRevealing, type Authorization } from '../document/authorize.js';
import { assertIdAgrees } from '../document/id-checks.js';
import { ignoreMissingHiddenPaths, type LoadedDocument } from '../document/load.js';
import { castMixedReferences } from '../document/mixed-references.js';
import { saveChanges, type Written } from '../document/save.js';
import { emptyEdit } from '../document/start-edit.js';
import { track } from '../document/tracking.js';
import { applySchemas, assertValuesFit } from '../document/validate.js';
import {
  assertLinkageAgrees,
  changedNestedRefs,
  findNestedLinks,
  idsIn,
  readOnlyNestedRef,
  resolveLocalIds,
} from '../refs/nested.js';
import { assertRefsKeepTypes, linkedTypes, refPathsOf } from '../refs/polymorphic.js';
import { patchRefs, type RefPatch } from '../refs/stored.js';
import { among, checkNewLinks, requestedRefs, type RequestedRef } from '../refs/targets.js';
import type { WriteState } from '../state.js';
import { refuseGuesses } from './unreadable-update.js';

/** Authorizes an update of a stored document, by the rules of its own type, and opens it for editing. */
export async function beginUpdate(
  state: WriteState,
  loaded: LoadedDocument,
  extra?: { relationship: string; change: LinkChange },
): Promise<[Authorization, Edit]> {
  const { resource, document } = loaded;
  await checkWithoutRevealing(state, loaded, 'update', () => {
    assertEnabled(resource, 'update');
  });
  const authorization = await authorizeWrite(state, loaded, 'update', extra);
  const { canRead, closed } = authorization;
  ignoreMissingHiddenPaths(loaded);
  return [
    authorization,
    { baseline: track(resource, document).baseline, ...emptyEdit(state), canRead, closed },
  ];
}

/** A relationship as the document's own type has it: a subtype may hide what its base shows. */
export function relationshipOf(
  { resource }: LoadedDocument,
  { name, pointer }: LinkageInput,
  { canRead }: Edit,
): Relationship {
  const relationship = resource.relationships.get(name);
  if (relationship && isKnown(relationship, canRead)) return relationship;
  throw apiError('unknown_field', `The type "${resource.type}" has no relationship ${quote(name)}.`, {
    pointer,
  });
}

/**
 * An inverse cannot be changed inside a resource object. Its current members are accepted, and so is `[]`, which
 * some clients send for one that they never loaded.
 */
async function assertInverseUnchanged(
  state: WriteState,
  loaded: LoadedDocument,
  relationship: Relationship,
  linkage: LinkageInput,
): Promise<void> {
  const requested = requestedRefs(state, linkage);
  if (requested.length === 0) return;
  // Accepting or refusing reveals the members, so the caller must be allowed to read them.
  for (const target of relationship.targets)
    await authorizeReading(state, target, 'read', { pointer: linkage.pointer });
  const current = await readRefs(state, loaded, relationship);
  if (requested.length === current.length && requested.every(among(current))) return;
  const detail = `${quote(linkage.name)} is stored on the other side. Change it through its relationship route or a relationship operation.`;
  throw apiError('read_only_field', detail, { pointer: linkage.pointer });
}

/** The linkage of a reference inside a value is accepted as it was read, or as the attributes beside it have it. */
async function assertNestedRefUnchanged(
  state: WriteState,
  loaded: LoadedDocument,
  relationship: StoredRelationship,
  linkage: LinkageInput,
  attributes: JsonObject,
  { canRead }: Edit,
): Promise<void> {
  const { resource } = loaded;
  // An `after` hook of a read may have dropped items, so what the client read is not known.
  if (resource.userCode.hooks.after.has('read') || resource.userCode.hooks.after.has('list')) return;
  const current = isWithheld(canRead, loaded, relationship)
    ? []
    : await readRefs(state, loaded, relationship);
  const accepted = [new Set(current.map(({ id }) => id))];
  if (sendsHolder(resource, relationship, attributes))
    accepted.push(idsIn(resource, relationship, attributes));
  assertLinkageAgrees(relationship, requestedRefs(state, linkage), accepted, linkage.pointer);
}

/** The stored paths that a client can change through a field. */
function editablePaths({ shape, path, mode, computed }: Attribute): string[] {
  if (mode !== 'editable' || computed) return [];
  return shape.kind === 'object' && !shape.subdocument
    ? [...shape.fields.values()].flatMap(editablePaths)
    : [path];
}

/**
 * The attributes to apply. One that this document's type or `readableWhere` hides is unknown, and an ignored null is
 * dropped.
 */
function attributesFor(
  state: WriteState,
  { resource }: LoadedDocument,
  data: ResourceInput,
  { canRead }: Edit,
): JsonObject {
  const entries = Object.entries(data.attributes).filter(([name, value]) => {
    const field = resource.attributes.get(name);
    if (field && isKnown(field, canRead)) return value !== null || !field.ignoresNull;
    const pointer = pointerTo(`${data.pointer}/attributes`, name);
    throw unknownField({ catalog: state.catalog, canRead }, resource, 'attributes', name, pointer);
  });
  return Object.fromEntries(entries);
}

interface UpdateOptions {
  /** The attributes that are left out return to their defaults. */
  replace?: boolean;
  /** Gives the resource object to apply, from what the caller reads of the attributes that `sent` names. */
  complete?: (shown: JsonObject, edit: Edit) => Promise<ResourceInput>;
}

export async function updateResource(
  state: WriteState,
  loaded: LoadedDocument,
  sent: ResourceInput,
  { replace = false, complete }: UpdateOptions = {},
): Promise<Written> {
  const { resource, document, stored } = loaded;
  await checkWithoutRevealing(state, loaded, 'update', () => {
    if (!isKindOf(resource, sent.resource)) {
      const detail = `This resource has the type "${resource.type}", not "${sent.resource.type}".`;
      throw apiError('type_mismatch', detail, { pointer: pointerTo(sent.pointer, 'type') });
    }
    if (replace) assertEnabled(resource, 'replace');
  });
  // A Joi schema may add attributes. Otherwise a PATCH needs the current values of only the attributes that it
  // names.
  const needsAll = replace || resource.rules.validators.update.length > 0;
  const fields = [...resource.attributes.values()].filter(
    ({ name }) => needsAll || Object.hasOwn(sent.attributes, name),
  );
  // Sent values are compared with what a GET gives, and for a model that is read lean, that is the raw values.
  const lean = resource.userCode.needsDocuments ? undefined : originalOf(document);
  const read = lean ?? loaded.shown;
  const [authorization, edit] = await beginUpdate(state, loaded);
  assertIdAgrees(loaded, sent);
  await giveWay();
  const shown = encodeAttributes(fields, read, lean ?? stored, edit.canRead);
  const data = complete ? await complete(shown, edit) : sent;
  const adapted = adaptUpdate({ catalog: state.catalog, canRead: edit.canRead }, resource, data);
  const known = { ...adapted, attributes: attributesFor(state, loaded, adapted, edit) };
  const given = resolveLocalIds(state, resource, known, edit);
  const isGuessing = await refuseGuesses(state, loaded, given, edit);
  const typesBefore = linkedTypes(loaded);

  // A PUT does not reset the paths that the scope names, nor a `refPath`.
  const scope = replace ? await scopeOf(state, resource, 'update') : undefined;
  edit.pinned = scope?.conditions.flatMap(pathsNamedBy);
  const pinned = replace ? [...(edit.pinned ?? []), ...refPathsOf(loaded)] : [];
  const resets = (field: Attribute): boolean =>
    replace && !field.count && !pinned.some((path) => isWithin(path, field.key));
  const converted = await applySchemas(state, resource, given, shown, edit);
  const seen = isGuessing ? {} : shown;
  const { attributes, links } = findNestedLinks(
    state,
    { resource, pointer: data.pointer },
    converted,
    seen,
    edit,
  );
  const place = { pointer: data.has.attributes ? `${data.pointer}/attributes` : data.pointer, name: '' };
  // References are read first, before an attribute can change their `refPath`.
  const patches = new Map<StoredRelationship, RefPatch | undefined>();
  for (const linkage of given.relationships) {
    const relationship = relationshipOf(loaded, linkage, edit);
    if (relationship.kind === 'inverse') await assertInverseUnchanged(state, loaded, relationship, linkage);
    else if (relationship.within)
      await assertNestedRefUnchanged(state, loaded, relationship, linkage, attributes, edit);
    else
      patches.set(
        relationship,
        await patchRefs(
          state,
          loaded,
          { relationship, linkage, change: 'replace', mayBeUnchanged: true },
          edit,
        ),
      );
  }
  if (state.catalog.settings.strict) {
    const changed = [
      ...[...patches].flatMap(([relationship, patch]) => ((patch ?? isGuessing) ? relationship : [])),
      ...changedNestedRefs(resource, attributes, isGuessing ? undefined : shown, edit, replace),
    ];
    for (const { name } of changed)
      await authorization.authorizeAlso({ relationship: name, change: 'replace' });
  }
  const written = new Map<StoredRelationship, RequestedRef[]>();
  for (const [relationship, patch] of patches) {
    patch?.apply();
    written.set(relationship, patch?.requested ?? []);
  }
  await inTurns(
    patchAttributes(resource.attributes, attributes, shown, { document, prefix: '' }, place, edit, resets),
  );
  await checkNewLinks(state, links);
  castMixedReferences(resource, document);
  const named = fields.filter((field) => Object.hasOwn(attributes, field.name) || resets(field));
  for (const path of [...named.flatMap(editablePaths), ...[...written.keys()].map((each) => each.path)])
    track(resource, document).compared.add(path);

  await assertValuesFit(state, resource, document, data, edit);
  assertRefsKeepTypes(loaded, typesBefore, written, data.pointer);
  const change = { changed: edit.changed, data, canRead: edit.canRead };
  return { sent: given, ...(await saveChanges(state, loaded, authorization.context, change)) };
}

/** Changes one relationship that the document stores. */
export async function updateRelationship(
  state: WriteState,
  loaded: LoadedDocument,
  linkage: LinkageInput,
  change: LinkChange,
): Promise<Written> {
  const [{ context }, edit] = await beginUpdate(state, loaded, { relationship: linkage.name, change });
  const relationship = relationshipOf(loaded, linkage, edit) as StoredRelationship;
  const pointer = `${linkage.pointer}/data`;
  if (relationship.within) throw readOnlyNestedRef(relationship, pointer);
  const given = { ...linkage, pointer };
  const typesBefore = linkedTypes(loaded);
  const patch = await patchRefs(
    state,
    loaded,
    { relationship, linkage: given, change, mayBeUnchanged: false },
    edit,
  );
  patch?.apply();
  assertRefsKeepTypes(loaded, typesBefore, new Map([[relationship, patch?.requested ?? []]]), pointer);
  const data = {
    resource: loaded.resource,
    attributes: {},
    relationships: [given],
    pointer,
    has: { attributes: false, relationships: false },
  };
  return saveChanges(state, loaded, context, { changed: edit.changed, data, canRead: edit.canRead });
}
