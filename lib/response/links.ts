/** The URLs in a response. */
import type { Relationship, Resource } from '../catalog/types.js';
import { encodeCursor } from '../plan/cursor.js';
import type { CursorPage, ListPlan, OffsetPage, QueryParameters } from '../plan/read.js';
import type { PageFacts } from '../plan/result.js';
import type { Links } from '../spec.js';

/** The request's own URL, in parts. */
export interface RequestUrl {
  /** Without the query string. */
  url: string;
  parameters: QueryParameters;
}

function encodeSegment(text: string): string {
  return /^[\w-]*$/.test(text) ? text : encodeURIComponent(text.toWellFormed());
}

const encodedNames = new WeakMap<object, string>();

/** A resource's path or a relationship's name, percent-encoded. Cached, since one page has it in hundreds of links. */
function encodedName(owner: object, name: string): string {
  let encoded = encodedNames.get(owner);
  if (encoded === undefined)
    encodedNames.set(owner, (encoded = name.split('/').map(encodeSegment).join('/')));
  return encoded;
}

function collectionUrl(base: string, resource: Resource): string {
  return `${base}/${encodedName(resource, resource.path)}`;
}

export function resourceUrl(base: string, resource: Resource, id: string): string {
  return `${collectionUrl(base, resource)}/${encodeSegment(id)}`;
}

export function relationshipLinks(owner: string, relationship: Relationship): Links {
  const segment = encodedName(relationship, relationship.name);
  return { self: `${owner}/relationships/${segment}`, related: `${owner}/${segment}` };
}

function queryOf(parameters: Iterable<[string, string[]]>): string {
  const query = new URLSearchParams();
  for (const [name, values] of parameters) for (const value of values) query.append(name, value);
  return query.toString();
}

export function selfUrl({ url, parameters }: RequestUrl): string {
  return parameters.size ? `${url}?${queryOf(parameters)}` : url;
}

/**
 * Makes the URL of a page, as `('number', 2, 'size')` gives `page[number]=2&page[size]=…`. Other parameters are kept.
 */
type PageUrl = (member: string, value: string | number, sizeMember: string) => string;

function offsetLinks(
  pageUrl: PageUrl,
  { style, size, offset }: OffsetPage,
  { total, hasPrev, hasNext }: PageFacts,
): Links {
  const at = (start: number): string =>
    style === 'number' ? pageUrl('number', start / size + 1, 'size') : pageUrl('offset', start, 'limit');
  return {
    first: at(0),
    prev: hasPrev ? at(Math.max(0, offset - size)) : null,
    next: hasNext ? at(offset + size) : null,
    ...(total !== undefined && { last: at(Math.max(0, Math.ceil(total / size) - 1) * size) }),
  };
}

function cursorLinks(pageUrl: PageUrl, page: CursorPage, facts: PageFacts, resource: Resource): Links {
  // An empty cursor means the start or the end of the list. An empty page links back with the request's own cursor.
  const at = (member: 'after' | 'before', cursor: CursorPage['after']): string =>
    pageUrl(member, cursor ? encodeCursor(resource, page.signature, cursor) : '', 'size');
  return {
    first: at('after', undefined),
    prev: facts.hasPrev ? at('before', facts.cursors?.[0] ?? page.before) : null,
    next: facts.hasNext ? at('after', facts.cursors?.at(-1) ?? page.after) : null,
    last: at('before', undefined),
  };
}

export function pageLinks(
  { url, parameters }: RequestUrl,
  resource: Resource,
  page: ListPlan['page'],
  facts: PageFacts,
): Links {
  // Pages of no resources lead nowhere.
  if (page.size === 0) return {};
  const others = queryOf([...parameters].filter(([name]) => !name.startsWith('page[')));
  const pageUrl: PageUrl = (member, value, sizeMember) =>
    `${url}?${others}${others && '&'}page%5B${member}%5D=${value}&page%5B${sizeMember}%5D=${page.size}`;
  return page.style === 'cursor'
    ? cursorLinks(pageUrl, page, facts, resource)
    : offsetLinks(pageUrl, page, facts);
}
