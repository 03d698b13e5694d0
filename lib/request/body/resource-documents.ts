/** The request documents of the resource, relationship and bulk routes, as operations. */
import { keyText, parseId } from '../../bson/scalars.js';
import type { Json } from '../../bson/types.js';
import { assertEnabled, rootOf } from '../../catalog/discriminators.js';
import type { LinkChange } from '../../catalog/options.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import { apiError, overLimit, quote } from '../../errors.js';
import type { Identifier, Operation, ResourceInput } from '../../plan/operation.js';
import type { Selection } from '../../plan/read.js';
import { everything } from '../selection.js';
import { checkEnvelope, envelopes, malformed } from './envelope.js';
import {
  assertWhole,
  declareLid,
  documentView,
  identify,
  parseLinkage,
  type DocumentView,
} from './identifiers.js';
import { assertSameResource, parseResource, typeWithin } from './resource-object.js';

export type BulkAction = 'create' | 'update' | 'upsert' | 'delete';

function dataOf(body: Json): Json {
  const { data, included } = checkEnvelope(envelopes.document, body, '');
  // A client may send back a whole compound document, so `included` is ignored. An entry without an id is an error,
  // because the client expects it to be created.
  const unsaved = Array.isArray(included)
    ? included.findIndex((item) => typeof (item as { id?: Json } | null)?.id !== 'string')
    : -1;
  if (unsaved < 0) return data;
  throw malformed(
    'Resources in included are not created. Send them as atomic operations.',
    `/included/${unsaved}`,
  );
}

export function parseResourceDocument(view: View, resource: Resource, body: Json): ResourceInput {
  return parseResource(documentView(view), dataOf(body), '/data', resource);
}

export function parseChange(view: View, target: Identifier, body: Json): ResourceInput {
  const data = parseResourceDocument(view, target.resource, body);
  // The id behind a key or a name is not known yet, so the store compares it.
  if (target.alias) return data;
  if (data.id === undefined) throw malformed('The resource object needs an id.', '/data');
  assertSameResource(target, data);
  return data;
}

/** Throws for an add to or a remove from a to-one, which can only be replaced. */
export function assertChangeFits(
  { catalog }: View,
  relationship: Relationship,
  change: LinkChange,
  pointer?: string,
): void {
  // The SDK of json-api-nestjs clears a to-one by removing its member.
  const clears = change === 'remove' && catalog.settings.dialect === 'json-api-nestjs';
  if (relationship.many || change === 'replace' || clears) return;
  const detail = `"${relationship.name}" is to-one: it is set or cleared whole, with PATCH or the update operation.`;
  throw apiError('action_not_allowed', detail, pointer === undefined ? undefined : { pointer });
}

export function parseLinkChange(
  view: View,
  target: Identifier,
  relationship: Relationship,
  change: LinkChange,
  body: Json,
): Operation {
  const linkage = parseLinkage(documentView(view), relationship, dataOf(body), '');
  assertWhole(relationship, body, '');
  return { kind: 'link', target, relationship, change, linkage, selection: everything };
}

function bulkItem(
  view: DocumentView,
  resource: Resource,
  kind: BulkAction,
  item: Json,
  pointer: string,
  selection: Selection,
): Operation {
  if (kind === 'delete') {
    const { type, id } = checkEnvelope(envelopes.resource, item, pointer);
    const target = identify(view, typeWithin(view, resource, type, pointer), { id }, pointer);
    return { kind, target, selection, pointer };
  }
  const data = parseResource(view, item, pointer, resource);
  assertEnabled(data.resource, 'bulk', { pointer });
  declareLid(view, data);
  if (kind === 'update')
    return {
      kind,
      target: identify(view, data.resource, { id: data.id }, pointer),
      data,
      selection,
      pointer,
    };
  if (kind === 'create' || data.id === undefined) return { kind: 'create', data, selection, pointer };
  return {
    kind,
    key: { by: 'id', id: data.id, pointer: `${pointer}/id` },
    data,
    fresh: data,
    update: true,
    selection,
    pointer,
  };
}

/** Throws for a repeated id, since JSON:API allows only one resource object for each type and id in the response. */
function assertDistinct(operations: Operation[]): void {
  const seen = new Set<string>();
  for (const operation of operations) {
    if (operation.kind !== 'update' && operation.kind !== 'upsert') continue;
    const { resource, id = '', pointer } = operation.data;
    const key = keyText(parseId(rootOf(resource).id, id) ?? id);
    if (seen.has(key)) throw malformed(`The id ${quote(id)} is given more than once.`, `${pointer}/id`);
    seen.add(key);
  }
}

export function parseBulk(
  view: View,
  resource: Resource,
  kind: BulkAction,
  body: Json,
  selection: Selection,
): Operation[] {
  const items = dataOf(body);
  const { operations: max } = view.catalog.settings.limits;
  if (!Array.isArray(items)) throw malformed('On a bulk route, data is an array.', '/data');
  if (items.length > max) {
    throw overLimit(
      `There are ${items.length} items`,
      'operations',
      max,
      { pointer: '/data' },
      'too_many_operations',
    );
  }
  const shared = documentView(view);
  const operations = items.map((item, index): Operation => ({
    ...bulkItem(shared, resource, kind, item, `/data/${index}`, selection),
    bulk: true,
  }));
  assertDistinct(operations);
  return operations;
}
