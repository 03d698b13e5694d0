/** The filters that name no field: those of the `filters` option, and `search`. */
import { publicNamesOf } from '../catalog/paths.js';
import type { Resource, ScalarFilter, TextIndex } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { apiError, apiErrorOf, quote, type JsonApiError } from '../errors.js';
import type { Condition } from '../plan/read.js';
import { isListed } from './field-path.js';
import { mustBe, searchText } from './filter-leaf.js';
import type { FilterParameter } from './filter-syntax.js';
import { readableValueAt } from './schema-path.js';

const invalid = (detail: string, parameter: string): JsonApiError =>
  apiError('invalid_parameter', detail, { parameter });

/** Whether the rest of a dotted name is a named filter of the resource, or its search. */
export function isNamedFilter({ filters, textIndex }: Resource, [name = '', ...rest]: string[]): boolean {
  return rest.length === 0 && (filters.has(name) || (name === 'search' && textIndex !== undefined));
}

/** A search matches every path of its index, so it would reveal one that is hidden or masked. */
function canSearch(view: View, resource: Resource, { paths }: TextIndex): boolean {
  return paths.every((path) => {
    const value = readableValueAt(view, resource, path);
    if (!value?.masked) return value !== undefined;
    return isListed(resource.query.filter ?? [], resource, publicNamesOf(resource, path) ?? []);
  });
}

function searchCondition(view: View, resource: Resource, leaf: FilterParameter, index: TextIndex): Condition {
  const { parameter } = leaf;
  if (!canSearch(view, resource, index))
    throw invalid(
      `A search of "${resource.type}" covers values that are not shown to this caller.`,
      parameter,
    );
  const text = searchText(leaf, view.catalog.settings.limits);
  if (text.trim() === '')
    throw invalid('A search needs at least one word. Leave it out to list all.', parameter);
  return { kind: 'search', resource, text, parameter };
}

function hostCondition(resource: Resource, leaf: FilterParameter, filter: ScalarFilter): Condition {
  const [text = ''] = leaf.values;
  const value = filter.scalar.decode(text);
  if (value === undefined) throw apiErrorOf([mustBe(leaf, [filter.scalar], text)]);
  return { kind: 'named', resource, name: leaf.names.join(), filter, value, parameter: leaf.parameter };
}

export function namedCondition(view: View, resource: Resource, leaf: FilterParameter): Condition {
  const { field, parameter } = leaf;
  if (leaf.operator !== 'eq' || leaf.itemized || leaf.itemDepths.length)
    throw invalid(
      `${quote(field)} takes one value and no operator, as in filter[${field}]=value.`,
      parameter,
    );
  const filter = resource.filters.get(leaf.names.join());
  return filter
    ? hostCondition(resource, leaf, filter)
    : searchCondition(view, resource, leaf, resource.textIndex as TextIndex);
}
