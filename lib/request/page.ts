/** The `page` parameters, in their three styles. */
import type { PageStyle, Pagination } from '../catalog/options.js';
import type { Resource } from '../catalog/types.js';
import { apiError, apiErrorOf, errorObject, quote, suggest, type JsonApiError } from '../errors.js';
import { decodeCursor, type Cursor } from '../plan/cursor.js';
import type { CursorPage, ListPlan, SortKey } from '../plan/read.js';
import { cursorProfile, type ErrorObject } from '../spec.js';
import type { Parameter } from './query-string.js';
import { sortPath } from './sort.js';

const stylesOf: Record<string, PageStyle[]> = {
  number: ['number'],
  size: ['number', 'cursor'],
  offset: ['offset'],
  limit: ['offset'],
  after: ['cursor'],
  before: ['cursor'],
};

type PageMembers = Map<string, string>;

/** `minSize` is 0 beside statistics, which a client may want without any resource. */
type Paging = Pagination & { minSize?: 0 | 1 };

function invalid(member: string, detail: string): JsonApiError {
  return apiError('invalid_parameter', detail, { parameter: `page[${member}]` });
}

/** An error that the Cursor Pagination profile defines. */
function profileError(error: ErrorObject, type: string): JsonApiError {
  return apiErrorOf([{ ...error, links: { type: `${cursorProfile}/${type}` } }]);
}

function membersOf(parameters: Parameter[]): PageMembers {
  const given: PageMembers = new Map();
  for (const { name, segments, values } of parameters) {
    const [member = ''] = segments;
    if (segments.length !== 1 || !Object.hasOwn(stylesOf, member)) {
      const known = Object.keys(stylesOf);
      const hint = suggest(member, known) || ` The members of page are ${known.join(', ')}.`;
      throw apiError('unknown_parameter', `There is no parameter ${quote(name)}.${hint}`, {
        parameter: name,
      });
    }
    if (values.length > 1) throw invalid(member, `${name} is given more than once.`);
    given.set(member, values[0] ?? '');
  }
  return given;
}

function styleOf(given: PageMembers, preferred: PageStyle): PageStyle {
  let styles: PageStyle[] = ['number', 'offset', 'cursor'];
  for (const member of given.keys()) {
    styles = styles.filter((style) => stylesOf[member]?.includes(style));
    if (styles.length === 0) {
      throw invalid(
        member,
        'Page by one style: number and size, offset and limit, or after, before and size.',
      );
    }
  }
  return styles.includes(preferred) ? preferred : (styles[0] ?? preferred);
}

function integer(given: PageMembers, member: string, least: number): number | undefined {
  const text = given.get(member);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw invalid(member, `page[${member}] must be a whole number from ${least} up, not ${quote(text)}.`);
}

function sizeOf(given: PageMembers, member: string, { minSize = 1, maxSize }: Paging): number | undefined {
  const size = integer(given, member, minSize);
  if (size === undefined || size <= maxSize) return size;
  const parameter = `page[${member}]`;
  const error = errorObject(
    'invalid_parameter',
    `${parameter} may be ${maxSize} at most.`,
    { parameter },
    { page: { maxSize } },
  );
  throw profileError(error, 'max-size-exceeded');
}

function cursorPage(
  given: PageMembers,
  resource: Resource,
  sort: SortKey[],
  order: Order,
  pagination: Paging,
): CursorPage {
  const isByRelevance = sort.some(({ computed }) => computed?.isTextScore);
  if (isByRelevance || sort.some(({ through }) => through.some(({ relationship }) => relationship.many))) {
    const how = isByRelevance ? 'by relevance' : 'through a to-many relationship';
    const detail = `Cursor pages cannot be sorted ${how}. Use page[number] or page[offset].`;
    throw profileError(errorObject('invalid_parameter', detail, { parameter: 'sort' }), 'unsupported-sort');
  }
  const byPosition = order === 'stored' && sort.length === 0;
  const signature = byPosition
    ? '#'
    : sort.map((key) => (key.descending ? '-' : '') + sortPath(key)).join(',');
  // An empty `page[after]` starts at the beginning of the list, and an empty `page[before]` ends at its end.
  const cursor = (member: string): Cursor | undefined => {
    const text = given.get(member);
    const decoded = text ? decodeCursor(resource, signature, byPosition ? 2 : sort.length, text) : undefined;
    if (decoded ?? !text) return decoded;
    const detail = `page[${member}] is damaged, or comes from another sort. Take cursors from the links of a page.`;
    throw apiError('invalid_cursor', detail, { parameter: `page[${member}]` });
  };
  const [after, before] = [cursor('after'), cursor('before')];
  const size =
    sizeOf(given, 'size', pagination) ?? (after && before ? pagination.maxSize : pagination.defaultSize);
  return {
    style: 'cursor',
    size,
    after,
    before,
    backward: given.has('before') && !given.has('after'),
    signature,
  };
}

/** The order of a list without `sort`: by id, or the order of the ids in a stored to-many. */
export type Order = 'id' | 'stored';

export function parsePage(
  parameters: Parameter[],
  resource: Resource,
  sort: SortKey[],
  order: Order,
  pagination: Paging,
): ListPlan['page'] {
  const given = membersOf(parameters);
  const style = styleOf(given, pagination.style);
  if (style === 'cursor') return cursorPage(given, resource, sort, order, pagination);

  const size = sizeOf(given, style === 'number' ? 'size' : 'limit', pagination) ?? pagination.defaultSize;
  const offset =
    style === 'number' ? ((integer(given, 'number', 1) ?? 1) - 1) * size : (integer(given, 'offset', 0) ?? 0);
  if (!Number.isSafeInteger(offset + 2 * size)) throw invalid(style, `page[${style}] is too large.`);
  return { style, size, offset };
}
