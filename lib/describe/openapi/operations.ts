/** Each endpoint as an OpenAPI operation. */
import type { Json } from '../../bson/types.js';
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Endpoint } from '../../catalog/endpoints.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { isDeletable, type Write } from '../../catalog/writable.js';
import { atomicExtension, jsonApi } from '../../spec.js';
import { atomicRequest, atomicResponse } from './atomic.js';
import type { OpenApiDraft, Part } from './components.js';
import { filterSyntax } from './filters.js';
import { anyOfSchemas, arrayOf, nullable, object } from './json-schema.js';
import { header, linkageParameters, listParameters, selectionParameters } from './parameters.js';
import {
  anyResource,
  collectionDocument,
  dataDocument,
  linkageSchema,
  resourceDocument,
  resourceOfTypes,
} from './read-shapes.js';
import { atomicExample, inputExample } from './request-examples.js';
import { answer, failures } from './responses.js';
import { statsParameters } from './stats.js';
import { inputsAtUrl } from './url-ids.js';
import { inputsFor, linkageInput, reference } from './write-shapes.js';

export interface OpenApiOperation {
  description?: string;
  parameters: Part[];
  requestBody?: Part;
  responses: Record<string, Part>;
}

const noContent = { description: 'Done.' };
const writeFailures = [400, 403, 404, 409, 412, 413, 422];

function body(schema: Part, example?: Json, mediaType = jsonApi): Part {
  return { required: true, content: { [mediaType]: { schema, example } } };
}

function documentBody(data: Part, example?: Json): Part {
  return body(object({ data }, ['data']), example && { data: example });
}

/** `listed` is the type that can be filtered, sorted and paged, if there is one. */
function read(draft: OpenApiDraft, parameters: Part[], document: Part, listed?: Resource): OpenApiOperation {
  return {
    description: listed && filterSyntax,
    parameters: [
      ...parameters,
      ...(listed ? listParameters(draft, listed) : []),
      ...header(draft, 'If-None-Match'),
    ],
    responses: {
      200: answer('Found.', document, 'ETag'),
      304: { description: 'Not modified.' },
      ...failures(draft, [400, 404]),
    },
  };
}

function write(
  draft: OpenApiDraft,
  parameters: Part[],
  requestBody: Part | undefined,
  responses: OpenApiOperation['responses'],
): OpenApiOperation {
  return {
    parameters: [...parameters, ...header(draft, 'Idempotency-Key')],
    requestBody,
    responses: { ...responses, ...failures(draft, writeFailures) },
  };
}

function writeOne(draft: OpenApiDraft, resource: Resource, kind: Write): OpenApiOperation {
  const document = resourceDocument(draft, resource);
  const putCreates = resource.enabled.has('create') && ['allow', 'require'].includes(resource.clientIds);
  return write(
    draft,
    [
      ...selectionParameters(draft, [resource], false),
      ...(kind === 'create' ? [] : header(draft, 'If-Match')),
      ...(kind === 'replace' ? header(draft, 'If-None-Match') : []),
    ],
    documentBody(anyOfSchemas(inputsAtUrl(draft, resource, kind)), inputExample(draft, resource, kind)),
    {
      ...(kind !== 'create' && { 200: answer('Changed.', document, 'ETag') }),
      ...((kind === 'create' || (kind === 'replace' && putCreates)) && {
        201: answer('Created.', document, 'Location'),
      }),
    },
  );
}

function bulkBody({ catalog }: OpenApiDraft, item: Part, example?: Json): Part {
  return documentBody(
    { ...arrayOf(item), maxItems: catalog.settings.limits.operations },
    example && [example],
  );
}

function writeMany(
  draft: OpenApiDraft,
  resource: Resource,
  status: 200 | 201,
  ...kinds: Write[]
): OpenApiOperation {
  const item = anyOfSchemas(kinds.flatMap((kind) => inputsFor(draft, resource, kind)));
  const shown = kinds.find((kind) => resource.enabled.has(kind));
  const requestBody = bulkBody(draft, item, shown && inputExample(draft, resource, shown));
  return write(draft, selectionParameters(draft, [resource], false), requestBody, {
    [status]: answer('All were written.', collectionDocument(draft, resource)),
  });
}

function related(draft: OpenApiDraft, { targets, many }: Relationship): OpenApiOperation {
  const listed = many && targets.length === 1 ? targets[0] : undefined;
  const one = resourceOfTypes(draft, targets);
  const document = listed
    ? collectionDocument(draft, listed)
    : dataDocument(draft, many ? arrayOf(one) : nullable(one));
  const stats = listed ? statsParameters(draft, listed) : [];
  return read(draft, [...selectionParameters(draft, targets, true), ...stats], document, listed);
}

function action(draft: OpenApiDraft, resource: Resource): OpenApiOperation {
  const returned = dataDocument(draft, anyOfSchemas([anyResource(draft), arrayOf(anyResource(draft))]));
  return {
    description: 'The body is any JSON. Send `{}` if the action reads none.',
    ...write(
      draft,
      [...selectionParameters(draft, [resource], false), ...header(draft, 'If-Match')],
      body({}, {}),
      {
        200: answer('What the action returned.', returned),
        204: noContent,
      },
    ),
  };
}

export function operationOf(draft: OpenApiDraft, endpoint: Endpoint): OpenApiOperation {
  const { resource } = endpoint;
  switch (endpoint.kind) {
    case 'list':
      return read(
        draft,
        [...selectionParameters(draft, [resource], true), ...statsParameters(draft, resource)],
        collectionDocument(draft, resource),
        resource,
      );
    case 'read':
      return read(draft, selectionParameters(draft, [resource], true), resourceDocument(draft, resource));
    case 'create':
    case 'update':
    case 'replace':
      return writeOne(draft, resource, endpoint.kind);
    case 'delete':
      return write(draft, header(draft, 'If-Match'), undefined, { 204: noContent });
    case 'action':
      return action(draft, resource);
    case 'bulkCreate':
      return writeMany(draft, resource, 201, 'create');
    case 'bulkUpdate':
      return writeMany(draft, resource, 200, 'update');
    case 'bulkUpsert':
      return writeMany(draft, resource, 200, 'create', 'update');
    case 'bulkDelete': {
      const item = reference(draft, withDiscriminators(resource).filter(isDeletable), false);
      return write(draft, [], bulkBody(draft, item), { 204: noContent });
    }
    case 'related':
      return related(draft, endpoint.relationship);
    case 'linkage': {
      const { relationship } = endpoint;
      const listed =
        relationship.kind === 'inverse' && relationship.many ? relationship.targets[0] : undefined;
      const document = dataDocument(draft, linkageSchema(draft, relationship));
      return read(draft, linkageParameters(draft, resource, relationship), document, listed);
    }
    case 'addLinks':
    case 'replaceLinks':
    case 'removeLinks': {
      const { relationship } = endpoint;
      const parameters = [...linkageParameters(draft, resource, relationship), ...header(draft, 'If-Match')];
      return write(draft, parameters, documentBody(linkageInput(draft, relationship, false)), {
        200: answer(
          'The linkage as it is now.',
          dataDocument(draft, linkageSchema(draft, relationship)),
          'ETag',
        ),
        ...((draft.catalog.settings.strict || relationship.whereRules.length > 0) && {
          204: { description: 'Changed, for a caller who may not read it.' },
        }),
      });
    }
  }
}

export function atomicOperation(draft: OpenApiDraft): OpenApiOperation {
  const request = atomicRequest(draft);
  const mediaType = `${jsonApi};ext="${atomicExtension}"`;
  return {
    description: 'Runs the operations in order, in one transaction. If one fails, nothing is kept.',
    ...write(draft, [], body(request, atomicExample(draft), mediaType), {
      200: answer('One result for each operation.', atomicResponse(draft), undefined, mediaType),
    }),
  };
}
