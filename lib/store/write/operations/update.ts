/** Changes a stored resource: its attributes, and the relationships that it stores. */
import type { Edit } from '../../../attributes/edit.js';
import { encodeFields } from '../../../attributes/encode.js';
import { reviseFields } from '../../../attributes/patch.js';
import type { JsonObject } from '../../../bson/types.js';
import { assertEnabled, isKindOf } from '../../../catalog/discriminators.js';
import type { LinkChange } from '../../../catalog/options.js';
import type { Field, Relationship, StoredRelationship } from '../../../catalog/types.js';
import { unknownField } from '../../../catalog/unknown-field.js';
import { isKnown } from '../../../catalog/visibility.js';
import { pointerTo, quote, refusal } from '../../../errors.js';
import { originalOf } from '../../../mongoose/hydration.js';
import { adaptUpdate } from '../../../plan/dialect-blanks.js';
import type { LinkageInput, ResourceInput } from '../../../plan/operation.js';
import { authorizeReading } from '../../access/rules.js';
import { pathsNamedBy, scopeOf } from '../../access/scope.js';
import { linkageOf } from '../../read/linkage.js';
import type { Work } from '../../state.js';
import { checkDiscreetly, judge, type Judgment } from '../document/authorize.js';
import { excuseOldData, type Subject } from '../document/load.js';
import { castMixedReferences } from '../document/mixed-references.js';
import { saveChanges, type Written } from '../document/save.js';
import { emptyEdit } from '../document/start-edit.js';
import { track } from '../document/tracking.js';
import { applySchemas, assertValuesFit } from '../document/validate.js';
import { assertLinksKeepTypes, linkedTypes, refPathsOf } from '../refs/polymorphic.js';
import { reviseLinks, type LinkRevision } from '../refs/stored.js';
import { among, wantedBy, type Wanted } from '../refs/targets.js';
import { refuseGuesses } from './unreadable-update.js';

/** Authorizes an update of a stored document, by the rules of its own type, and opens it for editing. */
export async function beginUpdate(
  work: Work,
  subject: Subject,
  extra?: { relationship: string; change: LinkChange },
): Promise<[Judgment, Edit]> {
  const { resource, document } = subject;
  await checkDiscreetly(work, subject, 'update', () => {
    assertEnabled(resource, 'update');
  });
  const judgment = await judge(work, subject, 'update', extra);
  const { sees, closed } = judgment;
  excuseOldData(subject);
  return [judgment, { ...emptyEdit(work), sees, closed, baseline: track(resource, document).baseline }];
}

/** A relationship as the document's own type has it: a subtype may hide what its base shows. */
export function relationshipOf(
  { resource }: Subject,
  { name, pointer }: LinkageInput,
  { sees }: Edit,
): Relationship {
  const relationship = resource.relationships.get(name);
  if (relationship && isKnown(relationship, sees)) return relationship;
  throw refusal('unknown_field', `The type "${resource.type}" has no relationship ${quote(name)}.`, {
    pointer,
  });
}

/**
 * Some clients send `[]` for an inverse that they never loaded, so that is no change, nor is what is there
 * already.
 */
async function assertInverseUnchanged(
  work: Work,
  subject: Subject,
  relationship: Relationship,
  linkage: LinkageInput,
): Promise<void> {
  const wanted = wantedBy(work, linkage);
  if (wanted.length === 0) return;
  // The answer tells whether a guess at the members was right.
  for (const target of relationship.targets)
    await authorizeReading(work, target, 'read', { pointer: linkage.pointer });
  const current = await linkageOf(work, subject, relationship);
  if (wanted.length === current.length && wanted.every(among(current))) return;
  const detail = `${quote(linkage.name)} is stored on the other side. Change it through its relationship route or a relationship operation.`;
  throw refusal('read_only_field', detail, { pointer: linkage.pointer });
}

/** The stored paths that a client can change through a field. */
function editablePaths({ shape, path, mode, computed }: Field): string[] {
  if (mode !== 'editable' || computed) return [];
  return shape.kind === 'object' && !shape.subdocument
    ? [...shape.fields.values()].flatMap(editablePaths)
    : [path];
}

/** The attributes that count, on a document that may hide some which its type has. */
function attributesFor(work: Work, { resource }: Subject, data: ResourceInput, { sees }: Edit): JsonObject {
  const entries = Object.entries(data.attributes).filter(([name, value]) => {
    const field = resource.attributes.get(name);
    if (field && isKnown(field, sees)) return value !== null || !field.ignoresNull;
    const pointer = pointerTo(`${data.pointer}/attributes`, name);
    throw unknownField({ catalog: work.catalog, sees }, resource, 'attributes', name, pointer);
  });
  return Object.fromEntries(entries);
}

/** With `replace`, the attributes that `data` leaves out return to their defaults. */
export async function updateResource(
  work: Work,
  subject: Subject,
  data: ResourceInput,
  replace = false,
): Promise<Written> {
  const { resource, document, stored } = subject;
  await checkDiscreetly(work, subject, 'update', () => {
    if (!isKindOf(resource, data.resource)) {
      const detail = `This resource has the type "${resource.type}", not "${data.resource.type}".`;
      throw refusal('type_mismatch', detail, { pointer: pointerTo(data.pointer, 'type') });
    }
    if (replace) assertEnabled(resource, 'replace');
  });
  // A schema may add attributes; otherwise a patch only needs what it names.
  const needsAll = replace || resource.rules.validators.update.length > 0;
  const fields = [...resource.attributes.values()].filter(
    ({ name }) => needsAll || Object.hasOwn(data.attributes, name),
  );
  // A value is compared with what a read gives, and a model that needs no documents is read lean.
  const lean = resource.hydrated ? undefined : originalOf(document);
  const read = lean ?? subject.shown;
  const [judgment, edit] = await beginUpdate(work, subject);
  const shown = encodeFields(fields, read, lean ?? stored, edit.sees);
  const adapted = adaptUpdate({ catalog: work.catalog, sees: edit.sees }, resource, data);
  const given = { ...adapted, attributes: attributesFor(work, subject, adapted, edit) };
  const isGuessing = await refuseGuesses(work, subject, given, edit);
  const typesBefore = linkedTypes(subject);

  // What keeps a resource in its scope, or says what it links to, is not reset by being left out.
  const scope = replace ? await scopeOf(work, resource, 'update') : undefined;
  edit.pinned = scope?.conditions.flatMap(pathsNamedBy);
  const pinned = replace ? [...(edit.pinned ?? []), ...refPathsOf(subject)] : [];
  const resets = (field: Field): boolean =>
    replace && !field.count && !pinned.some((path) => `${path}.`.startsWith(`${field.key}.`));
  const attributes = await applySchemas(resource, given, shown, edit);
  const place = { pointer: data.has.attributes ? `${data.pointer}/attributes` : data.pointer, name: '' };
  // Links are read as they were stored, before an attribute can change the type that they lead to.
  const revisions = new Map<StoredRelationship, LinkRevision | undefined>();
  for (const linkage of given.relationships) {
    const relationship = relationshipOf(subject, linkage, edit);
    if (relationship.kind === 'inverse') await assertInverseUnchanged(work, subject, relationship, linkage);
    else
      revisions.set(
        relationship,
        await reviseLinks(work, subject, { relationship, linkage, change: 'replace', mayBeEcho: true }, edit),
      );
  }
  for (const [{ name }, revision] of work.catalog.settings.strict ? revisions : [])
    if (revision ?? isGuessing) await judgment.authorizeAlso({ relationship: name, change: 'replace' });
  const written = new Map<StoredRelationship, Wanted[]>();
  for (const [relationship, revision] of revisions) {
    revision?.apply();
    written.set(relationship, revision?.wanted ?? []);
  }
  reviseFields(resource.attributes, attributes, shown, { document, prefix: '' }, place, edit, resets);
  castMixedReferences(resource, document);
  const named = fields.filter((field) => Object.hasOwn(attributes, field.name) || resets(field));
  for (const path of [...named.flatMap(editablePaths), ...[...written.keys()].map((each) => each.path)])
    track(resource, document).compared.add(path);

  await assertValuesFit(work, resource, document, data, edit);
  assertLinksKeepTypes(subject, typesBefore, written, data.pointer);
  const change = { changed: edit.changed, data, sees: edit.sees };
  return { ...(await saveChanges(work, subject, judgment.context, change)), sent: given };
}

/** Changes one relationship that the document stores. */
export async function updateLinks(
  work: Work,
  subject: Subject,
  linkage: LinkageInput,
  change: LinkChange,
): Promise<Written> {
  const [{ context }, edit] = await beginUpdate(work, subject, { relationship: linkage.name, change });
  const relationship = relationshipOf(subject, linkage, edit) as StoredRelationship;
  const pointer = `${linkage.pointer}/data`;
  const given = { ...linkage, pointer };
  const typesBefore = linkedTypes(subject);
  const revision = await reviseLinks(
    work,
    subject,
    { relationship, linkage: given, change, mayBeEcho: false },
    edit,
  );
  revision?.apply();
  assertLinksKeepTypes(subject, typesBefore, new Map([[relationship, revision?.wanted ?? []]]), pointer);
  const data = {
    resource: subject.resource,
    attributes: {},
    relationships: [given],
    pointer,
    has: { attributes: false, relationships: false },
  };
  return saveChanges(work, subject, context, { changed: edit.changed, data, sees: edit.sees });
}
