/** The `sort` parameter. */
import { isComputedSort, needsListing } from '../catalog/paths.js';
import type { Catalog, Relationship, Resource } from '../catalog/types.js';
import { fullVisibility, type View } from '../catalog/visibility.js';
import { apiError, JsonApiError, overLimit, quote, setupError } from '../errors.js';
import type { Condition, SortKey } from '../plan/read.js';
import { disallow, queryView, type QueryView } from './allow-list.js';
import { isListed, resolveName } from './field-path.js';
import { computedSortKey, mayBeText, namedSortKeys } from './named-sorts.js';
import { namesIn, type Parameter } from './query-string.js';

const source = { parameter: 'sort' };
// MongoDB sorts on 32 keys at most, and one is kept for the id.
const maxKeys = 31;

/** Whether a list allows a name in a direction: `a` allows both, `-a` descending only. */
function allows(list: readonly string[], resource: Resource, names: string[], descending: boolean): boolean {
  const entries = list.filter((entry) => descending || !entry.startsWith('-'));
  return isListed(
    entries.map((entry) => entry.replace(/^-/, '')),
    resource,
    names,
  );
}

/** A related resource is not loaded for a sort, so what its hooks would mask is not known. */
function hooksMayMask({ userCode: { hooks, resultHooks, initHooks } }: Resource): boolean {
  return hooks.after.has('read') || hooks.after.has('list') || resultHooks || initHooks;
}

/** The keys for one name of a sort. `isHosts` says that the host chose it, so that no allow-list applies. */
function resolveKeys(view: QueryView, root: Resource, text: string, isHosts = false): SortKey[] {
  const { includeDepth } = view.catalog.settings.limits;
  const descending = text.startsWith('-');
  const through: SortKey['through'] = [];
  let resource = root;
  let names = text.replace(/^-/, '').split('.');
  // The first type along the path that has an allow-list decides on the rest of the path.
  let firstList = isHosts ? { resource, allowed: true } : undefined;
  const finish = (keys: Omit<SortKey, 'through'>[]): SortKey[] => {
    if (firstList?.allowed === false) {
      disallow(view, firstList.resource, 'sort', text, source);
      return [];
    }
    const isHooked = through.some(({ target }) => hooksMayMask(target));
    return keys.map((key) => ({ ...key, through, masked: key.masked || isHooked }));
  };

  for (;;) {
    const named = namedSortKeys(view, resource, names.join('.'), descending);
    if (named) return finish(named);
    if (resource.query.sort)
      firstList ??= { resource, allowed: allows(resource.query.sort, resource, names, descending) };
    const resolved = resolveName(view, resource, names, source);
    if ('value' in resolved) {
      if (needsListing(view, resolved.value)) firstList ??= { resource, allowed: false };
      const { path, many, scalars, count, masked } = resolved.value;
      const key = { path, descending, text: mayBeText(resolved.value), many, masked };
      const keys = finish([count ? { ...key, count: { relationship: count } } : key]);
      if (scalars.length || keys.length === 0) return keys;
      throw apiError('invalid_parameter', `${quote(text)} is made of parts. Sort on one of them.`, source);
    }
    const { targets } = resolved.relationship;
    const target = targets.at(0);
    if (!target || targets.length > 1) {
      throw apiError(
        'invalid_parameter',
        `${quote(text)} leads to several types, so it cannot be sorted on.`,
        source,
      );
    }
    if (through.push({ relationship: resolved.relationship, target }) > includeDepth) {
      throw overLimit('The sort goes through too many relationships', 'includeDepth', includeDepth, source);
    }
    resource = target;
    names = resolved.rest.length ? resolved.rest : ['id'];
  }
}

/** The schema path of a key from the primary type. `author` and `author.id` give the same one. */
export function sortPath({ through, path }: SortKey): string {
  return [...through.map(({ relationship }) => relationship.path), path].join('.');
}

const tooManyKeys = (): JsonApiError =>
  apiError('limit_exceeded', `sort takes ${maxKeys} fields at most.`, source);

function withoutRepeats(keys: SortKey[]): SortKey[] {
  if (keys.length > maxKeys) throw tooManyKeys();
  return keys.filter((key, index) => keys.findIndex((other) => sortPath(other) === sortPath(key)) === index);
}

/** `filter` is that of the same list, which `relevance` and `distance` depend on. */
export function parseSort(
  view: QueryView,
  resource: Resource,
  parameters: Parameter[],
  filter: Condition | undefined,
): SortKey[] {
  const texts = parameters.flatMap((parameter) => namesIn(parameter, 0, 'sort=a,-b'));
  if (texts.length > maxKeys) throw tooManyKeys();
  return withoutRepeats(
    texts.flatMap((text): SortKey[] => {
      const computed = computedSortKey(resource, text.replace(/^-/, ''), text.startsWith('-'), filter);
      if (!computed) return resolveKeys(view, resource, text);
      return [{ ...computed, through: [], masked: computed.masked || hooksMayMask(resource) }];
    }),
  );
}

/**
 * The keys of `defaultSort`, for a collection or for an inverse that has no order of its own. A field that the caller
 * cannot sort on is left out, since the order would reveal its values.
 */
export function defaultSortOf(view: View, resource: Resource, via: Relationship[] = []): SortKey[] {
  const { defaultSort } = resource;
  if (!defaultSort || via.some((each) => each.kind === 'stored' || each.order.length > 0)) return [];
  return withoutRepeats(
    defaultSort.split(',').flatMap((text) => {
      try {
        return resolveKeys(queryView(view), resource, text, true);
      } catch (error) {
        if (!(error instanceof JsonApiError) || error.status !== 400) throw error;
        return [];
      }
    }),
  );
}

/** Throws at start-up for a `defaultSort` that no caller could use. */
export function checkDefaultSorts(catalog: Catalog): void {
  const view = queryView({ catalog, canRead: fullVisibility });
  for (const resource of catalog.resources.filter(
    ({ base, defaultSort }) => defaultSort !== base?.defaultSort,
  )) {
    try {
      const texts = resource.defaultSort?.split(',') ?? [];
      const computed = texts.find((text) => isComputedSort(resource, text.replace(/^-/, '')));
      if (computed)
        throw new Error(`${quote(computed)} depends on a request's filter, so only its sort can ask for it.`);
      withoutRepeats(texts.flatMap((text) => resolveKeys(view, resource, text, true)));
    } catch (error) {
      throw setupError(`in defaultSort of ${resource.model.modelName}: ${(error as Error).message}`);
    }
  }
}
