/** The parameters `withStats`, `groupBy`, `withFacets` and `timeZone`. */
import { dateUnits, timeZoneNamed } from '../bson/calendar.js';
import {
  canMeasure,
  holdsDates,
  measures,
  usableStatsFields,
  type StatsField,
} from '../catalog/stats-fields.js';
import type { Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { apiError, JsonApiError, quote } from '../errors.js';
import type { GroupKey, MeasuredField, StatsPlan } from '../plan/stats.js';
import { assertResolves } from './field-path.js';
import { namesIn, type Families, type Parameter } from './query-string.js';

const invalid = (parameter: string, detail: string): JsonApiError =>
  apiError('invalid_parameter', detail, { parameter });

/** Finds a name among the fields that a parameter takes. */
function fieldNamed(
  view: View,
  resource: Resource,
  usable: StatsField[],
  name: string,
  parameter: string,
): StatsField {
  const field = usable.find((each) => each.name === name);
  if (field) return field;
  try {
    assertResolves(view, resource, name.split('.'), { parameter });
  } catch (error) {
    // A hidden field gets the same error as one that does not exist.
    if (!(error instanceof JsonApiError) || error.code === 'unknown_field') throw error;
  }
  const accepted = usable.map((each) => each.name).join(', ') || 'no field';
  const detail = `${quote(name)} is not allowed in ${parameter} for the type "${resource.type}". It takes ${accepted}.`;
  throw apiError('disallowed_parameter', detail, { parameter });
}

function listIn(parameter: Parameter, depth: number, example: string): string[] {
  const names = namesIn(parameter, depth, example);
  if (names.length) return names;
  throw invalid(parameter.name, `${parameter.name} needs the name of a field, as in ${example}.`);
}

function parseValues(view: View, resource: Resource, parameters: Parameter[]): MeasuredField[] {
  const usable = parameters.length ? usableStatsFields(view, resource, 'values') : [];
  const values = new Map<StatsField, MeasuredField>();
  for (const parameter of parameters) {
    const measure = measures.find((each) => each === parameter.segments[0]);
    if (!measure) {
      const forms = measures.map((each) => `withStats[${each}]`).join(', ');
      throw invalid(parameter.name, `${quote(parameter.name)} must be one of ${forms}.`);
    }
    const fitting = usable.filter((field) => canMeasure(field, measure));
    for (const name of listIn(parameter, 1, `withStats[${measure}]=a,b`)) {
      const field = fieldNamed(view, resource, fitting, name, parameter.name);
      values.set(field, {
        field,
        measures: (values.get(field)?.measures ?? new Set<typeof measure>()).add(measure),
      });
    }
  }
  return [...values.values()];
}

function parseKeys(view: View, resource: Resource, parameters: Parameter[], timeZone: string): GroupKey[] {
  const usable = parameters.length ? usableStatsFields(view, resource, 'groups') : [];
  const keys = new Map<StatsField, GroupKey>();
  for (const parameter of parameters) {
    const [family] = parameter.name.split('[');
    for (const text of listIn(parameter, 0, `${family}=a,b:month`)) {
      const colon = usable.some(({ name }) => name === text) ? -1 : text.lastIndexOf(':');
      const field = fieldNamed(
        view,
        resource,
        usable,
        colon < 0 ? text : text.slice(0, colon),
        parameter.name,
      );
      const unit = colon < 0 ? undefined : dateUnits.find((each) => each === text.slice(colon + 1));
      if (colon >= 0 && !holdsDates(field))
        throw invalid(
          parameter.name,
          `Only a date takes a unit. Write ${quote(field.name)}, not ${quote(text)}.`,
        );
      if (colon >= 0 && !unit)
        throw invalid(parameter.name, `The unit in ${quote(text)} must be one of ${dateUnits.join(', ')}.`);
      if (keys.has(field) && keys.get(field)?.period?.unit !== unit)
        throw invalid(parameter.name, `${family} takes ${quote(field.name)} once, with one unit.`);
      keys.set(field, { field, period: unit && { unit, timeZone } });
    }
  }
  return [...keys.values()];
}

function parseTimeZone(parameters: Parameter[]): string {
  let timeZone: string | undefined = 'UTC';
  for (const { name, segments, values } of parameters) {
    const [text = ''] = values;
    if (segments.length || values.length > 1)
      throw invalid(name, 'timeZone takes one name, as in timeZone=Europe/Oslo.');
    timeZone = timeZoneNamed(text);
    if (!timeZone)
      throw invalid(name, `timeZone must be an IANA name, such as Europe/Oslo or UTC, not ${quote(text)}.`);
  }
  return timeZone;
}

/** Undefined if no statistics are asked for. */
export function parseStats(view: View, resource: Resource, families: Families): StatsPlan | undefined {
  const { withStats, groupBy, withFacets, timeZone: zones } = families;
  if (withStats.length + groupBy.length + withFacets.length === 0) {
    if (!zones[0]) return undefined;
    throw invalid(zones[0].name, 'timeZone goes with groupBy or withFacets, as in groupBy=createdAt:day.');
  }
  const timeZone = parseTimeZone(zones);
  return {
    values: parseValues(view, resource, withStats),
    groupBy: parseKeys(view, resource, groupBy, timeZone),
    facets: parseKeys(view, resource, withFacets, timeZone),
  };
}
