/**
 * Conditions and expressions on locations. They use `$geoWithin`, since `$near` fails in a count, in `$or` and beside
 * `$text`.
 */
import type { Expression } from './expressions.js';
import { allOf, anyOf } from './filters.js';
import type { Filter } from './types.js';

/** In degrees. */
export type Point = [longitude: number, latitude: number];

/** In degrees. A box whose `west` is greater than its `east` crosses the antimeridian. */
export interface Box {
  west: number;
  south: number;
  east: number;
  north: number;
}

/** In metres: the radius that MongoDB's own `$near` uses. */
const earthRadius = 6_378_100;
const radians = (degrees: number): number => (degrees * Math.PI) / 180;

function withinAngle(path: string, centre: Point, angle: number): Filter {
  return { [path]: { $geoWithin: { $centerSphere: [centre, Math.min(angle, Math.PI)] } } };
}

export function withinCircle(path: string, centre: Point, metres: number): Filter {
  return withinAngle(path, centre, metres / earthRadius);
}

/** A condition that each point in the box meets. A `2dsphere` index serves it, and does not serve `$box`. */
function enclosingCircle(path: string, { west, south, east, north }: Box): Filter[] {
  const width = (east - west + 360) % 360 || (east > west ? 360 : 0);
  // Half the width and half the height add up to at least the distance from the centre to any point.
  const angle = radians(width / 2 + (north - south) / 2) + 1e-9;
  // A larger circle would save little, and need not hold the edges between the positions of a shape.
  if (angle > 1) return [];
  return [withinAngle(path, [((west + width / 2 + 540) % 360) - 180, (south + north) / 2], angle)];
}

const isNumber = (value: Expression): Expression => ({
  $in: [{ $type: value }, ['double', 'int', 'long', 'decimal']],
});

function isPosition(value: string): Expression {
  const hasNumbers = { $and: [0, 1].map((index) => isNumber({ $arrayElemAt: [value, index] })) };
  return { $cond: [{ $isArray: value }, hasNumbers, false] };
}

/** An array of locations inside an array of subdocuments, each a collection of MultiPolygons, nests this deep. */
const deepestPosition = 10;

/** The `[longitude, latitude]` pairs in a GeoJSON object, a legacy pair, or an array of either. */
function positionsAt(path: string): Expression {
  const legacyPair = { $map: { input: { $objectToArray: '$$this' }, as: 'key', in: '$$key.v' } };
  const ofObject = [{ $ifNull: ['$$this.coordinates', { $ifNull: ['$$this.geometries', legacyPair] }] }];
  const contents = {
    $switch: {
      branches: [
        { case: isPosition('$$this'), then: ['$$this'] },
        { case: { $isArray: '$$this' }, then: '$$this' },
        { case: { $eq: [{ $type: '$$this' }, 'object'] }, then: ofObject },
      ],
      default: [],
    },
  };
  const oneLevel = {
    $reduce: { input: '$$value', initialValue: [], in: { $concatArrays: ['$$value', contents] } },
  };
  const all = {
    $reduce: { input: { $range: [0, deepestPosition] }, initialValue: [`$${path}`], in: oneLevel },
  };
  return {
    $let: {
      vars: { point: { $ifNull: [`$${path}.coordinates`, `$${path}`] } },
      in: {
        $cond: [isPosition('$$point'), ['$$point'], { $filter: { input: all, cond: isPosition('$$this') } }],
      },
    },
  };
}

function mapPositions(
  path: string,
  map: (longitude: Expression, latitude: Expression) => Expression,
): Expression {
  const [longitude, latitude] = [0, 1].map((index) => ({ $toDouble: { $arrayElemAt: ['$$this', index] } }));
  return { $map: { input: positionsAt(path), in: map(longitude, latitude) } };
}

/** `$box` matches only points, so a line or polygon is tested by its positions. */
function shapeInBox(path: string, { west, south, east, north }: Box): Filter {
  const areInside = mapPositions(path, (longitude, latitude) => ({
    $and: [
      { [west <= east ? '$and' : '$or']: [{ $gte: [longitude, west] }, { $lte: [longitude, east] }] },
      { $gte: [latitude, south] },
      { $lte: [latitude, north] },
    ],
  }));
  // The least of no values is null, so a document without positions does not match.
  return { [`${path}.type`]: { $ne: 'Point' }, $expr: { $eq: [{ $min: areInside }, true] } };
}

/** The sides of the box follow parallels and meridians, as on a map. Those of a GeoJSON polygon would not. */
export function withinBox(
  { path, isSpherical, hasShapes }: { path: string; isSpherical: boolean; hasShapes: boolean },
  box: Box,
): Filter {
  const { west, south, east, north } = box;
  const between = (from: number, to: number): Filter => ({
    [path]: {
      $geoWithin: {
        $box: [
          [from, south],
          [to, north],
        ],
      },
    },
  });
  const points = west <= east ? [between(west, east)] : [between(west, 180), between(-180, east)];
  const exact = anyOf(hasShapes ? [...points, shapeInBox(path, box)] : points);
  return allOf([...(isSpherical ? enclosingCircle(path, box) : []), exact]);
}

/** The metres from `centre` to the nearest position at a path, by the haversine formula. */
export function distanceExpression(path: string, [fromLongitude, fromLatitude]: Point): Expression {
  const haversine = (degrees: Expression, from: number): Expression => ({
    $pow: [{ $sin: { $divide: [{ $degreesToRadians: { $subtract: [degrees, from] } }, 2] } }, 2],
  });
  const haversines = mapPositions(path, (longitude, latitude) => ({
    $add: [
      haversine(latitude, fromLatitude),
      {
        $multiply: [
          Math.cos(radians(fromLatitude)),
          { $cos: { $degreesToRadians: latitude } },
          haversine(longitude, fromLongitude),
        ],
      },
    ],
  }));
  // Rounding may take the sum just outside the range from 0 to 1.
  const bounded = { $max: [0, { $min: [1, { $min: haversines }] }] };
  return { $multiply: [2 * earthRadius, { $asin: { $sqrt: bounded } }] };
}
