/** The schemas of request bodies: resource objects to create, update and replace, and linkage. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Attribute, Relationship, Resource } from '../../catalog/types.js';
import { isLinkable, isSettable, type Write } from '../../catalog/writable.js';
import { isImplied, isRequired, needsValue } from '../constraints.js';
import { pascalCase } from '../names.js';
import type { OpenApiDraft, Part } from './components.js';
import { anyOfSchemas, arrayOf, closedObject, nullable, object, stringEnum } from './json-schema.js';
import { identifier, typesWithSubtypes } from './read-shapes.js';
import { fieldSchema, idSchema, lid } from './values.js';

function localIdentifier({ components }: OpenApiDraft, resource: Resource): Part {
  return components.of(resource, 'LocalIdentifier', () =>
    object({ type: stringEnum(resource.type), lid }, ['type', 'lid']),
  );
}

/** With `local`, as in atomic operations, a resource may also be named by its `lid`. */
export function reference(draft: OpenApiDraft, types: Resource[], local: boolean): Part {
  return anyOfSchemas(
    types.flatMap((type) => [identifier(draft, type), ...(local ? [localIdentifier(draft, type)] : [])]),
  );
}

/**
 * An update accepts null even for a required to-one: that reads as null while its target is out of the caller's
 * scope, and a client may send back what it read.
 */
export function linkageInput(
  draft: OpenApiDraft,
  { targets, many, schemaType }: Relationship,
  local: boolean,
  isUpdate = false,
): Part {
  const one = reference(draft, typesWithSubtypes(targets), local);
  return many ? arrayOf(one) : isRequired(schemaType) && !isUpdate ? one : nullable(one);
}

function requiredAttributes(draft: OpenApiDraft, resource: Resource, write: Write): string[] {
  // PUT keeps the stored value of a write-only or immutable attribute, so it does not require one.
  const isReset = ({ readable, mode }: Attribute): boolean =>
    write === 'replace' && readable && mode === 'editable';
  return [...resource.attributes.values()]
    .filter(
      (field) =>
        (write === 'create' || isReset(field)) && needsValue(draft, field) && !isImplied(resource, field),
    )
    .map(({ name }) => name);
}

function attributesInput(draft: OpenApiDraft, resource: Resource, write: Write, inOperation: boolean): Part {
  const local = inOperation && resource.nestedRefs.length > 0;
  return draft.components.of(resource, `${pascalCase(write)}${local ? 'Local' : ''}Attributes`, () => {
    const fields = [...resource.attributes.values()].filter((field) => isSettable(draft, field, write));
    const context = { draft, resource, written: true, acceptsMasked: write !== 'create', local };
    const properties = Object.fromEntries(fields.map((field) => [field.name, fieldSchema(field, context)]));
    return closedObject(properties, requiredAttributes(draft, resource, write));
  });
}

export function resourceInput(draft: OpenApiDraft, resource: Resource, write: Write, local: boolean): Part {
  const creates = write === 'create';
  // After creation, an inverse relationship can be changed only through its relationship URL.
  const links = [...resource.relationships.values()].filter(
    (each) => isLinkable(draft, each, write) && (creates || each.kind === 'stored'),
  );
  const neededLinks = links.filter((each) => creates && needsValue(draft, each)).map(({ name }) => name);
  const relationships = Object.fromEntries(
    links.map((each) => [
      each.name,
      object({ data: linkageInput(draft, each, local, !creates) }, creates ? ['data'] : []),
    ]),
  );
  const required = {
    type: true,
    id: creates ? resource.clientIds === 'require' : !local,
    attributes: requiredAttributes(draft, resource, write).length > 0,
    relationships: neededLinks.length > 0,
  };
  const members = {
    type: stringEnum(resource.type),
    id: creates && resource.clientIds === 'forbid' ? undefined : idSchema(resource.id),
    lid: local ? lid : undefined,
    attributes: attributesInput(draft, resource, write, local),
    relationships: links.length ? closedObject(relationships, neededLinks) : undefined,
  };
  return object(
    members,
    Object.entries(required).flatMap(([name, is]) => (is ? name : [])),
  );
}

/** The resource objects that a route of `resource` takes: its own, and those of the subtypes that allow the write. */
export function inputsFor(draft: OpenApiDraft, resource: Resource, write: Write): Part[] {
  return withDiscriminators(resource)
    .filter(({ enabled }) => enabled.has(write))
    .map((each) =>
      draft.components.of(each, pascalCase(write), () => resourceInput(draft, each, write, false)),
    );
}
