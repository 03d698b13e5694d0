/**
 * Parses the `errInfo` of a write that failed a collection's validator, which MongoDB sends from version 5.0:
 * https://www.mongodb.com/docs/manual/core/schema-validation/handle-invalid-documents/
 */
import { isList, isPlainObject } from '../bson/json.js';
import type { Values } from '../bson/types.js';

export interface BrokenRule {
  path: string;
  /** A keyword of `$jsonSchema`, or a query operator. */
  rule: string;
}

const listOf = (value: unknown): unknown[] => (isList(value) ? value : value === undefined ? [] : [value]);

function rulesIn(report: unknown, keys: unknown[]): BrokenRule[] {
  if (!isPlainObject(report)) return [];
  const { operatorName, propertyName, itemIndex, specifiedAs } = report;
  const at = [...keys, ...listOf(propertyName ?? itemIndex)];
  const rule = String(operatorName);
  const inner = [
    'schemaRulesNotSatisfied',
    'propertiesNotSatisfied',
    'clausesNotSatisfied',
    'schemasNotSatisfied',
    'details',
  ]
    .flatMap((member) => listOf(report[member]))
    .flatMap((each) => rulesIn(each, at));
  if (inner.length) return inner;

  const isQuery = rule.startsWith('$') && isPlainObject(specifiedAs);
  const named = isQuery
    ? Object.keys(specifiedAs).filter((key) => !key.startsWith('$'))
    : listOf(report.missingProperties ?? report.additionalProperties);
  const paths = named.length ? named.map((name) => [...at, name]) : at.length ? [at] : [];
  return paths.map((path) => ({ path: path.join('.'), rule }));
}

/** The first rule that each path breaks. Empty for any other error. */
export function brokenRulesOf(error: unknown): BrokenRule[] {
  const { errInfo } = (error ?? {}) as { errInfo?: Values };
  return [
    ...new Map(
      rulesIn(errInfo?.details, [])
        .reverse()
        .map((each) => [each.path, each]),
    ).values(),
  ].reverse();
}
