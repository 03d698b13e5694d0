/** What a route that serves live reads has besides its plain GET. */
import type { Endpoint } from '../../catalog/endpoints.js';
import { eventStream, isLive } from '../../catalog/live.js';
import type { Part } from './components.js';
import { text } from './json-schema.js';
import type { OpenApiOperation } from './operations.js';

const events =
  'Server-Sent Events. The response stays open. Each `document` event has what a plain GET would give, and comes ' +
  'when that changes. An `error` event has an error document, and ends the stream.';

const lastEventId = {
  name: 'Last-Event-ID',
  in: 'header',
  description: `With \`Accept: ${eventStream}\`: the id of the document that the client has, which is not sent again.`,
  schema: text,
};

export function withEventStream(endpoint: Endpoint, operation: OpenApiOperation): OpenApiOperation {
  if (!isLive(endpoint)) return operation;
  const found = operation.responses[200];
  // JSON:API stays first, since a docs page or a generated client asks for the first media type.
  const content = {
    ...(found?.content as Part),
    [eventStream]: { schema: { ...text, description: events } },
  };
  return {
    ...operation,
    parameters: [...operation.parameters, lastEventId],
    responses: { ...operation.responses, 200: { ...found, content } },
  };
}
