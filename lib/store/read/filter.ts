/**
 * A client's filter as a MongoDB filter. A path through a relationship becomes the ids that match behind it.
 */
import { allOf, byIds } from '../../bson/filters.js';
import { idForms } from '../../bson/id-forms.js';
import { bsonType, valuesAt } from '../../bson/json.js';
import { totalOrder } from '../../bson/order.js';
import { keyText, parseId } from '../../bson/scalars.js';
import type { Filter } from '../../bson/types.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { anyOf } from '../../describe/openapi/json-schema.js';
import { apiError, apiErrorOf } from '../../errors.js';
import { isBadPattern } from '../../mongoose/errors.js';
import { castFilter } from '../../mongoose/query.js';
import type { Condition } from '../../plan/read.js';
import { applyScope, authorizeAndScope, isOpen } from '../access/read-access.js';
import { collectionOf, optionsFor } from '../db/commands.js';
import { byIdForms, findRecords } from '../db/find.js';
import type { ScopedQuery } from '../db/scoped-query.js';
import type { OperationState } from '../state.js';
import { joinText, matchConditions, refersTo } from './join.js';
import { findWithinBudget } from './linkage.js';

type ConditionOf<Kind extends Condition['kind']> = Extract<Condition, { kind: Kind }>;

/** Values pass through the schema's setters, as in the application's own queries. */
function compare(
  resource: Resource,
  { path, comparison, values, parameter, verbatim }: ConditionOf<'compare'>,
): Filter {
  const operator = `$${comparison}`;
  // Ids are compared in each form that they may be stored in. Their text has the order of ObjectIds.
  const formsOf = (keys: unknown[]): unknown[] =>
    keys.flatMap((key) =>
      path === '_id' || bsonType(key) === 'ObjectId' ? idForms(resource.model.base, [key]) : [key],
    );
  if (verbatim) {
    const bounds = values.flatMap((value) => (bsonType(value) === 'ObjectId' ? formsOf([value]) : [value]));
    return anyOf(bounds.map((bound) => ({ [path]: { [operator]: bound } })));
  }
  try {
    // `$in` is how each comparison is cast, since Mongoose lacks some operators for some types.
    const cast = (castFilter(resource.model, { [path]: { $in: [...values] } })[path] as { $in: unknown[] })
      .$in;
    if (comparison === 'in' || comparison === 'nin') return { [path]: { [operator]: formsOf(cast) } };
    if (comparison !== 'all') return { [path]: { [operator]: cast[0] } };
    return formsOf(cast).length === cast.length
      ? { [path]: { $all: cast } }
      : allOf(cast.map((key) => ({ [path]: { $in: formsOf([key]) } })));
  } catch {
    throw apiError('invalid_parameter', 'The field does not take this value.', { parameter });
  }
}

/** An id that does not fit the schema's type is a mistake, unless a resource that the caller can see has it. */
async function foreignIds(
  state: OperationState,
  resource: Resource,
  { ids }: ConditionOf<'foreignIds'>,
): Promise<Filter> {
  const where = byIdForms(resource, [...ids.keys()]);
  const found = await findRecords(state, await applyScope(state, resource, 'list'), {
    where: [where],
    paths: [],
  });
  for (const [id, error] of ids) if (!found.some((each) => each.id === id)) throw apiErrorOf([error]);
  return where;
}

/** Whether one and the same position of a to-many has the model's name at `refPath`, and one of the values. */
function pairedAt(path: string, refPath: string, modelName: string, values: unknown[] | undefined): Filter {
  const asArray = (field: string): unknown => ({
    $cond: [{ $isArray: `$${field}` }, `$${field}`, [`$${field}`]],
  });
  const [id, names] = [{ $arrayElemAt: [asArray(path), '$$this'] }, asArray(refPath)];
  const name = { $arrayElemAt: [names, { $cond: [{ $gt: [{ $size: names }, 1] }, '$$this', 0] }] };
  const isPair = {
    $and: [
      { $eq: [name, { $literal: modelName }] },
      values ? { $in: [id, { $literal: values }] } : { $ne: [id, null] },
    ],
  };
  return {
    $expr: { $anyElementTrue: [{ $map: { input: { $range: [0, { $size: asArray(path) }] }, in: isPair } }] },
  };
}

function storesAny(
  relationship: Relationship & { kind: 'stored' },
  target: Resource,
  keys: unknown[] | undefined,
): Filter {
  const { path, refPath, many } = relationship;
  const { modelName } = target.model;
  const anything = many ? { $elemMatch: { $ne: null } } : { $ne: null };
  const ids = keys ? refersTo(target, relationship, keys) : { [path]: anything };
  if (!refPath) return ids;
  const values = keys && (ids[path] as { $in: unknown[] }).$in;
  return { ...ids, [refPath]: modelName, ...(many && pairedAt(path, refPath, modelName, values)) };
}

/** The documents whose relationship leads to one that `source` has and that meets `where`. */
async function leadsTo(
  state: OperationState,
  relationship: Relationship,
  scoped: ScopedQuery,
  where: Filter[],
  parameter: string,
): Promise<Filter> {
  if (relationship.kind === 'stored') {
    const found = await findWithinBudget(state, scoped, { where, paths: [], collate: true }, { parameter });
    return storesAny(
      relationship,
      scoped.resource,
      found.map(({ stored }) => stored._id),
    );
  }
  const { foreign, local, many, order } = relationship;
  const textOf = (value: unknown): string => joinText(relationship, value);
  const find = { where: [...where, ...matchConditions(relationship)], paths: [foreign.path], collate: true };
  const found = await findWithinBudget(state, scoped, find, { parameter });
  const values = new Map(
    found.flatMap(({ stored }) => valuesAt(stored, foreign.path)).map((value) => [textOf(value), value]),
  );
  values.delete(keyText(null));

  // A to-one inverse is the first of its candidates, so a match that is not the first does not count.
  if (!many && where.length && values.size) {
    const matching = new Set(found.map(({ id }) => id));
    const sort = totalOrder(order);
    const rivals = [
      refersTo(scoped.resource, foreign, [...values.values()]),
      ...matchConditions(relationship),
    ];
    const decided = new Set<string>();
    for (const { id, stored } of await findWithinBudget(
      state,
      scoped,
      { where: rivals, paths: [foreign.path], sort },
      { parameter },
    )) {
      for (const text of valuesAt(stored, foreign.path).map(textOf)) {
        if (!decided.has(text) && !matching.has(id)) values.delete(text);
        decided.add(text);
      }
    }
  }
  return refersTo(scoped.resource, local, [...values.values()]);
}

async function linked(
  state: OperationState,
  { relationship, ids, parameter }: ConditionOf<'linked'>,
): Promise<Filter> {
  const branches: Filter[] = [];
  for (const target of relationship.targets) {
    const keys = ids?.map((id) => parseId(target.id, id)).filter((key) => key !== undefined);
    if (relationship.kind === 'stored' && isOpen(target)) {
      branches.push(storesAny(relationship, target, keys));
      continue;
    }
    // Stored linkage is shown without `authorize`; an inverse is only known by reading the other side.
    const scoped =
      relationship.kind === 'stored'
        ? await applyScope(state, target, 'read')
        : await authorizeAndScope(state, target, { action: 'read', source: { parameter } });
    branches.push(
      await leadsTo(state, relationship, scoped, keys ? [byIdForms(target, keys)] : [], parameter),
    );
  }
  return anyOf(branches);
}

export async function compileCondition(
  state: OperationState,
  resource: Resource,
  condition: Condition,
): Promise<Filter> {
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const parts: Filter[] = [];
      for (const part of condition.of) parts.push(await compileCondition(state, resource, part));
      return condition.kind === 'and' ? allOf(parts) : anyOf(parts);
    }
    case 'not':
      return { $nor: [await compileCondition(state, resource, condition.of)] };
    case 'compare':
      return compare(resource, condition);
    case 'foreignIds':
      return foreignIds(state, resource, condition);
    case 'pattern':
      return { [condition.path]: condition.pattern };
    case 'match':
      return condition.filter;
    case 'linked':
      return linked(state, condition);
    case 'related': {
      const { relationship, target, where, parameter } = condition;
      const scoped = await authorizeAndScope(state, target, { action: 'read', source: { parameter } });
      return leadsTo(state, relationship, scoped, [await compileCondition(state, target, where)], parameter);
    }
  }
}

function partsOf(condition: Condition | undefined): Condition[] {
  if (!condition) return [];
  const inner =
    condition.kind === 'related' ? [condition.where] : 'of' in condition ? [condition.of].flat() : [];
  return [condition, ...inner.flatMap(partsOf)];
}

/** The first parameter that goes through a relationship. */
export function relatedParameter(condition: Condition): string {
  return (
    partsOf(condition).find((part) => part.kind === 'related' || part.kind === 'linked')?.parameter ??
    'filter'
  );
}

/** Finds the pattern that JavaScript accepted and MongoDB did not, by trying each on no documents. */
export async function blamePattern(
  state: OperationState,
  resource: Resource,
  condition: Condition | undefined,
): Promise<void> {
  for (const { pattern, parameter } of partsOf(condition).filter((part) => part.kind === 'pattern')) {
    try {
      await collectionOf(resource).findOne(
        { ...byIds([]), text: pattern },
        await optionsFor(state, resource),
      );
    } catch (error) {
      // In a transaction, the first failure has ended it.
      if (!isBadPattern(error) && !state.transaction) throw error;
      throw apiError('invalid_parameter', 'The database cannot use this regular expression.', { parameter });
    }
  }
}
