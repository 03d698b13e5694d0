/** The schemas of the request and the response of atomic operations. */
import type { Relationship, Resource } from '../../catalog/types.js';
import { isDeletable, isLinkable } from '../../catalog/writable.js';
import { pascalCase } from '../names.js';
import type { OpenApiDraft, Part } from './components.js';
import { anyObject, anyOfSchemas, arrayOf, closedObject, object, stringEnum, text } from './json-schema.js';
import { partOperations } from './part-operations.js';
import { anyResource, jsonapiSchema } from './read-shapes.js';
import { idSchema, lid } from './values.js';
import { linkageInput, reference, resourceInput } from './write-shapes.js';

const proposal = 'Goes beyond the published extension.';
const href = { ...text, description: 'Instead of `ref`: a link of this API, or its path.' };

/** An operation that needs either `ref` or `href`. */
function targeted(
  members: Record<string, Part>,
  ref: Part,
  optional: Record<string, Part | undefined> = {},
): Part {
  const required = Object.keys(members);
  return anyOfSchemas([
    object({ ...members, ref, ...optional }, [...required, 'ref']),
    object({ ...members, href, ...optional }, [...required, 'href']),
  ]);
}

function params({ catalog, components }: OpenApiDraft): Part | undefined {
  if (!catalog.settings.operations.proposals) return undefined;
  return components.ref('schemas', 'OperationParams', () => {
    const names = anyOfSchemas([arrayOf(text), text]);
    const byName = (additionalProperties: Part): Part => ({ type: 'object', additionalProperties });
    const members = {
      include: names,
      fields: byName(names),
      includeFilter: byName(anyObject),
      includeSort: byName(names),
      includePage: byName(closedObject({ size: { type: 'integer', minimum: 1 } })),
      withCount: names,
    };
    return { ...closedObject(members), description: `What the result includes, and its fields. ${proposal}` };
  });
}

function findBy({ components }: OpenApiDraft): Part {
  return components.ref('schemas', 'FindBy', () => ({
    description: 'The key: names of fields whose values are in `data`, the id, or values of its own.',
    anyOf: [
      { ...arrayOf(text), minItems: 1 },
      stringEnum('id', 'lid'),
      { ...closedObject({ attributes: anyObject, relationships: anyObject }), minProperties: 1 },
    ],
  }));
}

function linkOperation(draft: OpenApiDraft, resource: Resource, relationship: Relationship): Part {
  const build = (): Part => {
    const owner = { type: stringEnum(resource.type), relationship: stringEnum(relationship.name) };
    const ref = anyOfSchemas([
      object({ ...owner, id: idSchema(resource.id) }, ['type', 'id', 'relationship']),
      object({ ...owner, lid }, ['type', 'lid', 'relationship']),
    ]);
    const op = relationship.many ? stringEnum('add', 'update', 'remove') : stringEnum('update');
    return targeted({ op, data: linkageInput(draft, relationship, true) }, ref);
  };
  return draft.components.of(
    resource,
    `${pascalCase(relationship.name)}LinkOperation`,
    build,
    relationship.name,
  );
}

function operationsOn(draft: OpenApiDraft, resource: Resource): Part[] {
  const { enabled, relationships } = resource;
  const ref = (): Part => reference(draft, [resource], true);
  const data = (write: 'create' | 'update'): Part =>
    draft.components.of(resource, `Atomic${pascalCase(write)}`, () =>
      resourceInput(draft, resource, write, true),
    );
  const operation = (allowed: boolean, name: string, build: () => Part): Part[] =>
    allowed ? [draft.components.of(resource, `${name}Operation`, build)] : [];
  const upserts = draft.catalog.settings.operations.proposals && enabled.has('read') && enabled.has('create');
  const upsert = (): Part => {
    const op = stringEnum(
      'find_or_create',
      ...(enabled.has('update') ? ['create_or_update', 'update_or_create'] : []),
    );
    const members = { op, find_by: findBy(draft), data: data('create'), params: params(draft) };
    return { ...object(members, ['op', 'find_by', 'data']), description: proposal };
  };

  return [
    ...operation(enabled.has('create'), 'Add', () =>
      object({ op: stringEnum('add'), href, data: data('create'), params: params(draft) }, ['op', 'data']),
    ),
    ...operation(enabled.has('update'), 'Update', () =>
      object({ op: stringEnum('update'), ref: ref(), href, data: data('update'), params: params(draft) }, [
        'op',
        'data',
      ]),
    ),
    ...operation(isDeletable(resource), 'Remove', () => targeted({ op: stringEnum('remove') }, ref())),
    ...operation(upserts, 'Upsert', upsert),
    ...partOperations(draft, resource).map(({ name, key, members }) => {
      const build = (): Part => ({
        ...targeted(members(), ref(), { params: params(draft) }),
        description: proposal,
      });
      return draft.components.of(resource, `${name}Operation`, build, key);
    }),
    ...[...relationships.values()]
      .filter((relationship) => enabled.has('update') && isLinkable(draft, relationship, 'update'))
      .map((relationship) => linkOperation(draft, resource, relationship)),
  ];
}

export function atomicRequest(draft: OpenApiDraft): Part {
  const { catalog, components } = draft;
  const operations = catalog.resources.flatMap((resource) => operationsOn(draft, resource));
  const list = arrayOf(components.ref('schemas', 'AtomicOperation', () => anyOfSchemas(operations)));
  const bounded = { ...list, minItems: 1, maxItems: catalog.settings.limits.operations };
  return components.ref('schemas', 'AtomicRequest', () =>
    object({ 'atomic:operations': bounded }, ['atomic:operations']),
  );
}

export function atomicResponse(draft: OpenApiDraft): Part {
  const { proposals } = draft.catalog.settings.operations;
  const result = draft.components.ref('schemas', 'AtomicResult', () =>
    object({
      data: anyResource(draft),
      ...(proposals && {
        included: arrayOf(anyResource(draft)),
        meta: object({ created: { type: 'boolean' } }),
      }),
    }),
  );
  return draft.components.ref('schemas', 'AtomicResponse', () =>
    object({ 'atomic:results': arrayOf(result), jsonapi: jsonapiSchema }, ['atomic:results']),
  );
}
