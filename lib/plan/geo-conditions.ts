/** The conditions of the filter operators `near` and `within`. */
import { withinBox } from '../bson/geo.js';
import type { Location } from '../catalog/types.js';
import { apiError } from '../errors.js';
import type { FilterField } from './operators.js';
import type { Condition } from './read.js';

const numeral = String.raw`-?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?`;

/** The syntax of so many numbers with commas between them. */
export function numberList(length: number): RegExp {
  return new RegExp(`^${numeral}(,${numeral}){${length - 1}}$`);
}

function checkRange(
  { parameter }: FilterField,
  name: string,
  value: number,
  least: number,
  most: number,
): void {
  if (value >= least && value <= most) return;
  const range = most === Number.MAX_VALUE ? `${least} or more` : `from ${least} to ${most}`;
  throw apiError('invalid_parameter', `${name} must be ${range}, not ${value}.`, { parameter });
}

function checkPoint(field: FilterField, form: string, longitude: number, latitude: number): void {
  checkRange(field, `In ${form}, a longitude`, longitude, -180, 180);
  checkRange(field, `In ${form}, a latitude`, latitude, -90, 90);
}

export function near(field: FilterField, text: string): Condition {
  const form = 'longitude,latitude,metres';
  const [longitude = NaN, latitude = NaN, metres = NaN] = text.split(',').map(Number);
  checkPoint(field, form, longitude, latitude);
  checkRange(field, `In ${form}, the distance`, metres, 0, Number.MAX_VALUE);
  const { path } = field.location as Location;
  return { kind: 'near', path, centre: [longitude, latitude], metres, masked: field.masked };
}

export function within(field: FilterField, text: string): Condition {
  const form = 'west,south,east,north';
  const [west = NaN, south = NaN, east = NaN, north = NaN] = text.split(',').map(Number);
  checkPoint(field, form, west, south);
  checkPoint(field, form, east, north);
  checkRange(field, `In ${form}, north`, north, south, 90);
  const location = field.location as Location;
  // `$expr` cannot tell the items of an array apart, and MongoDB refuses it in `$elemMatch`.
  const hasShapes = location.hasShapes && !field.inArray;
  return { kind: 'match', filter: withinBox({ ...location, hasShapes }, { west, south, east, north }) };
}
