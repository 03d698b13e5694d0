/**
 * Reads the value of one filter parameter in the form that its operator takes, and has the operator make the
 * condition.
 */
import type { Mongoose } from 'mongoose';
import { toJson } from '../bson/json.js';
import { escapeLineSeparators } from '../bson/pattern.js';
import { isExactNumeral, parseId, scalarFor } from '../bson/scalars.js';
import type { Scalar } from '../bson/types.js';
import type { Limits } from '../catalog/options.js';
import type { ValuePath } from '../catalog/paths.js';
import type { InverseRelationship, Relationship, Resource } from '../catalog/types.js';
import { apiError, apiErrorOf, errorObject, overLimit, quote, type JsonApiError } from '../errors.js';
import {
  filterOperators,
  type FilterField,
  type FilterOperator,
  type FilterValues,
} from '../plan/operators.js';
import type { Condition, CountComparison } from '../plan/read.js';
import type { ErrorObject } from '../spec.js';
import type { Resolved } from './field-path.js';
import type { FilterParameter } from './filter-syntax.js';

function invalid({ parameter }: FilterParameter, detail: string): JsonApiError {
  return apiError('invalid_parameter', detail, { parameter });
}

function single(leaf: FilterParameter): string {
  if (leaf.values.length > 1)
    throw invalid(leaf, `The operator ${leaf.operator} takes one value, not a list.`);
  return leaf.values[0] ?? '';
}

function listOf(leaf: FilterParameter, splitsAtCommas: boolean, limits: Limits): string[] {
  const items = splitsAtCommas && !leaf.itemized ? single(leaf).split(',') : leaf.values;
  if (items.length <= limits.listValues) return items;
  throw overLimit(`The list has ${items.length} values`, 'listValues', limits.listValues, {
    parameter: leaf.parameter,
  });
}

/** What a text can match in a Mixed path: "5" matches the number 5 and the string "5". */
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

export function mustBe(leaf: FilterParameter, scalars: Scalar[], text: string): ErrorObject {
  const plus = /\d \d\d(:?\d\d)?$/.test(text) ? ' A plus sign is written %2B.' : '';
  const detail = `${quote(text)} must be ${scalars.map(({ accepts }) => accepts).join(', or ')}.${plus}`;
  return errorObject('invalid_parameter', detail, { parameter: leaf.parameter });
}

/** The values that a text can stand for in a field, the string last. Only Mixed paths and unions give several. */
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

/** Old documents may have ids that do not fit the schema's type, so such an id is an error only if none has it. */
function ownIds(leaf: FilterParameter, resource: Resource, texts: string[]): FilterValues {
  const { id: scalar } = resource;
  const readings = texts.map((text) => [parseId(scalar, text)].filter((key) => key !== undefined));
  const foreign = texts.filter((_text, index) => readings[index]?.length === 0);
  const ids = new Map(foreign.map((id) => [id, mustBe(leaf, [scalar], id)]));
  return { texts, readings, foreignIds: ids.size ? { kind: 'foreignIds', resource, ids } : undefined };
}

function relatedIds(leaf: FilterParameter, { targets }: Relationship, texts: string[]): FilterValues {
  const readings = texts.map((text) => {
    const keys = targets.map(({ id }) => parseId(id, text)).filter((key) => key !== undefined);
    if (keys.length) return keys;
    const accepted = new Set(targets.map(({ id }) => id.accepts));
    throw invalid(leaf, `${quote(text)} must be ${[...accepted].join(', or ')}.`);
  });
  return { texts, readings };
}

function filterValues(
  leaf: FilterParameter,
  resource: Resource,
  field: FilterField,
  isList: boolean,
  limits: Limits,
): FilterValues {
  if (field.relationship) return relatedIds(leaf, field.relationship, listOf(leaf, true, limits));
  if (field.path === '_id') return ownIds(leaf, resource, listOf(leaf, true, limits));
  const texts = listOf(leaf, isList, limits);
  return { texts, readings: texts.map((text) => readingsOf(leaf, field, text, resource.model.base)) };
}

export function searchText(leaf: FilterParameter, { regexpLength }: Limits): string {
  const text = single(leaf);
  if (text.length <= regexpLength) return text;
  const what = `The pattern has ${text.length} characters`;
  throw overLimit(what, 'regexpLength', regexpLength, { parameter: leaf.parameter });
}

function compilePattern(leaf: FilterParameter, text: string): RegExp {
  if (text.includes('\0')) throw invalid(leaf, 'A pattern cannot hold a NUL character. Write it as \\x00.');
  try {
    return new RegExp(escapeLineSeparators(text), 'i');
  } catch (error) {
    throw invalid(leaf, `${(error as Error).message}.`);
  }
}

function filterField(resolved: Resolved, parameter: string): FilterField {
  if ('value' in resolved) return { ...resolved.value, parameter };
  const { relationship } = resolved;
  return {
    path: relationship.path,
    scalars: [],
    many: relationship.many,
    masked: false,
    relationship,
    parameter,
  };
}

/** The same condition on a count virtual, which MongoDB has at no path. */
function onCount(condition: Condition, relationship: InverseRelationship): Condition {
  if (condition.kind === 'not') return { kind: 'not', of: onCount(condition.of, relationship) };
  if ('of' in condition) return { ...condition, of: condition.of.map((part) => onCount(part, relationship)) };
  // The only other operator that fits is `exists`, and each resource has a count.
  if (condition.kind !== 'compare') return { kind: 'match', filter: {} };
  const { comparison, values, parameter } = condition as typeof condition & CountComparison;
  return { kind: 'count', relationship, comparison, values, parameter };
}

function operatorCondition(
  leaf: FilterParameter,
  resource: Resource,
  resolved: Resolved,
  limits: Limits,
): Condition {
  const operator: FilterOperator = filterOperators[leaf.operator];
  const field = filterField(resolved, leaf.parameter);
  const reason = operator.whyUnfit(field);
  if (reason)
    throw invalid(
      leaf,
      `The operator ${leaf.operator} cannot be used on ${quote(leaf.field)}, which is ${reason}.`,
    );

  switch (operator.form) {
    case 'value':
    case 'list':
      return operator.condition(field, filterValues(leaf, resource, field, operator.form === 'list', limits));
    case 'bound':
      return operator.condition(field, boundsOf(leaf, field, resource.model.base));
    case 'text':
      return operator.condition(field, searchText(leaf, limits));
    case 'regexp':
      return operator.condition(field, compilePattern(leaf, searchText(leaf, limits)));
    case 'custom': {
      const text = single(leaf);
      if (operator.syntax.test(text)) return operator.condition(field, text);
      throw invalid(leaf, `${leaf.operator} must be ${operator.accepts}, not ${quote(text)}.`);
    }
  }
}

/** `resolved` is the value or the relationship of `resource` at which the parameter's dotted name ends. */
export function leafCondition(
  leaf: FilterParameter,
  resource: Resource,
  resolved: Resolved,
  limits: Limits,
): Condition {
  const condition = operatorCondition(leaf, resource, resolved, limits);
  return 'value' in resolved && resolved.value.count ? onCount(condition, resolved.value.count) : condition;
}
