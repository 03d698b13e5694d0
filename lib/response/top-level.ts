/** Results as JSON:API documents. */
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
import { pageLinks, selfUrl, type Here } from './links.js';
import { renderLinkage, renderResource, type Style } from './resources.js';

export const jsonapiObject = { version: '1.1' };

/** What goes around the data. */
export interface Frame {
  /** Undefined when a GET of the request's URL would not give this document. */
  here?: Here;
  related?: string;
  paging?: { resource: Resource; page: ListPlan['page']; facts: PageFacts };
  /** What the allow-lists dropped from the query. */
  ignored?: string[];
  /** The host's members of `meta`. */
  meta?: Meta;
}

function linksOf({ here, related, paging }: Frame): Links | undefined {
  if (!here) return undefined;
  return {
    self: selfUrl(here),
    ...(related !== undefined && { related }),
    ...(paging && pageLinks(here, paging.resource, paging.page, paging.facts)),
  };
}

/** Where the SDK of json-api-nestjs looks for them. */
function nestjsPaging({ page, facts: { total } }: NonNullable<Frame['paging']>): Meta {
  if (page.style === 'cursor') return {};
  return {
    ...(total !== undefined && { totalItems: total }),
    pageNumber: Math.floor(page.offset / page.size) + 1,
    pageSize: page.size,
  };
}

function metaOf({ paging, ignored, meta: hosts }: Frame, { catalog }: Style): Meta | undefined {
  const { total, estimated, rangeTruncated } = paging?.facts ?? {};
  const page =
    total === undefined ? rangeTruncated && { rangeTruncated } : { total, ...(estimated && { estimated }) };
  const meta = {
    ...hosts,
    ...(paging && catalog.settings.dialect === 'json-api-nestjs' && nestjsPaging(paging)),
    ...(page && { page }),
    ...(ignored?.length ? { ignored } : {}),
  };
  return Object.keys(meta).length ? meta : undefined;
}

function frame<Data>(
  data: Data,
  included: Row[] | undefined,
  style: Style,
  around: Frame,
): DataDocument<Data> {
  const document: DataDocument<Data> = { jsonapi: { ...jsonapiObject }, data };
  const [links, meta] = [linksOf(around), metaOf(around, style)];
  if (included) document.included = included.map((row) => renderResource(row, style));
  if (links) document.links = links;
  if (meta) document.meta = meta;
  return document;
}

export function renderOne(
  { rows: [row], included }: Compound,
  style: Style,
  around: Frame,
): DataDocument<ResourceObject | null> {
  return frame(row ? renderResource(row, style) : null, included, style, around);
}

export function renderMany(
  { rows, included }: Compound,
  style: Style,
  around: Frame,
): DataDocument<ResourceObject[]> {
  const { paging } = around;
  const data = rows.map((row, index) => {
    const object = renderResource(row, style);
    const cursor = paging?.facts.cursors?.[index];
    if (cursor && paging.page.style === 'cursor')
      object.meta = { page: { cursor: encodeCursor(paging.resource, paging.page.signature, cursor) } };
    return object;
  });
  return frame(data, included, style, around);
}

export function renderRelationship(
  relationship: Relationship,
  { refs: links, included }: LinkageResult,
  style: Style,
  around: Frame,
): DataDocument<Linkage> {
  return frame(renderLinkage(relationship, links), included, style, around);
}

function renderResult({ compound, created, ignored }: Result, style: Style): AtomicResult {
  const result: AtomicResult = {};
  const row = compound?.rows[0];
  if (row) result.data = renderResource(row, style);
  if (compound?.included) result.included = compound.included.map((each) => renderResource(each, style));
  if (created !== undefined) result.meta = { created };
  if (ignored?.length) result.meta = { ...result.meta, ignored };
  return result;
}

export function renderResults(results: Result[], style: Style): AtomicResponse {
  return {
    jsonapi: { ...jsonapiObject },
    'atomic:results': results.map((result) => renderResult(result, style)),
  };
}
