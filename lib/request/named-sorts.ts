/** The sorts that name no field: those of the `sorts` option, `relevance` and `distance`. */
import { distanceExpression } from '../bson/geo.js';
import { isComputedSort, type ValuePath } from '../catalog/paths.js';
import type { Resource } from '../catalog/types.js';
import { fullVisibility, type View } from '../catalog/visibility.js';
import { apiError } from '../errors.js';
import { requiredConditions, type Condition, type SortKey } from '../plan/read.js';
import { readableValueAt } from './schema-path.js';

type OwnKey = Omit<SortKey, 'through'>;

const source = { parameter: 'sort' };

export function mayBeText({ scalars }: ValuePath): boolean {
  return scalars === 'any' || scalars.some(({ name }) => name === 'String');
}

/** A hidden path is not in the catalog. It is taken for one value, and a read notices if it holds several. */
function storedKey(view: View, resource: Resource, path: string, descending: boolean): OwnKey {
  const shown = readableValueAt(view, resource, path);
  const known = shown ?? readableValueAt({ ...view, canRead: fullVisibility }, resource, path);
  const text = known ? mayBeText(known) : true;
  return { path, descending, text, many: known?.many ?? false, masked: shown?.masked ?? true };
}

/** The keys of a sort from the `sorts` option, or `undefined` if it has none of that name. */
export function namedSortKeys(
  view: View,
  resource: Resource,
  name: string,
  reversed: boolean,
): OwnKey[] | undefined {
  return resource.sorts
    .get(name)
    ?.map(({ path, descending }) => storedKey(view, resource, path, descending !== reversed));
}

function relevanceKey(required: Condition[]): Pick<SortKey, 'path' | 'masked' | 'computed'> {
  if (!required.some(({ kind }) => kind === 'search'))
    throw apiError('invalid_parameter', 'A sort by relevance needs filter[search].', source);
  const computed = { expression: { $meta: 'textScore' }, isTextScore: true } as const;
  return { path: '$relevance', masked: false, computed };
}

function distanceKey(required: Condition[]): Pick<SortKey, 'path' | 'masked' | 'computed'> {
  const [near, other] = required.filter((part) => part.kind === 'near');
  if (!near || other) {
    const detail =
      'A sort by distance needs one filter[field][near]=longitude,latitude,metres, outside or, not and match.';
    throw apiError('invalid_parameter', detail, source);
  }
  const { path, centre, masked } = near;
  // The path goes into the checksum of a cursor, which is of no use from another centre.
  return {
    path: `$distance(${path},${centre.join()})`,
    masked,
    computed: { expression: distanceExpression(path, centre) },
  };
}

/** The key of `relevance` or `distance`, which the list's filter decides. Undefined for any other name. */
export function computedSortKey(
  resource: Resource,
  name: string,
  descending: boolean,
  filter: Condition | undefined,
): OwnKey | undefined {
  if (!isComputedSort(resource, name)) return undefined;
  const key = (name === 'relevance' ? relevanceKey : distanceKey)(requiredConditions(filter));
  return { ...key, descending, text: false, many: false };
}
