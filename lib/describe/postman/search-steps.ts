/** The lists that show a resource's named filters and sorts, its search, its locations and `match`. */
import type { Resource } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import { plainExample } from '../scalar-examples.js';
import { isSearchable, itemFields, locationNames } from '../search-names.js';

/** The end of a request's name, and its parameters. */
type Variant = [name: string, query: Record<string, string>];

export function listVariants(view: View, resource: Resource): Variant[] {
  const { filters, sorts, attributes } = resource;
  const search: Variant = [
    'by a search',
    { 'filter[search]': 'example', sort: '-relevance', 'page[number]': '1' },
  ];
  const byDistance: Variant[1] = attributes.has('distance') ? {} : { sort: 'distance' };
  return [
    ...[...filters].map(([name, { scalar }]): Variant => [
      `by the filter ${name}`,
      { [`filter[${name}]`]: encodeURIComponent(plainExample(scalar, name)) },
    ]),
    ...[...sorts.keys()].map((name): Variant => [`in the order ${name}`, { sort: name }]),
    ...(isSearchable(view, resource) ? [search] : []),
    ...locationNames(view, resource).flatMap((name): Variant[] => [
      [`by ${name}, near a point`, { [`filter[${name}][near]`]: '13.4,52.5,5000', ...byDistance }],
      [`by ${name}, within a box`, { [`filter[${name}][within]`]: '13,52,14,53' }],
    ]),
    ...itemFields(view, resource).map(([array, fields]): Variant => [
      `by one item of ${array}`,
      Object.fromEntries(
        fields.slice(0, 2).map(({ name }) => [`filter[${array}][match][${name}][exists]`, 'true']),
      ),
    ]),
  ];
}
