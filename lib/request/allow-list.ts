/** What happens to a name that a resource's `query` allow-list lacks: an error, or an entry in `meta.ignored`. */
import type { Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { apiError, quote } from '../errors.js';
import type { ErrorSource } from '../spec.js';

/** A view that also collects the names dropped under `onDisallowed: 'ignore'`, for `meta.ignored`. */
export interface QueryView extends View {
  ignored: string[];
}

export function queryView({ catalog, canRead }: View): QueryView {
  return { catalog, canRead, ignored: [] };
}

/** Throws for a name that the allow-list lacks, or under `onDisallowed: 'ignore'` adds it to `view.ignored`. */
export function disallow(
  view: QueryView,
  resource: Resource,
  list: 'filter' | 'sort' | 'include' | 'fields',
  name: string,
  source: ErrorSource,
): void {
  if (resource.query.onDisallowed !== 'ignore') {
    const detail = `${quote(name)} is not allowed in ${list} for the type "${resource.type}".`;
    throw apiError('disallowed_parameter', detail, source);
  }
  view.ignored.push(`${list}: ${name}`);
}
