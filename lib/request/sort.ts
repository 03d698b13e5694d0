/** The `sort` parameter. */
import { needsListing } from '../catalog/paths.js';
import type { Resource } from '../catalog/types.js';
import { apiError, overLimit, quote } from '../errors.js';
import type { SortKey } from '../plan/read.js';
import { disallow, type QueryView } from './allow-list.js';
import { isListed, resolveName } from './field-path.js';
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

function resolveKey(view: QueryView, root: Resource, text: string): SortKey | undefined {
  const { includeDepth } = view.catalog.settings.limits;
  const descending = text.startsWith('-');
  const through: SortKey['through'] = [];
  let resource = root;
  let names = text.replace(/^-/, '').split('.');
  // The first type along the path that has an allow-list decides on the rest of the path.
  let firstList: { resource: Resource; allowed: boolean } | undefined;

  for (;;) {
    if (resource.query.sort)
      firstList ??= { resource, allowed: allows(resource.query.sort, resource, names, descending) };
    const resolved = resolveName(view, resource, names, source);
    if ('value' in resolved) {
      if (needsListing(view, resolved.value)) firstList ??= { resource, allowed: false };
      if (firstList?.allowed === false) {
        disallow(view, firstList.resource, 'sort', text, source);
        return undefined;
      }
      const { path, many, scalars, count } = resolved.value;
      const isText = scalars === 'any' || scalars.some(({ name }) => name === 'String');
      const masked = resolved.value.masked || through.some(({ target }) => hooksMayMask(target));
      if (scalars.length)
        return {
          through,
          path,
          descending,
          text: isText,
          many,
          masked,
          ...(count && { count: { relationship: count } }),
        };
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

export function parseSort(view: QueryView, resource: Resource, parameters: Parameter[]): SortKey[] {
  const texts = parameters.flatMap((parameter) => namesIn(parameter, 0, 'sort=a,-b'));
  if (texts.length > maxKeys)
    throw apiError('limit_exceeded', `sort takes ${maxKeys} fields at most.`, source);
  const keys = texts.flatMap((text) => resolveKey(view, resource, text) ?? []);
  // Drop repeated sort keys.
  return keys.filter((key, index) => keys.findIndex((other) => sortPath(other) === sortPath(key)) === index);
}
