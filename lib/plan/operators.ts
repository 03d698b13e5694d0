/**
 * The one table of filter operators, which the parser and OpenAPI both read. A new operator is one entry in
 * `filterOperators`, and a row in docs/querying.md.
 */
import { valueTypes } from '../bson/order.js';
import { endOfText, literal } from '../bson/pattern.js';
import type { JsonObject, ScalarName } from '../bson/types.js';
import type { ValuePath } from '../catalog/paths.js';
import type { Relationship } from '../catalog/types.js';
import { near, numberList, within } from './geo-conditions.js';
import type { Comparison, Condition } from './read.js';

/** What decides whether an operator fits a field. A relationship has no `scalars`. */
export interface FilterFieldType extends Pick<ValuePath, 'scalars' | 'many' | 'location'> {
  relationship?: { name: string };
}

/** The field that a filter parameter names. */
export interface FilterField extends ValuePath {
  relationship?: Relationship;
  /** The name of the query parameter, for errors. */
  parameter: string;
}

/** The values of a filter parameter, each checked against the type of the field. */
export interface FilterValues {
  /** As they were sent. For a relationship, these are the ids. */
  texts: string[];
  /** For each text, the values it can stand for: in a Mixed path, "5" is both a number and a string. */
  readings: unknown[][];
  /** For `id`: the texts that do not fit the schema's type, each with the error for when no document has it. */
  foreignIds?: Extract<Condition, { kind: 'foreignIds' }>;
}

/** The form of an operator's value, and the function that makes a condition from a value of that form. */
type Operand =
  /** Values of the field's type. A `list` is split at commas; a `value` only if it holds ids. */
  | { form: 'value' | 'list'; condition: (field: FilterField, values: FilterValues) => Condition }
  /** One value of the field's type. In a Mixed path, a date comes both as a Date and as a string. */
  | { form: 'bound'; condition: (field: FilterField, readings: unknown[]) => Condition }
  /** Text of at most `limits.regexpLength` characters. */
  | { form: 'text'; condition: (field: FilterField, text: string) => Condition }
  /** A regular expression of at most that length, compiled to ignore case. */
  | { form: 'regexp'; condition: (field: FilterField, pattern: RegExp) => Condition }
  /** One value whose syntax does not depend on the field, such as `true` or a count. */
  | {
      form: 'custom';
      syntax: RegExp;
      /** The syntax, worded to follow "must be". */
      accepts: string;
      /** The syntax as JSON Schema. */
      schema: JsonObject;
      condition: (field: FilterField, text: string) => Condition;
    };

export type FilterOperator = Operand & {
  /** Why the operator cannot be used on a field, worded to follow "which is", or `undefined` if it can. */
  whyUnfit: (field: FilterFieldType) => string | undefined;
};

function needsValueOrIds({ scalars, relationship }: FilterFieldType): string | undefined {
  return relationship || scalars.length > 0
    ? undefined
    : 'made of parts. Filter on one of them, or use exists';
}

function needsScalar(
  field: FilterFieldType,
  accepts: (type: ScalarName) => boolean,
  otherwise: string,
): string | undefined {
  const { scalars, relationship } = field;
  if (relationship) return `a relationship. Name one of its fields, as in ${relationship.name}.id`;
  const fits = scalars === 'any' || scalars.some(({ name }) => accepts(name));
  return needsValueOrIds(field) ?? (fits ? undefined : otherwise);
}

function needsOrder(field: FilterFieldType): string | undefined {
  return needsScalar(field, (type) => type !== 'Boolean' && type !== 'Buffer', 'not ordered');
}

function needsText(field: FilterFieldType): string | undefined {
  return needsScalar(field, (type) => type === 'String', 'not text');
}

function needsMany(field: FilterFieldType): string | undefined {
  const single = field.relationship ? 'a to-one relationship. Use in' : 'not an array. Use in';
  return needsValueOrIds(field) ?? (field.many ? undefined : single);
}

function compare({ path, parameter }: FilterField, comparison: Comparison, values: unknown[]): Condition {
  return { kind: 'compare', path, comparison, values, parameter };
}

function linked(relationship: Relationship, { parameter }: FilterField, ids?: string[]): Condition {
  return { kind: 'linked', relationship, ids, parameter };
}

function not(condition: Condition): Condition {
  return { kind: 'not', of: condition };
}

function hasAny(field: FilterField, { texts, readings, foreignIds }: FilterValues): Condition {
  if (field.relationship) return linked(field.relationship, field, texts);
  const typed = compare(field, 'in', readings.flat());
  return foreignIds ? { kind: 'or', of: [typed, foreignIds] } : typed;
}

function hasNone(field: FilterField, { texts, readings, foreignIds }: FilterValues): Condition {
  if (field.relationship) return not(linked(field.relationship, field, texts));
  const typed = compare(field, 'nin', readings.flat());
  return foreignIds ? { kind: 'and', of: [typed, not(foreignIds)] } : typed;
}

function hasAll(field: FilterField, { texts, readings }: FilterValues): Condition {
  const { relationship } = field;
  if (relationship)
    return { kind: 'and', of: [...new Set(texts)].map((id) => linked(relationship, field, [id])) };
  // `$all` would demand every reading of a text, such as both 5 and "5", where one is enough.
  return readings.some(({ length }) => length > 1)
    ? { kind: 'and', of: readings.map((values) => compare(field, 'in', values)) }
    : compare(field, 'all', readings.flat());
}

function hasValue(field: FilterField): Condition {
  if (field.relationship) return linked(field.relationship, field);
  // Not `$ne: null`, which matches an empty array and misses an array that has a null among its items.
  const of = (field.shownParts ?? [field.path]).map((path): Condition => ({
    kind: 'match',
    filter: { [path]: { $type: valueTypes } },
  }));
  return { kind: 'or', of };
}

function matches({ path, parameter }: FilterField, pattern: RegExp): Condition {
  return { kind: 'pattern', path, pattern, parameter };
}

function bound(comparison: Comparison): FilterOperator {
  return {
    whyUnfit: needsOrder,
    form: 'bound',
    // Setters are skipped, since one that rounds would move the bound. They do run on a masked field, where the
    // setter undoes a getter, as from dollars to cents.
    condition: ({ path, parameter, masked }, values) => ({
      kind: 'compare',
      path,
      comparison,
      values,
      parameter,
      verbatim: !masked,
    }),
  };
}

/** Searches for literal text, in any case, between two regular-expression anchors. */
function search(start: string, end: string): FilterOperator {
  return {
    whyUnfit: needsText,
    form: 'text',
    condition: (field, text) => matches(field, new RegExp(start + literal(text) + end, 'i')),
  };
}

function geo(
  names: string[],
  condition: (field: FilterField, text: string) => Condition,
): FilterOperator & { form: 'custom' } {
  const syntax = numberList(names.length);
  return {
    whyUnfit: ({ location }) => (location ? undefined : 'no location with a geospatial index'),
    form: 'custom',
    syntax,
    accepts: `the numbers ${names.join()}`,
    schema: { type: 'string', pattern: syntax.source, description: `\`${names.join()}\`` },
    condition,
  };
}

/** In the order in which an error message lists them. */
export const filterOperators = {
  eq: { whyUnfit: needsValueOrIds, form: 'value', condition: hasAny },
  ne: { whyUnfit: needsValueOrIds, form: 'value', condition: hasNone },
  gt: bound('gt'),
  gte: bound('gte'),
  lt: bound('lt'),
  lte: bound('lte'),
  in: { whyUnfit: needsValueOrIds, form: 'list', condition: hasAny },
  nin: { whyUnfit: needsValueOrIds, form: 'list', condition: hasNone },
  some: { whyUnfit: needsMany, form: 'list', condition: hasAny },
  all: { whyUnfit: needsMany, form: 'list', condition: hasAll },
  regexp: { whyUnfit: needsText, form: 'regexp', condition: matches },
  contains: search('', ''),
  startsWith: search('^', ''),
  endsWith: search('', endOfText),
  exists: {
    whyUnfit: () => undefined,
    form: 'custom',
    syntax: /^(true|false)$/,
    accepts: 'true or false',
    schema: { type: 'boolean' },
    condition: (field, text) => (text === 'true' ? hasValue(field) : not(hasValue(field))),
  },
  near: geo(['longitude', 'latitude', 'metres'], near),
  within: geo(['west', 'south', 'east', 'north'], within),
} satisfies Record<string, FilterOperator>;

export type Operator = keyof typeof filterOperators;

export const operators = Object.keys(filterOperators) as Operator[];
