/** The request for the statistics of a list. */
import { canMeasure, measures, usableStatsFields } from '../../catalog/stats-fields.js';
import type { Resource } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import { groupNames, isRouters } from '../stats-names.js';
import type { PostmanStep } from './items.js';

/** The same GET as `list`, with statistics in place of a page. Undefined for a type that has none. */
export function statsStep(view: View, resource: Resource, list: PostmanStep): PostmanStep | undefined {
  const values = usableStatsFields(view, resource, 'values');
  const groups = groupNames(view, resource);
  const key = groups.find((name) => name.endsWith(':year')) ?? groups[0] ?? '';
  const asked = [
    ...measures.map((measure) => ({
      key: `withStats[${measure}]`,
      value: values.flatMap((field) => (canMeasure(field, measure) ? field.name : [])).join(','),
    })),
    { key: 'groupBy', value: key },
    { key: 'withFacets', value: groups[0] ?? '' },
  ].filter((each) => each.value && isRouters(view, each.key));
  if (asked.length === 0) return undefined;
  const timeZone =
    key.endsWith(':year') && isRouters(view, 'timeZone') ? [{ key: 'timeZone', value: 'UTC' }] : [];
  const required = list.query?.filter(({ disabled }) => !disabled) ?? [];
  return {
    ...list,
    name: `Statistics of ${resource.type}`,
    query: [...required, ...asked, ...timeZone, { key: 'page[size]', value: '0' }],
  };
}
