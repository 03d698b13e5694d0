/** Gives a resource its attributes and relationships, under their public names. */
import { quote, setupError, suggest } from '../../errors.js';
import { typeInternals } from '../../mongoose/schema.js';
import { isMemberName } from '../../spec.js';
import { withDiscriminators } from '../discriminators.js';
import { attributesWithin, innerFields } from '../paths.js';
import type {
  Attribute,
  Catalog,
  Field,
  InverseRelationship,
  Relationship,
  Resource,
  StoredRelationship,
} from '../types.js';
import { fieldName } from './naming.js';
import { nestedRefAt, nestedRefPaths, relationshipOption } from './nested-refs.js';
import { hiddenField, optionsAt, type Blueprint } from './policy.js';
import { inversesOf, nestedReferences, referenceAt } from './relationships.js';
import { topLevelAttributes } from './shapes.js';

/** Adds a field to the resource. Throws if JSON:API forbids its name, or that is taken. */
function register(resource: Resource, field: Attribute | Relationship, catalog: Catalog, path: string): void {
  const { modelName } = resource.model;
  const { name } = field;
  const fix =
    'within' in field
      ? `Set fields: { '${path}': { relationship: '…' } } to another name.`
      : `Set fields: { '${path}': { name: '…' } }, or hidden: true.`;
  if (!isMemberName(name) || name === 'id' || name === 'type') {
    throw setupError(`${modelName}.${path} would be named ${quote(name)}, which JSON:API forbids. ${fix}`);
  }
  const existing = resource.attributes.get(name) ?? resource.relationships.get(name);
  if (existing)
    throw setupError(
      `${modelName}.${existing.path} and ${modelName}.${path} are both named ${quote(name)}. ${fix}`,
    );

  if ('kind' in field) resource.relationships.set(name, field);
  else resource.attributes.set(name, field);
  for (const each of 'kind' in field ? [field] : attributesWithin(field)) {
    if (each.readRules.length + each.whereRules.length) catalog.readGuarded.push({ resource, field: each });
    if (each.whereRules.length) resource.whereGuarded.push(each);
    if (each.writeRules.length) resource.writeGuarded.push(each);
  }
}

/** Gives a top-level field its public name, and adds it to the resource. */
function add(
  resource: Resource,
  field: Attribute | Relationship,
  blueprint: Blueprint,
  catalog: Catalog,
): void {
  const path = field.name;
  // A subtype keeps the names of the paths it inherits, such as `vehicleType`.
  const declarer = blueprint.layers.find(({ model }) => model.schema.pathType(path) !== 'adhocOrUndefined');
  field.name =
    optionsAt(blueprint, path).findLast((options) => options.name)?.name ??
    fieldName(path, (declarer ?? resource).model.modelName, catalog.settings.naming.fields);
  register(resource, field, catalog, path);
}

/** The options of a reference: those of the field, or else of its resource, or else the router's `defaults`. */
function referenceOptions(
  blueprint: Blueprint,
  path: string,
  catalog: Catalog,
): Pick<StoredRelationship, 'onDelete' | 'linkage'> {
  const choices = [
    catalog.settings.defaults,
    ...blueprint.layers.map(({ options }) => options),
    ...optionsAt(blueprint, path),
  ];
  return {
    onDelete: choices.findLast(({ onDelete }) => onDelete)?.onDelete ?? 'ignore',
    linkage: choices.findLast(({ linkage }) => linkage)?.linkage ?? 'checked',
  };
}

function addReferrer(resource: Resource, relationship: StoredRelationship): void {
  for (const target of relationship.onDelete === 'ignore' ? [] : relationship.targets)
    target.referrers.push({ resource, relationship });
}

/** Adds the attributes and the stored relationships. */
export function addStoredFields(resource: Resource, blueprint: Blueprint, catalog: Catalog): void {
  const { model } = resource;
  const fields = topLevelAttributes(blueprint);
  const referring = new Set<string>();

  for (const [path, schemaType] of Object.entries(model.schema.paths)) {
    const reference = referenceAt(model, path, catalog.resources);
    if (!reference || relationshipOption(blueprint, path) === false) continue;
    referring.add(path);
    const { onDelete, linkage } = referenceOptions(blueprint, path, catalog);
    if (onDelete === 'unlink' && typeInternals(schemaType).options.immutable === true) {
      throw setupError(
        `${model.modelName}.${path} is immutable, so it cannot be unlinked. Give it another onDelete.`,
      );
    }
    if (reference.refPath) resource.joinPaths.add(reference.refPath);
    const field = fields.find(({ key }) => key === path);
    const relationship = { ...(field ?? hiddenField(path)), ...reference, onDelete, linkage };
    if (field) add(resource, relationship, blueprint, catalog);
    addReferrer(resource, relationship);
  }
  for (const field of fields) if (!referring.has(field.key)) add(resource, field, blueprint, catalog);

  for (const path of nestedRefPaths(blueprint)) {
    referring.add(path);
    const options = referenceOptions(blueprint, path, catalog);
    const relationship = nestedRefAt(blueprint, path, fields, options, catalog.resources);
    if (relationship.readable) register(resource, relationship, catalog, path);
    if (relationship.within?.length) resource.nestedRefs.push(relationship);
    addReferrer(resource, relationship);
  }

  for (const [path, options] of Object.entries(blueprint.layers.at(-1)?.options.fields ?? {})) {
    const where = `fields.${path} of ${model.modelName}`;
    const notReference = 'is not a top-level reference to a served model, nor one with a relationship name.';
    if (options?.name && path.includes('.'))
      throw setupError(`${where} has a name, but keys inside a value are never renamed.`);
    const ignoresNested =
      options?.onDelete === 'ignore' && nestedReferences(model, catalog.resources).includes(path);
    if (
      options?.onDelete &&
      model.schema.pathType(path) !== 'adhocOrUndefined' &&
      !referring.has(path) &&
      !ignoresNested
    ) {
      throw setupError(`${where} has onDelete, but ${notReference}`);
    }
    if (options?.linkage && model.schema.pathType(path) !== 'adhocOrUndefined' && !referring.has(path))
      throw setupError(`${where} has linkage, but ${notReference}`);
    if (
      options?.writeOnly &&
      (options.readOnly || options.hidden || options.readable || options.readableWhere)
    ) {
      throw setupError(`${where} cannot be writeOnly and also readOnly, hidden or readable. Keep one.`);
    }
  }
}

/** The members from the top of a resource down to a schema path, or `undefined` if one is hidden. */
function fieldsAlong(resource: Resource, path: string): Field[] | undefined {
  if (path === '_id') return [];
  const [top, ...rest] = path.split('.');
  const relationship = [...resource.relationships.values()].find((each) => each.path === top && !rest.length);
  if (relationship) return [relationship];
  let field = [...resource.attributes.values()].find(({ key }) => key === top);
  const fields = [field];
  for (const key of rest) {
    if (field?.shape.kind === 'mixed' || field?.shape.kind === 'map') break;
    field = field && innerFields(field.shape, key)[0];
    fields.push(field);
  }
  return fields.every((member) => member !== undefined) ? fields : undefined;
}

function countAttribute(relationship: InverseRelationship): Attribute {
  const { name, path, readable, readRules, whereRules } = relationship;
  const field: Field = {
    name,
    path,
    readable,
    readRules,
    whereRules,
    writeRules: [],
    mode: 'managed',
    conditional: false,
  };
  return {
    ...field,
    key: path,
    shape: { kind: 'mixed', custom: false },
    altered: true,
    count: relationship,
  };
}

/**
 * Adds the inverse relationships and their counts. Call it after `addStoredFields` has run for every
 * resource.
 */
export function addInverseFields(resource: Resource, blueprint: Blueprint, catalog: Catalog): void {
  for (const { relationship, count, named } of inversesOf(blueprint, catalog.resources)) {
    const [target] = relationship.targets;
    // An inverse reveals the values of its local and foreign fields, so it inherits their visibility unless
    // `fields` has options for it.
    const local = fieldsAlong(resource, relationship.local.path);
    const foreign = fieldsAlong(target, relationship.foreign.path);
    const nestedRef = target.nestedRefs.find(({ path }) => path === relationship.foreign.path);
    if (!named) {
      if (!local || !foreign || nestedRef?.conditional) continue;
      const joined = [...local, ...foreign];
      if (joined.some((field) => !field.readable || field.conditional)) continue;
      relationship.readRules.push(...joined.flatMap((field) => field.readRules));
    }
    relationship.whereRules.push(...(local ?? []).flatMap((field) => field.whereRules));
    relationship.foreignGuards = withDiscriminators(target).flatMap((type) =>
      (fieldsAlong(type, relationship.foreign.path) ?? [])
        .filter(({ whereRules }) => whereRules.length)
        .map((field) => ({ resource: type, field })),
    );
    if (nestedRef) {
      // A new member would need an item to hold the id, and only the client can make one.
      relationship.mode = 'readOnly';
      // `schema.path()` does not find a path that only an embedded discriminator declares.
      relationship.foreign.scalar = nestedRef.scalar;
    }
    resource.joinPaths.add(relationship.local.path);
    target.joinPaths.add(relationship.foreign.path);
    add(resource, count ? countAttribute(relationship) : relationship, blueprint, catalog);
  }
}

/**
 * Throws for an option on a path that does not exist. `{ pasword: { hidden: true } }` would leave `password`
 * served.
 */
export function checkNamedPaths(blueprint: Blueprint, blueprints: Blueprint[]): void {
  const { fields = {}, expose = [] } = blueprint.layers.at(-1)?.options ?? {};
  const visited = blueprints.flatMap((member) => [...member.visited]);
  for (const path of [...Object.keys(fields), ...expose]) {
    const declared = blueprints.some(({ model }) => ['real', 'nested'].includes(model.schema.pathType(path)));
    const isId = path === '_id' && expose.includes(path) && !(path in fields);
    if (visited.includes(path) || isId || (declared && isUnderHidden(path, blueprints))) continue;
    throw setupError(
      `the options of ${blueprint.model.modelName} name ${quote(path)}, which is not a path that can be configured: ` +
        `a path of the schema, or a top-level virtual.${suggest(path, visited)}`,
    );
  }
}

/**
 * Whether a declared path may be unvisited because its parent is hidden: the schema walk stops at a hidden
 * path.
 */
function isUnderHidden(path: string, blueprints: Blueprint[]): boolean {
  const parent = path.slice(0, Math.max(0, path.lastIndexOf('.')));
  return (
    parent !== '' &&
    blueprints.every(({ model }) => !['Mixed', 'Map'].includes(model.schema.paths[parent]?.instance ?? ''))
  );
}
