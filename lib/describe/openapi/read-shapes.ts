/** The schemas of responses: resource objects, linkage and top-level documents. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import { visibleRelationships } from '../../catalog/paths.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import type { OpenApiDraft, Part } from './components.js';
import { anyObject, anyOfSchemas, arrayOf, nullable, object, stringEnum, text } from './json-schema.js';
import { statsMeta } from './stats.js';
import { fieldSchema, idSchema } from './values.js';

const whole = { type: 'integer', minimum: 0 };
const flag = { type: 'boolean' };
export const jsonapiSchema = object({ version: text }, ['version']);

export function typesWithSubtypes(types: Resource[]): Resource[] {
  return [...new Set(types.flatMap(withDiscriminators))];
}

function links({ components }: OpenApiDraft): Part {
  return components.ref('schemas', 'Links', () => {
    const page = nullable(text);
    return object({ self: text, related: text, first: text, prev: page, next: page, last: text });
  });
}

export function identifier({ components }: OpenApiDraft, resource: Resource): Part {
  return components.of(resource, 'Identifier', () =>
    object({ type: stringEnum(resource.type), id: idSchema(resource.id) }, ['type', 'id']),
  );
}

export function linkageSchema(draft: OpenApiDraft, { targets, many }: Relationship): Part {
  const one = anyOfSchemas(typesWithSubtypes(targets).map((target) => identifier(draft, target)));
  return many ? arrayOf(one) : nullable(one);
}

function relationshipMeta({ components }: OpenApiDraft): Part {
  return components.ref('schemas', 'RelationshipMeta', () =>
    object({
      count: { ...whole, description: 'From `withCount`.' },
      partial: { ...flag, description: 'A shaped include has left members out of `data`.' },
      included: {
        ...arrayOf(text),
        description: 'The members of `data` that a shaped include chose, in order.',
      },
    }),
  );
}

/** No field is required: a sparse fieldset, a `readable` rule or the model's `toJSON` may leave any out. */
function resourceObject(draft: OpenApiDraft, resource: Resource): Part {
  const attributes = (): Part => {
    const fields = [...resource.attributes.values()].filter((field) => draft.canRead(field));
    const context = { draft, resource, written: false };
    return object(Object.fromEntries(fields.map((field) => [field.name, fieldSchema(field, context)])));
  };
  return draft.components.of(resource, '', () => {
    const own = draft.catalog.settings.links ? links(draft) : undefined;
    const relationships = visibleRelationships(draft, resource).map((each): [string, Part] => [
      each.name,
      object({
        data: linkageSchema(draft, each),
        links: own,
        meta: each.many ? relationshipMeta(draft) : undefined,
      }),
    ]);
    const members = {
      type: stringEnum(resource.type),
      id: idSchema(resource.id),
      attributes: draft.components.of(resource, 'Attributes', attributes),
      relationships: relationships.length ? object(Object.fromEntries(relationships)) : undefined,
      links: own,
      meta: object({ page: object({ cursor: text }) }),
    };
    return object(members, ['type', 'id', 'attributes']);
  });
}

export function resourceOfTypes(draft: OpenApiDraft, types: Resource[]): Part {
  return anyOfSchemas(typesWithSubtypes(types).map((resource) => resourceObject(draft, resource)));
}

/** The types that have routes, and those that their relationships lead to. */
function reachableTypes(draft: OpenApiDraft): Resource[] {
  const found = new Set(typesWithSubtypes([...draft.catalog.byPath.values()]));
  for (const resource of found) {
    const targets = visibleRelationships(draft, resource).flatMap((relationship) => relationship.targets);
    for (const target of typesWithSubtypes(targets)) found.add(target);
  }
  return [...found];
}

export function anyResource(draft: OpenApiDraft): Part {
  return draft.components.ref('schemas', 'Resource', () => resourceOfTypes(draft, reachableTypes(draft)));
}

export function dataDocument(draft: OpenApiDraft, data: Part): Part {
  const meta = draft.components.ref('schemas', 'Meta', () => ({
    additionalProperties: draft.catalog.settings.meta && true,
    ...object({
      ...(draft.catalog.settings.dialect === 'json-api-nestjs' && {
        totalItems: whole,
        pageNumber: whole,
        pageSize: whole,
      }),
      page: object({ total: whole, estimated: flag, rangeTruncated: flag }),
      ...statsMeta(draft),
      ignored: { ...arrayOf(text), description: 'What the allow-lists dropped from the query.' },
    }),
  }));
  const included = arrayOf(anyResource(draft));
  return object({ data, included, links: links(draft), meta, jsonapi: jsonapiSchema }, ['data']);
}

export function resourceDocument(draft: OpenApiDraft, resource: Resource): Part {
  return draft.components.of(resource, 'Document', () =>
    dataDocument(draft, resourceOfTypes(draft, [resource])),
  );
}

export function collectionDocument(draft: OpenApiDraft, resource: Resource): Part {
  return draft.components.of(resource, 'Collection', () =>
    dataDocument(draft, arrayOf(resourceOfTypes(draft, [resource]))),
  );
}

export function errorDocument({ components }: OpenApiDraft): Part {
  const error = (): Part => {
    const source = object({ pointer: text, parameter: text, header: text });
    const members = { status: text, code: text, title: text, detail: text, source };
    return object({ ...members, links: object({ type: text }), meta: anyObject }, [
      'status',
      'code',
      'title',
      'detail',
    ]);
  };
  return components.ref('schemas', 'ErrorDocument', () =>
    object({ errors: arrayOf(components.ref('schemas', 'ErrorObject', error)), jsonapi: jsonapiSchema }, [
      'errors',
    ]),
  );
}
