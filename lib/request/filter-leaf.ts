/** One filter parameter as a condition, with its values in the field's own type. */
import type { Mongoose } from 'mongoose';
import { toJson } from '../bson/json.js';
import { valueTypes } from '../bson/order.js';
import { endOfText, literal, portable } from '../bson/pattern.js';
import { isExactNumeral, parseId, scalarFor } from '../bson/scalars.js';
import type { Scalar } from '../bson/types.js';
import type { Limits } from '../catalog/options.js';
import type { ValuePath } from '../catalog/paths.js';
import type { Relationship, Resource } from '../catalog/types.js';
import { apiError, apiErrorOf, errorObject, overLimit, quote, type JsonApiError } from '../errors.js';
import type { Comparison, Condition } from '../plan/read.js';
import type { ErrorObject } from '../spec.js';
import type { FilterParameter, Operator } from './filter-syntax.js';

const listOperators: Partial<Record<Operator, Comparison>> = {
  eq: 'in',
  ne: 'nin',
  in: 'in',
  nin: 'nin',
  some: 'in',
  all: 'all',
};

const patterns: Partial<Record<Operator, (text: string) => string>> = {
  regexp: portable,
  contains: literal,
  startsWith: (text) => `^${literal(text)}`,
  endsWith: (text) => literal(text) + endOfText,
};

function invalid({ parameter }: FilterParameter, detail: string): JsonApiError {
  return apiError('invalid_parameter', detail, { parameter });
}

function unfit(leaf: FilterParameter, what: string): JsonApiError {
  return invalid(
    leaf,
    `The operator ${leaf.operator} cannot be used on ${quote(leaf.field)}, which is ${what}.`,
  );
}

function single(leaf: FilterParameter): string {
  if (leaf.values.length > 1)
    throw invalid(leaf, `The operator ${leaf.operator} takes one value, not a list.`);
  return leaf.values[0] ?? '';
}

function listOf(leaf: FilterParameter, holdsIds: boolean, limits: Limits): string[] {
  const splits = !leaf.itemized && (holdsIds || (leaf.operator !== 'eq' && leaf.operator !== 'ne'));
  const items = splits ? single(leaf).split(',') : leaf.values;
  if (items.length <= limits.listValues) return items;
  throw overLimit(`The list has ${items.length} values`, 'listValues', limits.listValues, {
    parameter: leaf.parameter,
  });
}

/** `condition` for `exists=true`, and its opposite for `exists=false`. */
function existence(leaf: FilterParameter, condition: Condition): Condition {
  const text = single(leaf);
  if (text !== 'true' && text !== 'false')
    throw invalid(leaf, `exists must be true or false, not ${quote(text)}.`);
  return text === 'true' ? condition : { kind: 'not', of: condition };
}

/** The values of any type that read as this text in a Mixed value. */
function mixedReadings(base: Mongoose, text: string): unknown[] {
  const isNumber = /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text) && isExactNumeral(text);
  const typed = ['ObjectId', 'UUID', 'Date'].map((name) => scalarFor(base, name)?.decode(text));
  return [
    ...(isNumber ? [Number(text)] : []),
    ...(text === 'true' || text === 'false' ? [text === 'true'] : []),
    ...typed.filter((value) => value !== undefined && toJson(value) === text),
    text,
  ];
}

function mustBe(leaf: FilterParameter, scalars: Scalar[], text: string): ErrorObject {
  const plus = /\d \d\d(:?\d\d)?$/.test(text) ? ' A plus sign is written %2B.' : '';
  const detail = `${quote(text)} must be ${scalars.map(({ accepts }) => accepts).join(', or ')}.${plus}`;
  return errorObject('invalid_parameter', detail, { parameter: leaf.parameter });
}

/** What a text can mean in a field, the most specific type first. Only Mixed and unions have several. */
function readingsOf(
  leaf: FilterParameter,
  { path, scalars }: ValuePath,
  text: string,
  base: Mongoose,
): unknown[] {
  if (scalars === 'any') return mixedReadings(base, text);
  const readings = scalars
    .map((scalar) => (path === '_id' ? parseId(scalar, text) : scalar.decode(text)))
    .filter((value) => value !== undefined);
  if (readings.length)
    return [...readings.filter((value) => value !== text), ...readings.filter((value) => value === text)];
  throw apiErrorOf([mustBe(leaf, scalars, text)]);
}

/** A bound that is an ISO 8601 date is compared with the dates in a Mixed value as well as with its strings. */
function boundsOf(leaf: FilterParameter, value: ValuePath, base: Mongoose): unknown[] {
  const text = single(leaf);
  const date = value.scalars === 'any' ? scalarFor(base, 'Date')?.decode(text) : undefined;
  return date ? [date, text] : readingsOf(leaf, value, text, base).slice(0, 1);
}

/** Old documents may have ids that do not fit their schema's type, so only the database can refuse one. */
function idCondition(
  leaf: FilterParameter,
  { id: scalar }: Resource,
  comparison: Comparison,
  ids: string[],
): Condition {
  const keys = ids.map((id) => parseId(scalar, id));
  const values = keys.filter((key) => key !== undefined);
  const foreign = ids.filter((_id, index) => keys[index] === undefined);
  const typed: Condition = { kind: 'compare', path: '_id', comparison, values, parameter: leaf.parameter };
  if (foreign.length === 0) return typed;
  const untyped: Condition = {
    kind: 'foreignIds',
    ids: new Map(foreign.map((id) => [id, mustBe(leaf, [scalar], id)])),
  };
  return comparison === 'in'
    ? { kind: 'or', of: [typed, untyped] }
    : { kind: 'and', of: [typed, { kind: 'not', of: untyped }] };
}

function patternOf(leaf: FilterParameter, source: (text: string) => string, limits: Limits): RegExp {
  const text = single(leaf);
  if (text.length > limits.regexpLength) {
    const what = `The pattern has ${text.length} characters`;
    throw overLimit(what, 'regexpLength', limits.regexpLength, { parameter: leaf.parameter });
  }
  if (source(text).includes('\0'))
    throw invalid(leaf, 'A pattern cannot hold a NUL character. Write it as \\x00.');
  try {
    return new RegExp(source(text), 'i');
  } catch (error) {
    throw invalid(leaf, `${(error as Error).message}.`);
  }
}

export function valueCondition(
  leaf: FilterParameter,
  resource: Resource,
  value: ValuePath,
  limits: Limits,
): Condition {
  const { base } = resource.model;
  const { operator, parameter } = leaf;
  const { path, scalars, many } = value;
  if (operator === 'exists') {
    // Not `$ne: null`, which matches an empty array and misses an array that has a null among its items.
    const of = (value.shownParts ?? [path]).map((part): Condition => ({
      kind: 'match',
      filter: { [part]: { $type: valueTypes } },
    }));
    return existence(leaf, { kind: 'or', of });
  }
  if (scalars.length === 0) throw unfit(leaf, 'made of parts. Filter on one of them, or use exists');
  const holds = (...names: string[]): boolean =>
    scalars === 'any' || scalars.some(({ name }) => names.includes(name));

  const pattern = patterns[operator];
  if (pattern) {
    if (!holds('String')) throw unfit(leaf, 'not text');
    return { kind: 'pattern', path, pattern: patternOf(leaf, pattern, limits), parameter };
  }
  const comparison = listOperators[operator];
  if (!comparison) {
    if (scalars !== 'any' && scalars.every(({ name }) => name === 'Boolean' || name === 'Buffer'))
      throw unfit(leaf, 'not ordered');
    // A setter that rounds would move a bound. One that undoes a getter, as for cents, has to run.
    const values = boundsOf(leaf, value, base);
    return {
      kind: 'compare',
      path,
      comparison: operator as Comparison,
      values,
      parameter,
      verbatim: !value.masked,
    };
  }

  if ((operator === 'some' || operator === 'all') && !many) throw unfit(leaf, 'not an array. Use in');
  if (path === '_id') return idCondition(leaf, resource, comparison, listOf(leaf, true, limits));
  const readings = listOf(leaf, false, limits).map((text) => readingsOf(leaf, value, text, base));
  if (comparison === 'all' && readings.some(({ length }) => length > 1)) {
    return {
      kind: 'and',
      of: readings.map((values) => ({ kind: 'compare', path, comparison: 'in', values, parameter })),
    };
  }
  return { kind: 'compare', path, comparison, values: readings.flat(), parameter };
}

export function linkCondition(leaf: FilterParameter, relationship: Relationship, limits: Limits): Condition {
  const { operator, parameter } = leaf;
  const linked = (ids?: string[]): Condition => ({ kind: 'linked', relationship, ids, parameter });
  if (operator === 'exists') return existence(leaf, linked());
  const comparison = listOperators[operator];
  if (!comparison) throw unfit(leaf, `a relationship. Name one of its fields, as in ${relationship.name}.id`);
  if ((operator === 'some' || operator === 'all') && !relationship.many)
    throw unfit(leaf, 'a to-one relationship. Use in');

  const ids = listOf(leaf, true, limits);
  const malformed = ids.find((id) =>
    relationship.targets.every((target) => parseId(target.id, id) === undefined),
  );
  if (malformed !== undefined)
    throw invalid(
      leaf,
      `${quote(malformed)} must be ${[...new Set(relationship.targets.map(({ id }) => id.accepts))].join(', or ')}.`,
    );
  if (comparison === 'all') return { kind: 'and', of: [...new Set(ids)].map((id) => linked([id])) };
  return comparison === 'in' ? linked(ids) : { kind: 'not', of: linked(ids) };
}
