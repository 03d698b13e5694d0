/** The names that the parameters of statistics take for a resource. */
import { dateUnits } from '../bson/calendar.js';
import { holdsDates, usableStatsFields } from '../catalog/stats-fields.js';
import type { Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';

/** For `groupBy` and `withFacets`. A date comes with each unit, the longest first, and then without one. */
export function groupNames(view: View, resource: Resource): string[] {
  return usableStatsFields(view, resource, 'groups').flatMap((field) => [
    ...(holdsDates(field) ? dateUnits.toReversed().map((unit) => `${field.name}:${unit}`) : []),
    field.name,
  ]);
}

/** False for a parameter that `allowedParams` keeps for the host. */
export function isRouters({ catalog }: View, parameter: string): boolean {
  return !catalog.settings.allowedParams.some(
    (name) => name === parameter || parameter.startsWith(`${name}[`),
  );
}
