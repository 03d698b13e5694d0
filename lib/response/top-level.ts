/** Renders results as top-level JSON:API documents. */
import type { Relationship, Resource } from '../catalog/types.js';
import { encodeCursor } from '../plan/cursor.js';
import type { ListPlan } from '../plan/read.js';
import type { Compound, LinkageResult, PageFacts, Result, Row } from '../plan/result.js';
import type {
  AtomicResponse,
  AtomicResult,
  DataDocument,
  Linkage,
  Links,
  Meta,
  ResourceObject,
} from '../spec.js';
import { isTurnOver, mapSteps, type Steps } from '../turns.js';
import { pageLinks, selfUrl, type RequestUrl } from './links.js';
import { renderLinkage, renderResource, type RenderContext } from './resources.js';

export const jsonapiObject = { version: '1.1' };

/** What the top-level `links` and `meta` are made from. */
export interface TopLevel {
  /** Undefined when a GET of the request's URL would not give this document. */
  requestUrl?: RequestUrl;
  related?: string;
  paging?: { resource: Resource; page: ListPlan['page']; facts: PageFacts };
  /** What the allow-lists dropped from the query. */
  ignored?: string[];
  /** What the `meta` option gave. */
  meta?: Meta;
}

function linksOf({ requestUrl, related, paging }: TopLevel): Links | undefined {
  if (!requestUrl) return undefined;
  return {
    self: selfUrl(requestUrl),
    ...(related !== undefined && { related }),
    ...(paging && pageLinks(requestUrl, paging.resource, paging.page, paging.facts)),
  };
}

/** The paging members of `meta` that the SDK of json-api-nestjs reads. */
function nestjsPaging({ page, facts: { total } }: NonNullable<TopLevel['paging']>): Meta {
  if (page.style === 'cursor') return {};
  return {
    ...(total !== undefined && { totalItems: total }),
    pageNumber: page.size ? Math.floor(page.offset / page.size) + 1 : 1,
    pageSize: page.size,
  };
}

function metaOf({ paging, ignored, meta: hostMeta }: TopLevel, { catalog }: RenderContext): Meta | undefined {
  const { total, estimated, rangeTruncated, stats } = paging?.facts ?? {};
  const page =
    total === undefined ? rangeTruncated && { rangeTruncated } : { total, ...(estimated && { estimated }) };
  const meta = {
    ...hostMeta,
    ...(paging && catalog.settings.dialect === 'json-api-nestjs' && nestjsPaging(paging)),
    ...(page && { page }),
    ...stats,
    ...(ignored?.length ? { ignored } : {}),
  };
  return Object.keys(meta).length ? meta : undefined;
}

function* renderDocument<Data>(
  data: Data,
  included: Row[] | undefined,
  context: RenderContext,
  topLevel: TopLevel,
): Steps<DataDocument<Data>> {
  const document: DataDocument<Data> = { jsonapi: { ...jsonapiObject }, data };
  const [links, meta] = [linksOf(topLevel), metaOf(topLevel, context)];
  if (included) document.included = yield* mapSteps(included, (row) => renderResource(row, context));
  if (links) document.links = links;
  if (meta) document.meta = meta;
  return document;
}

export function* renderOne(
  { rows: [row], included }: Compound,
  context: RenderContext,
  topLevel: TopLevel,
): Steps<DataDocument<ResourceObject | null>> {
  if (isTurnOver()) yield;
  return yield* renderDocument(row ? renderResource(row, context) : null, included, context, topLevel);
}

export function* renderMany(
  { rows, included }: Compound,
  context: RenderContext,
  topLevel: TopLevel,
): Steps<DataDocument<ResourceObject[]>> {
  const { paging } = topLevel;
  const data = yield* mapSteps(rows, (row, index) => {
    const object = renderResource(row, context);
    const cursor = paging?.facts.cursors?.[index];
    if (cursor && paging.page.style === 'cursor')
      object.meta = { page: { cursor: encodeCursor(paging.resource, paging.page.signature, cursor) } };
    return object;
  });
  return yield* renderDocument(data, included, context, topLevel);
}

export function* renderRelationship(
  relationship: Relationship,
  { refs: links, included }: LinkageResult,
  context: RenderContext,
  topLevel: TopLevel,
): Steps<DataDocument<Linkage>> {
  return yield* renderDocument(renderLinkage(relationship, links), included, context, topLevel);
}

function* renderResult({ compound, created, ignored }: Result, context: RenderContext): Steps<AtomicResult> {
  if (isTurnOver()) yield;
  const result: AtomicResult = {};
  const row = compound?.rows[0];
  if (row) result.data = renderResource(row, context);
  if (compound?.included)
    result.included = yield* mapSteps(compound.included, (each) => renderResource(each, context));
  if (created !== undefined) result.meta = { created };
  if (ignored?.length) result.meta = { ...result.meta, ignored };
  return result;
}

export function* renderResults(results: Result[], context: RenderContext): Steps<AtomicResponse> {
  const rendered: AtomicResult[] = [];
  for (const result of results) rendered.push(yield* renderResult(result, context));
  return { jsonapi: { ...jsonapiObject }, 'atomic:results': rendered };
}
