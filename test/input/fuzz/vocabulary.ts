// What the mutations put in.
import { fleetData, ids } from './fleet.js';
import { validRequests } from './valid-requests.js';

const words = (text: string) => text.trim().split(/\s+/);

/** Each object and array within a value, itself included. */
export function containersIn(value: unknown): object[] {
  return typeof value === 'object' && value !== null
    ? [value, ...Object.values(value).flatMap(containersIn)]
    : [];
}

const containers = validRequests.flatMap(({ body }) => containersIn(body));
/** Parts of the valid documents, to be grafted where they do not belong. */
export const grafts: unknown[] = containers.flatMap(Object.values);

export const types = [...Object.keys(fleetData()), 'trucks'];
export const relationships = words('driver mentor vehicles depots labels tows subject');
export const fields = [
  ...relationships,
  ...words(`id plate state seats weight price odometer insured builtAt photo token colours grid extra extra.a
    extra.a.b extra.a.0 costs costs.fuel doors.rear.open engine engine.power engine.key engine._id parts parts.name
    parts.sizes parts.fitter parts._id events.kind events.cost axles name email password tenant address address.zip
    createdAt vehicleCount position text forms subjectModel older seating painted roomy search relevance distance`),
];
export const operators = words(
  'eq ne gt gte lt lte in nin regexp some all exists contains startsWith endsWith match near within',
);

const oddNames = [
  ...words(`__proto__ constructor prototype toString valueOf hasOwnProperty toJSON toBSON then length _bsontype
    _id __v __t _doc $__ $isNew $ne $gt $set $where $each $ref $id $db $ $* a.b . a. 0 -1 4294967295 ~/ @context é`),
  ...['', ' ', 'a\0b', '\ud800', 'k'.repeat(300)],
];
export const names = [
  ...oddNames,
  ...oddNames,
  ...fields,
  ...new Set(containers.flatMap(Object.keys)),
  ...words('lid links included params include fields and or not sum avg min max'),
];

export const texts = [
  ...oddNames,
  ...types,
  ...Object.values(ids),
  ...words('me stranger nobody Eve VAN plate email password odometer photo token insured'),
  ...words(`1 2 red a true false null undefined NaN Infinity -0 1.5 1e3 1e400 1e-7000 0x10 007 1,5 , 2147483648
    9007199254740993 9223372036854775808 ffffffffffffffffffffffff twelve-bytes 2020-01-01 0000-00-00 2020-02-30
    0000-01-01 9999-12-31T23:59:59-23:59 +275760-09-13T00:00:00.001Z ( [ \\ * (?<a>.) \\p{L} \\u0041 a{99999} [^] (?<=a+)b
    % %00 %E0%A4%A AQ== W10 bnVsbA Driver Vehicle Repair Truck add remove update find_or_create lid 👩‍🎨
    increment add_item update_item remove_item parts parts.0.sizes parts.$ colours events grid costs.__proto__ engine.key
    /drivers /vehicles/%/x /api/labels/red /labels/red/relationships/x /labels?a=b ../labels // #
    builtAt:year builtAt: state:day :month UTC Asia/Kathmandu Etc/GMT+12 Factory +02:00
    0,91,1 181,0,1 0,0,-1 0,90,1e9 180,-90,0 -180,-90,180,90 0,0,0,0 1,5,2,4 -180,89.9,180,90 " - -red $language`),
  ...['9'.repeat(400), 'a\r\nb', '\ufeff'],
];

/** A text that starts like this is written into the body without its quotes. */
export const rawMark = 'raw:';
const deep = (levels: number) => `${rawMark}${'['.repeat(levels)}${']'.repeat(levels)}`;

export const oddValues: unknown[] = [
  ...[null, null, true, false, 0, 1, -1, 0.5, 200, 2 ** 31, 2 ** 53, 1e308, 5e-324],
  ...words('-0 1e400 -1e400 1e-400 12345678901234567890').map((numeral) => rawMark + numeral),
  ...[[], {}, [null], [[]], [{}], [1, 'a'], ['a', 'b'], { data: null }, { data: [] }, deep(55), deep(70)],
  ...[
    { $ne: null },
    { $gt: '' },
    { $oid: ids.ada },
    { _id: ids.ada },
    { _bsontype: 'ObjectId' },
    { length: 1e9 },
  ],
  ...[
    { type: 'Buffer', data: [1] },
    { toString: 1, valueOf: 1 },
    { $ref: 'a', $id: 1 },
  ],
  JSON.parse('{"__proto__": {"polluted": true}}'),
  { constructor: { prototype: { polluted: true } } },
];

const jsonApi = 'application/vnd.api+json';
const mediaTypes = [
  ...words(`application/json */* text/html application/x-www-form-urlencoded multipart/form-data ${jsonApi}`),
  ...words(`; ;; ;q=0 ;q=x ;ext ;ext= ;ext=" ;ext="a" ;profile="\\ ;charset=utf-8 ,${jsonApi}`).map(
    (end) => jsonApi + end,
  ),
  `${jsonApi}; ext="https://jsonapi.org/ext/atomic"`,
  `${jsonApi}; profile="https://jsonapi.org/profiles/ethanresnick/cursor-pagination"`,
  'application/json; charset=utf-16',
];
const entityTags = words('* "a" W/"a" "a","b" " W/ ,');
const hosts = words(
  'localhost localhost:0 localhost:99999 localhost:x [::1] [ a@localhost localhost/a % , é',
);

export const headerValues: Record<string, string[]> = {
  Accept: mediaTypes,
  'Content-Type': mediaTypes,
  'Content-Encoding': words('gzip deflate br identity gzip,br constructor __proto__'),
  'If-Match': entityTags,
  'If-None-Match': entityTags,
  'Idempotency-Key': [...words('key "key" $ne __proto__ é'), 'k'.repeat(3000)],
  'Cache-Control': ['no-cache'],
  Host: hosts,
  'X-Forwarded-Host': hosts,
  'X-Forwarded-Proto': words('https , a:b é'),
};
