/** The statistics that a list is asked for, parsed and checked. */
import type { DateUnit } from '../bson/calendar.js';
import type { Measure, StatsField } from '../catalog/stats-fields.js';

export interface GroupKey {
  field: StatsField;
  /** For dates: each stands for the start of this unit, in this time zone. */
  period?: { unit: DateUnit; timeZone: string };
}

export interface MeasuredField {
  field: StatsField;
  measures: Set<Measure>;
}

export interface StatsPlan {
  values: MeasuredField[];
  /** Empty without `groupBy`. */
  groupBy: GroupKey[];
  facets: GroupKey[];
}
