/** Which routes serve live reads. */
import type { Endpoint } from './endpoints.js';

export const eventStream = 'text/event-stream';

/** The type in the URL decides, whatever other types the response holds. */
export function isLive({ resource, kind }: Endpoint): boolean {
  return resource.live && (kind === 'list' || kind === 'read' || kind === 'related');
}
