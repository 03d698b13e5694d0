/** The hours, days, weeks, months and years of a time zone. Times are milliseconds since 1970. */

export const dateUnits = ['hour', 'day', 'week', 'month', 'year'] as const;
export type DateUnit = (typeof dateUnits)[number];

export const hourMs = 3_600_000;
const dayMs = 24 * hourMs;
/** The greatest time that a `Date` holds. */
export const maxTime = 8.64e15;

/** By canonical name, so there are a few hundred at most. */
const formats = new Map<string, Intl.DateTimeFormat>();

function formatIn(timeZone: string): Intl.DateTimeFormat {
  return formats.get(timeZone) ?? new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
}

/** The canonical form of an IANA name such as "europe/oslo", or undefined if there is no such zone. */
export function timeZoneNamed(name: string): string | undefined {
  // Only some versions of Node take an offset such as "+02:00".
  if (!/^[a-z][\w+/-]{0,63}$/i.test(name)) return undefined;
  try {
    const format = formatIn(name);
    const { timeZone } = format.resolvedOptions();
    formats.set(timeZone, format);
    return timeZone;
  } catch {
    return undefined;
  }
}

function offsetAt(time: number, timeZone: string): number {
  if (timeZone === 'UTC') return 0;
  const text = formatIn(timeZone).format(Math.max(-maxTime, Math.min(maxTime, time)));
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT(.)(\d+):(\d+)(?::(\d+))?/.exec(text) ?? [];
  return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

const floorTo = (time: number, step: number): number => Math.floor(time / step) * step;

/** Each takes and gives a local time, written as if it were UTC. */
const firstDays: Record<Exclude<DateUnit, 'hour'>, (midnight: Date) => number> = {
  day: (midnight) => midnight.getTime(),
  week: (midnight) => midnight.getTime() - ((midnight.getUTCDay() + 6) % 7) * dayMs,
  month: (midnight) => midnight.setUTCDate(1),
  year: (midnight) => midnight.setUTCMonth(0, 1),
};

/** An hour that the clocks repeat is two hours. Where they move by half an hour, one starts at that moment. */
function startOfHour(time: number, offset: number, timeZone: string): number {
  let [early, late] = [floorTo(time + offset, hourMs) - offset, time];
  if (offsetAt(early, timeZone) === offset) return early;
  while (late - early > 1) {
    const middle = early + Math.floor((late - early) / 2);
    if (offsetAt(middle, timeZone) === offset) late = middle;
    else early = middle;
  }
  return late;
}

/** The time at which the unit that holds `time` starts. NaN if no `Date` holds that. */
export function startOf(time: number, unit: DateUnit, timeZone: string): number {
  const offset = offsetAt(time, timeZone);
  if (unit === 'hour') return startOfHour(time, offset, timeZone);
  const local = firstDays[unit](new Date(floorTo(time + offset, dayMs)));
  if (Number.isNaN(local)) return NaN;
  // A change of the clocks may repeat midnight, and then the first one counts. It may also skip it.
  const [before, after] = [
    local - offsetAt(local - dayMs, timeZone),
    local - offsetAt(local + dayMs, timeZone),
  ];
  const isMidnight = (start: number): boolean => start + offsetAt(start, timeZone) === local;
  return before === after || isMidnight(before) || !isMidnight(after) ? before : after;
}
