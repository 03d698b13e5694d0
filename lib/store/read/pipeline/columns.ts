/** Turns the parts of a filter or sort that go through relationships into the columns of a pipeline. */
import type { mongo } from 'mongoose';
import {
  keyExpressions,
  sortValueExpression,
  type Expression,
  type KeyExpressions,
} from '../../../bson/expressions.js';
import type { Filter } from '../../../bson/types.js';
import type { Relationship, Resource } from '../../../catalog/types.js';
import { joinOf } from '../../../plan/join.js';
import type { CountComparison } from '../../../plan/read.js';
import { sourceOf, type PipelineSource } from '../../db/pipeline.js';
import type { ScopedQuery } from '../../db/scoped-query.js';
import type { Attempt } from '../../state.js';
import { conditionsBesideKeys } from '../follow.js';
import { splitFilter, type FilterPlan, type Hop } from '../plan-filter.js';
import type { PlannedSortKey } from '../planner.js';
import { SharedCollation } from './collation.js';
import { foldMembers, pipe, tabulate, type Column, type Fold, type Owners, type Rows } from './stages.js';

type Collation = mongo.CollationOptions | undefined;

/** The documents of one type that a pipeline reads. */
export interface Side extends PipelineSource {
  resource: Resource;
  documents: Rows;
}

/** Thrown for what only the router's memory can do. */
export class NoPipeline extends Error {}

/** The name of the schema type at a path. It is Mixed for a path that the schema does not declare. */
function instanceAt({ model }: Resource, path: string): string {
  return model.schema.paths[path]?.instance ?? 'Mixed';
}

function holdsOneValue(resource: Resource, path: string): boolean {
  return !path.includes('.') && !['Array', 'Mixed'].includes(instanceAt(resource, path));
}

function mayHoldText(resource: Resource, path: string): boolean {
  return !['ObjectId', 'Number', 'Date', 'Boolean'].includes(instanceAt(resource, path));
}

function comparisonExpression(value: string, { comparison, values }: CountComparison): Expression {
  if (comparison !== 'in' && comparison !== 'nin') return { [`$${comparison}`]: [value, values[0]] };
  const isListed = { $in: [value, values] };
  return comparison === 'in' ? isListed : { $not: [isListed] };
}

/** Builds the columns of one pipeline, which starts on the collection of `root`. */
export class ColumnBuilder {
  readonly collation = new SharedCollation();
  /** The queries on related types whose matches the pipeline reads. */
  readonly related: { scoped: ScopedQuery; where: Filter[]; collate: boolean }[] = [];

  constructor(
    readonly attempt: Attempt,
    readonly root: Resource,
  ) {}

  async side(scoped: ScopedQuery, where: Filter[], collate: boolean): Promise<Side> {
    const { resource } = scoped;
    // A `post('find')` hook may drop or change what was found.
    if (resource.userCode.resultHooks) throw new NoPipeline();
    const source = await sourceOf(this.attempt, this.root, scoped, { where, collate });
    if (!source) throw new NoPipeline();
    if (source.view) this.collation.need(source.view.collation);
    // Under a collation, `$group` would take the ids "a" and "A" for one.
    if (resource.id.name === 'String') this.collation.need(undefined);
    const pipeline = [this.collation.match(source.filter, source.collation)];
    return { ...source, resource, documents: { coll: source.collectionName, pipeline } };
  }

  async #targets({ relationship, scoped }: Hop, where: Filter[], collate: boolean): Promise<Side> {
    const query = {
      scoped,
      where: [...where, ...(await conditionsBesideKeys(this.attempt, relationship))],
      collate,
    };
    this.related.push(query);
    return this.side(scoped, query.where, collate);
  }

  #keysOf(relationship: Relationship, target: Resource): KeyExpressions {
    const type = (relationship.kind === 'stored' ? target.id : relationship.foreign.scalar)?.name;
    if (type === 'String') this.collation.need(undefined);
    const keys = keyExpressions(type);
    if (!keys) throw new NoPipeline();
    return keys;
  }

  #owners(side: Side, relationship: Relationship, target: Resource): Owners {
    const keys = this.#keysOf(relationship, target);
    const path = relationship.kind === 'stored' ? relationship.path : relationship.local.path;
    const many = relationship.kind === 'stored' ? relationship.many : !holdsOneValue(side.resource, path);
    const owners = { documents: side.documents, key: many ? keys.all(path) : keys.one(path), many };
    if (relationship.kind === 'inverse' || !relationship.refPath) return owners;
    if (many) throw new NoPipeline();
    const isOfTarget = {
      $eq: [`$${relationship.refPath}`, { $literal: target.model.modelName }],
    };
    return { ...owners, key: { $cond: [isOfTarget, owners.key, null] } };
  }

  /** The rows of `targets` with their columns, once for each of their keys. */
  #members(targets: Side, relationship: Relationship, columns: Record<string, Column>): Rows {
    const keys = this.#keysOf(relationship, targets.resource);
    if (relationship.kind === 'stored')
      return pipe(tabulate(targets.documents, columns), { $set: { key: keys.one('_id') } });
    const key = { expression: keys.all(relationship.foreign.path) };
    return pipe(tabulate(targets.documents, { key, ...columns }), { $unwind: '$key' });
  }

  /** The same for a to-one virtual, which has the first target of each key in the virtual's order. */
  #firstMembers(targets: Side, relationship: Relationship, value: Column): Rows {
    // A join would lose the order.
    if ('rows' in value) throw new NoPipeline();
    const { sort = {} } = joinOf(relationship);
    if (Object.keys(sort).some((path) => mayHoldText(targets.resource, path)))
      this.collation.need(targets.collation);
    const sorted = { ...targets, documents: pipe(targets.documents, { $sort: sort }) };
    const first = { $group: { _id: '$key', value: { $first: '$value' } } };
    return pipe(this.#members(sorted, relationship, { value }), first, { $set: { key: '$_id' } });
  }

  async #count(side: Side, hop: Hop): Promise<Column> {
    const { relationship } = hop;
    const targets = await this.#targets(hop, [], false);
    const owners = this.#owners(side, relationship, targets.resource);
    // A target that has two of an owner's keys would be counted twice.
    if (
      owners.many &&
      relationship.kind === 'inverse' &&
      !holdsOneValue(targets.resource, relationship.foreign.path)
    )
      throw new NoPipeline();
    const members = this.#members(targets, relationship, { value: { expression: { $literal: 1 } } });
    return foldMembers(owners, members, { accumulator: '$sum', none: 0 });
  }

  /** Whether some member matches. */
  async #lookUp(side: Side, lookup: Hop & { where?: FilterPlan }): Promise<Column> {
    const { relationship } = lookup;
    if (lookup.where && relationship.kind === 'inverse' && !relationship.many) throw new NoPipeline();
    const { where, open } = splitFilter(lookup.where);
    const targets = await this.#targets(lookup, where, true);
    const columns: Record<string, Column> = {};
    const value = open ? await this.condition(targets, open, columns) : true;
    const members = pipe(this.#members(targets, relationship, columns), { $set: { value } });
    return foldMembers(this.#owners(side, relationship, targets.resource), members, {
      accumulator: '$max',
      none: false,
    });
  }

  /** Adds the columns that a filter needs, and gives the expression over them that holds for its matches. */
  async condition(side: Side, plan: FilterPlan, columns: Record<string, Column>): Promise<Expression> {
    const add = (column: Column): string => {
      const name = `filter${Object.keys(columns).length}`;
      columns[name] = column;
      return `$${name}`;
    };
    // MongoDB 6.0 fails to match an `$expr` that is just the path of a renamed field.
    const holds = (column: Column): Expression => ({ $eq: [add(column), true] });
    switch (plan.kind) {
      case 'and':
      case 'or':
      case 'not': {
        const parts: Expression[] = [];
        for (const part of plan.of) parts.push(await this.condition(side, part, columns));
        return plan.kind === 'not' ? { $not: [{ $or: parts }] } : { [`$${plan.kind}`]: parts };
      }
      case 'match': {
        const match = this.collation.match(plan.filter, side.collation);
        return holds({ rows: pipe(side.documents, match, { $project: { value: { $literal: true } } }) });
      }
      case 'lookup':
        return holds(await this.#lookUp(side, plan));
      case 'count':
        return comparisonExpression(add(await this.#count(side, plan)), plan);
      case 'foreignIds':
        throw new NoPipeline();
    }
  }

  /** The column of `{ v }` that documents sort by. Text is compared under `collation`. */
  async sortValue(side: Side, key: PlannedSortKey, collation: Collation): Promise<Column> {
    const { descending, count } = key;
    const [step, ...through] = key.through;
    if (key.computed) return { expression: { v: key.computed.expression } };
    if (!step && count) {
      const counts = tabulate(side.documents, { count: await this.#count(side, count) });
      return { rows: pipe(counts, { $project: { value: { v: '$count' } } }) };
    }
    if (!step) {
      if (key.path !== '_id' && !side.loads(key.path)) throw new NoPipeline();
      if (key.text) this.collation.need(collation);
      const minKey = new this.root.model.base.mongo.MinKey();
      return { expression: sortValueExpression(key.path, descending, minKey) };
    }
    const { relationship } = step;
    const targets = await this.#targets(step, [], false);
    const value = await this.sortValue(targets, { ...key, through }, collation);
    const owners = this.#owners(side, relationship, targets.resource);
    const picksFirst = relationship.kind === 'inverse' && !relationship.many;
    if (picksFirst && owners.many) throw new NoPipeline();
    const members = picksFirst
      ? this.#firstMembers(targets, relationship, value)
      : this.#members(targets, relationship, { value });
    const fold: Fold = { accumulator: descending ? '$max' : '$min', none: { v: null } };
    return foldMembers(owners, members, fold);
  }
}
