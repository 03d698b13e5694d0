/**
 * The routes that read. Each parses its request, and gives a handler. `If-Match` runs the same handler to get the
 * current ETag.
 */
import { isPlainObject } from '../bson/json.js';
import type { Relationship, Resource } from '../catalog/types.js';
import type { ListPlan } from '../plan/read.js';
import type { PageFacts } from '../plan/result.js';
import type { UrlId } from '../plan/url-id.js';
import { parseLinkageQuery, parseListQuery, parseResourceQuery, type ParsedQuery } from '../request/query.js';
import { requireFields } from '../request/selection.js';
import { relationshipLinks, resourceUrl } from '../response/links.js';
import { renderMany, renderOne, renderRelationship, type TopLevel } from '../response/top-level.js';
import { cursorProfile } from '../spec.js';
import {
  readLinkage,
  readList,
  readOne,
  readOwner,
  readRelated,
  type OperationState,
  type Owner,
} from '../store/index.js';
import type { Steps } from '../turns.js';
import type { Exchange } from './exchange.js';
import { renderReply, tagged, type Reply } from './reply.js';

export type ReadHandler = (state: OperationState) => Promise<Reply>;

async function ok(rendering: Steps<object>, list?: ListPlan): Promise<Reply> {
  return tagged(
    await renderReply(200, rendering, list?.page.style === 'cursor' ? `;profile="${cursorProfile}"` : ''),
  );
}

async function buildTopLevel(
  { requestUrl, req, catalog }: Exchange,
  { ignored }: ParsedQuery,
  resource?: Resource,
  list?: ListPlan,
  facts?: PageFacts,
): Promise<TopLevel> {
  if (!resource || !list || !facts) return { requestUrl, ignored };
  const meta: unknown = await catalog.settings.meta?.({ req, type: resource.type, total: facts.total });
  if (meta !== undefined && !isPlainObject(meta))
    throw new TypeError('The meta option must give a plain object.');
  return { requestUrl, ignored, meta, paging: { resource, page: list.page, facts } };
}

export function list(exchange: Exchange, resource: Resource): ReadHandler {
  const plan = parseListQuery(exchange, exchange.query, resource);
  requireFields([resource], plan.selection);
  return async (state) => {
    const found = await readList(state, resource, plan, plan.selection);
    return ok(
      renderMany(found, exchange, await buildTopLevel(exchange, plan, resource, plan, found.page)),
      plan,
    );
  };
}

export function read(exchange: Exchange, resource: Resource, id: UrlId): ReadHandler {
  const plan = parseResourceQuery(exchange, exchange.query, [resource]);
  requireFields([resource], plan.selection);
  return async (state) =>
    ok(
      renderOne(
        await readOne(state, resource, id, plan.selection),
        exchange,
        await buildTopLevel(exchange, plan),
      ),
    );
}

export function related(
  exchange: Exchange,
  resource: Resource,
  id: UrlId,
  relationship: Relationship,
): ReadHandler {
  const { targets, many } = relationship;
  // Members of several types are in several collections, which no one query can filter, sort or page.
  const target = many && targets.length === 1 ? targets[0] : undefined;
  const paged = target && parseListQuery(exchange, exchange.query, target, relationship);
  const plan = paged ?? parseResourceQuery(exchange, exchange.query, targets);
  requireFields(targets, plan.selection);
  return async (state) => {
    const found = await readRelated(
      state,
      await readOwner(state, resource, id, relationship),
      paged,
      plan.selection,
    );
    const topLevel = await buildTopLevel(exchange, plan, target, paged, found.page);
    return ok(many ? renderMany(found, exchange, topLevel) : renderOne(found, exchange, topLevel), paged);
  };
}

/** Reads a relationship of an owner that is already loaded, as after a write to it. */
export async function linkageReply(
  state: OperationState,
  exchange: Exchange,
  owner: Owner,
  plan: ReturnType<typeof parseLinkageQuery>,
): Promise<Reply> {
  const { record, relationship } = owner;
  const found = await readLinkage(state, owner, plan.list, plan.selection);
  const { related } = relationshipLinks(resourceUrl(exchange.base, record.resource, record.id), relationship);
  const topLevel = {
    ...(await buildTopLevel(exchange, plan, relationship.targets[0], plan.list, found.page)),
    related: related ?? undefined,
  };
  return ok(renderRelationship(relationship, found, exchange, topLevel), plan.list);
}

export function linkage(
  exchange: Exchange,
  resource: Resource,
  id: UrlId,
  relationship: Relationship,
): ReadHandler {
  const plan = parseLinkageQuery(exchange, exchange.query, resource, relationship);
  requireFields([], plan.selection);
  return async (state) =>
    linkageReply(state, exchange, await readOwner(state, resource, id, relationship), plan);
}
