/** The catalog as an OpenAPI 3.1 document. */
import { advertisesOperations } from '../../catalog/endpoints.js';
import type { View } from '../../catalog/visibility.js';
import { describedEndpoints, encodePath, idSegment } from '../endpoints.js';
import { camelCase, claimName } from '../names.js';
import { Components, type OpenApiDraft, type Part } from './components.js';
import { withEventStream } from './live.js';
import { atomicOperation, operationOf } from './operations.js';
import { idParameters } from './url-ids.js';

/** Plain JSON, new on each call, so you can add to it: security schemes, for example. */
export interface OpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description: string };
  servers: { url: string }[];
  paths: Record<string, Record<string, Record<string, unknown>>>;
  components: Record<string, Record<string, Record<string, unknown>>>;
  [member: string]: unknown;
}

const description =
  'This API follows JSON:API 1.1. A response may leave out any field. A request may also send back the ' +
  'read-only fields that it read, unchanged. The application may check values further than is described here.';

function pathsOf(draft: OpenApiDraft): OpenApiDocument['paths'] {
  const { resources, settings } = draft.catalog;
  const paths: OpenApiDocument['paths'] = {};
  const ids = new Set<string>();
  const add = (segments: string[], method: string, tag: string, summary: string, operation: object): void => {
    const operationId = claimName(ids, camelCase(summary));
    (paths[`/${segments.join('/')}`] ??= {})[method.toLowerCase()] = {
      tags: [tag],
      summary,
      operationId,
      ...operation,
    };
  };

  for (const endpoint of resources.flatMap((resource) => describedEndpoints(draft, resource))) {
    const { resource, segments, method, summary } = endpoint;
    const operation = withEventStream(endpoint, operationOf(draft, endpoint));
    if (segments.includes(idSegment)) operation.parameters.unshift(...idParameters(draft, resource));
    add(segments, method, resource.type, summary, operation);
  }
  const { path } = settings.operations;
  if (path !== undefined && advertisesOperations(draft.catalog))
    add(encodePath(path), 'POST', 'atomic operations', 'Run operations', atomicOperation(draft));
  return paths;
}

function byName(parts: Map<string, Part>): Record<string, Part> {
  return Object.fromEntries([...parts].sort(([one], [other]) => (one < other ? -1 : 1)));
}

/** `base` is where the router is mounted, as a URL or a path. */
export function describeOpenApi(view: View, base = ''): OpenApiDocument {
  const { resources, settings } = view.catalog;
  const components = new Components(resources);
  const paths = pathsOf({ ...view, components });
  const document: OpenApiDocument = {
    openapi: '3.1.0',
    info: { title: settings.docs.title, version: settings.docs.version, description },
    servers: [{ url: base || '/' }],
    paths,
    components: Object.fromEntries(
      Object.entries(components.sections).map(([name, parts]) => [name, byName(parts)]),
    ),
  };
  // The round trip drops `undefined` members, and copies objects that are shared within the document or between
  // calls.
  return JSON.parse(JSON.stringify(document)) as OpenApiDocument;
}
