/** The `filter` parameters as a tree of groups, before any name is looked up. */
import type { Limits } from '../catalog/options.js';
import { apiError, overLimit, quote, suggest } from '../errors.js';
import { operators, type Operator } from '../plan/operators.js';
import { isArrayIndex, type Parameter } from './query-string.js';

export interface FilterParameter {
  /** The dotted name as it was sent. */
  field: string;
  /** The parts of `field` that are still to be resolved. */
  names: string[];
  /** For each `match` in the parameter, how many of the last `names` come after it. */
  itemDepths: number[];
  operator: Operator;
  values: string[];
  /** The parameter was repeated or sent as `name[]`, so its values are not split at commas. */
  itemized: boolean;
  parameter: string;
}

/** The conditions of a group are ANDed. Each entry of `and` and `or` is a group, keyed by its index in the query. */
export interface FilterGroup {
  leaves: Map<string, FilterParameter>;
  and: Map<string, FilterGroup>;
  or: Map<string, FilterGroup>;
  not?: FilterGroup;
}

const emptyGroup = (): FilterGroup => ({ leaves: new Map(), and: new Map(), or: new Map() });
const forms =
  'filter[field]=value, filter[field][operator]=value, filter[array][match][field]=value or filter[or][0][field]=value';
// MongoDB refuses a filter that is nested about 100 deep, and a group or a `match` costs it up to four levels.
const maxNesting = 16;
const maxMatches = 4;

/** Follows the leading `and`, `or` and `not` segments, and gives the group they name and the segments left. */
function descend(root: FilterGroup, { name, segments }: Parameter, limits: Limits): [FilterGroup, string[]] {
  let group = root;
  let rest = segments;
  for (let depth = 1; ; depth += 1) {
    const [word, index = ''] = rest;
    if (rest.length < 2 || (word !== 'and' && word !== 'or' && word !== 'not')) return [group, rest];
    const max = Math.min(limits.jsonDepth, maxNesting);
    if (depth > max) {
      throw apiError('limit_exceeded', `Filter groups nest ${max} deep at most.`, { parameter: name });
    }
    if (word === 'not') {
      group = group.not ??= emptyGroup();
      rest = rest.slice(1);
      continue;
    }
    if (!/^\d+$/.test(index)) {
      const detail = `The members of ${word} need numbers, as in filter[${word}][0][field]=value.`;
      throw apiError('invalid_parameter', detail, { parameter: name });
    }
    const member = group[word].get(index) ?? emptyGroup();
    group[word].set(index, member);
    group = member;
    rest = rest.slice(2);
  }
}

/**
 * Follows the `match` segments: `[lines][match][qty][gt]` is `lines.qty` with the rest `gt`. A lone operator after
 * `match` is on the item itself, as in `[scores][match][gt]`.
 */
function enterItems(
  [first = '', ...segments]: string[],
  parameter: string,
): { field: string; itemDepths: number[]; rest: string[] } {
  let [field, rest] = [first, segments];
  const arrayLengths: number[] = [];
  while (rest[0] === 'match') {
    const [, inner, ...after] = rest;
    if (!inner) throw apiError('invalid_parameter', `A filter has the form ${forms}.`, { parameter });
    if (arrayLengths.push(field.split('.').length) > maxMatches)
      throw apiError('limit_exceeded', `match nests ${maxMatches} deep at most.`, { parameter });
    const isOnItem = after.length === 0 && operators.some((each) => each === inner);
    [field, rest] = isOnItem ? [field, [inner]] : [`${field}.${inner}`, after];
  }
  return { field, itemDepths: arrayLengths.map((length) => field.split('.').length - length), rest };
}

export function parseFilterSyntax(parameters: Parameter[], limits: Limits): FilterGroup {
  const root = emptyGroup();
  let conditions = 0;
  for (const parameter of parameters) {
    const source = { parameter: parameter.name };
    const [group, segments] = descend(root, parameter, limits);
    const hasIndex = segments.length > 1 && isArrayIndex(segments.at(-1));
    const { field, itemDepths, rest } = enterItems(
      hasIndex ? segments.slice(0, -1) : segments,
      parameter.name,
    );
    const [word = 'eq', ...extra] = rest;
    if (!field || extra.length)
      throw apiError('invalid_parameter', `A filter has the form ${forms}.`, source);
    const operator = operators.find((each) => each === word);
    if (!operator) {
      const hint =
        suggest(word, [...operators, 'match']) ||
        ` The operators are ${operators.join(', ')}; a nested path is written with dots.`;
      throw apiError('invalid_parameter', `There is no filter operator ${quote(word)}.${hint}`, source);
    }

    const key = `${operator} ${itemDepths.join()} ${field}`;
    const known = group.leaves.get(key);
    const values = [...(known?.values ?? []), ...parameter.values];
    const itemized = hasIndex || values.length > 1;
    group.leaves.set(key, {
      field,
      names: field.split('.'),
      itemDepths,
      operator,
      values,
      itemized,
      parameter: known?.parameter ?? parameter.name,
    });
    if (!known) conditions += 1;
    if (conditions > limits.filterConditions) {
      throw overLimit(
        'The filter has too many conditions',
        'filterConditions',
        limits.filterConditions,
        source,
      );
    }
  }
  return root;
}
