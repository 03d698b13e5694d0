/** Parses the query string, with one function for each kind of route. */
import { withDiscriminators } from '../catalog/discriminators.js';
import { isAlwaysShown } from '../catalog/paths.js';
import type { Relationship, Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { apiError, quote } from '../errors.js';
import { isShaped, type ListPlan, type QueryParameters, type Selection, type SortKey } from '../plan/read.js';
import type { StatsPlan } from '../plan/stats.js';
import { queryView, type QueryView } from './allow-list.js';
import { rewriteParameters } from './dialects/nestjs-query.js';
import { parseFilter } from './filter.js';
import { parsePage } from './page.js';
import {
  familiesOf,
  isHostParameter,
  shapeFamilies,
  statsFamilies,
  type Families,
  type Family,
} from './query-string.js';
import { parseSelection, selectionInQuery } from './selection.js';
import { defaultSortOf, parseSort } from './sort.js';
import { parseStats } from './stats.js';

export interface Query {
  parameters: QueryParameters;
  /** The `Accept` header asks for the Cursor Pagination profile. */
  wantsCursors: boolean;
}

export interface ParsedQuery {
  selection: Selection;
  /** What the allow-lists dropped, under `onDisallowed: 'ignore'`. */
  ignored: string[];
}

const selectionFamilies: Family[] = ['include', 'fields', ...shapeFamilies];
const listFamilies: Family[] = [...selectionFamilies, 'sort', 'filter', 'page'];
const measuredListFamilies: Family[] = [...listFamilies, ...statsFamilies];

function familiesFor(view: View, { parameters }: Query, accepted: Family[], [primary]: Resource[]): Families {
  const rewrite = view.catalog.settings.dialect === 'json-api-nestjs' && primary;
  return familiesOf(rewrite ? rewriteParameters(view, parameters, primary) : parameters, accepted, view);
}

function parseList(
  view: QueryView,
  resource: Resource,
  families: Families,
  query: Query,
  via?: Relationship,
): ListPlan {
  const { pagination } = view.catalog.settings;
  const filter = parseFilter(view, resource, families.filter);
  const asked = parseSort(view, resource, families.sort, filter);
  const given = asked.length ? asked : defaultSortOf(view, resource, via && [via]);
  // A virtual's `options.sort` may name a hidden path. Such a key is marked as masked, to keep its values out of
  // cursors.
  const isShown = (path: string): boolean =>
    withDiscriminators(resource).every(({ attributes }) =>
      [...attributes.values()].some(
        (field) =>
          field.key === path &&
          isAlwaysShown(field, view.canRead) &&
          !field.altered &&
          field.shape.kind === 'scalar',
      ),
    );
  const virtualOrder = via?.kind === 'inverse' ? via.order : [];
  const sort = given.length
    ? given
    : virtualOrder.map((key): SortKey => ({
        ...key,
        through: [],
        text: true,
        many: false,
        masked: key.path !== '_id' && !isShown(key.path),
      }));
  const asksForIds =
    pagination.allIds &&
    families.page.length === 0 &&
    families.filter.some(({ name }) => /^filter\[id\](\[(eq|in)\])?(\[\d*\])?$/.test(name));
  const style = query.wantsCursors ? 'cursor' : pagination.style;
  return {
    filter,
    sort,
    page: parsePage(families.page, resource, sort, via?.kind === 'stored' ? 'stored' : 'id', {
      ...pagination,
      style,
      minSize: statsFamilies.some((family) => families[family].length) ? 0 : 1,
      ...(asksForIds && { defaultSize: pagination.maxSize }),
    }),
  };
}

/** For a route that takes no parameters. */
export function parseEmptyQuery(view: View, query: Query): void {
  familiesOf(query.parameters, [], view);
}

/** For atomic operations, which take `params` on each operation instead of a query string. */
export function parseOperationsQuery(view: View, { parameters }: Query): void {
  const parameter = [...parameters.keys()].find((name) => !isHostParameter(view, name));
  if (parameter === undefined) return;
  throw apiError(
    'unknown_parameter',
    'Operations take no query string. Put include and fields in the params of an operation.',
    { parameter },
  );
}

/** For a route that answers with resources of the given types, and does not page. */
export function parseResourceQuery(view: View, query: Query, types: Resource[]): ParsedQuery {
  const tracking = queryView(view);
  const families = familiesFor(view, query, selectionFamilies, types);
  return {
    selection: parseSelection(tracking, types, selectionInQuery(families)),
    ignored: tracking.ignored,
  };
}

/** For a collection, or with `via`, for the related resources of that to-many. */
export function parseListQuery(
  view: View,
  query: Query,
  resource: Resource,
  via?: Relationship,
): ParsedQuery & ListPlan & { stats: StatsPlan | undefined } {
  const tracking = queryView(view);
  const families = familiesFor(view, query, resource.stats ? measuredListFamilies : listFamilies, [resource]);
  const selection = parseSelection(tracking, [resource], selectionInQuery(families));
  const stats = parseStats(view, resource, families);
  return {
    selection,
    stats,
    ignored: tracking.ignored,
    ...parseList(tracking, resource, families, query, via),
  };
}

/** For a relationship route, whose include paths start at the owner. Only an inverse to-many has a `list`. */
export function parseLinkageQuery(
  view: View,
  query: Query,
  owner: Resource,
  relationship: Relationship,
): ParsedQuery & { list?: ListPlan } {
  const tracking = queryView(view);
  const paged = relationship.kind === 'inverse' && relationship.many;
  const families = familiesFor(view, query, paged ? listFamilies : selectionFamilies, relationship.targets);
  const selection = parseSelection(tracking, [owner], selectionInQuery(families));
  // JSON:API requires full linkage, and this document has linkage only for the one relationship.
  const unrelated = selection.include?.find(({ name }) => name !== relationship.name);
  if (unrelated) {
    const detail = `On this route each include path starts with "${relationship.name}", not ${quote(unrelated.name)}.`;
    throw apiError('invalid_parameter', detail, selection.source);
  }
  if (selection.counted?.length || selection.include?.some(isShaped)) {
    const detail = `On this route only the paths beyond "${relationship.name}" can be shaped or counted. For "${relationship.name}" itself, use its related route.`;
    const [first] = shapeFamilies.flatMap((family) => families[family]);
    throw apiError('invalid_parameter', detail, { parameter: first?.name });
  }
  const list = paged
    ? parseList(tracking, relationship.targets[0], families, query, relationship)
    : undefined;
  return { selection, ignored: tracking.ignored, list };
}
