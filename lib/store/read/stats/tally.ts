/** Merges documents, or MongoDB's rows for many documents, into the groups of a response. */
import type { mongo } from 'mongoose';
import { bsonComparator } from '../../../bson/order.js';
import { measures } from '../../../catalog/stats-fields.js';
import { overLimit } from '../../../errors.js';
import type { GroupKey, MeasuredField } from '../../../plan/stats.js';
import type { GroupValue, Statistics } from '../../../stats-meta.js';
import { inTurns, sortSteps } from '../../../turns.js';
import { weighValue } from '../../memory/weights.js';
import type { Attempt } from '../../state.js';
import { Total, type Summary } from './totals.js';

/** What is counted together: the keys of `groupBy` with the values of `withStats`, or one facet. */
export interface Grouping {
  keys: GroupKey[];
  values: MeasuredField[];
  parameter: string;
}

/** Documents that have the same keys. */
export interface Share {
  count: number;
  /** For each key of the grouping, their distinct values. They are in the group of each, or with none, of null. */
  keys: GroupValue[][];
  /** For each value of the grouping. Each summary counts `times` times. */
  values: { summaries: Summary[]; times: number }[];
}

class Group {
  #count = 0;
  readonly #totals: Total[];

  constructor(
    readonly key: GroupValue[],
    values: MeasuredField[],
  ) {
    this.#totals = values.map((measured) => new Total(measured));
  }

  add({ count, values }: Share): void {
    this.#count += count;
    for (const [index, { summaries, times }] of values.entries())
      for (const summary of summaries) this.#totals[index]?.add(summary, times);
  }

  get statistics(): Statistics {
    const statistics: Statistics = { count: this.#count };
    for (const measure of measures) {
      for (const total of this.#totals.filter(({ measured }) => measured.measures.has(measure)))
        (statistics[measure] ??= {})[total.measured.field.name] = total.result(measure);
    }
    return statistics;
  }
}

function* combinations([values, ...rest]: GroupValue[][]): Generator<GroupValue[]> {
  if (!values) yield [];
  else
    for (const value of values.length ? values : [null])
      for (const others of combinations(rest)) yield [value, ...others];
}

export class Tally {
  /** Has each share once, however many groups it is in. */
  readonly overall: Group;
  readonly #groups = new Map<string, Group>();

  constructor(
    readonly attempt: Attempt,
    readonly grouping: Grouping,
  ) {
    this.overall = new Group([], grouping.values);
  }

  /** `limits.groups` is applied to merged keys, so it tells nothing of the hidden ones that are under null. */
  #open(key: GroupValue[], text: string): Group {
    const { values, parameter } = this.grouping;
    const max = this.attempt.catalog.settings.limits.groups;
    if (this.#groups.size >= max) {
      const what = `${parameter} gives too many groups. Narrow the filter, or use fewer fields or a longer unit`;
      throw overLimit(what, 'groups', max, { parameter });
    }
    this.attempt.memory.spend(2 * weighValue(key));
    const group = new Group(key, values);
    this.#groups.set(text, group);
    return group;
  }

  add(share: Share): void {
    this.overall.add(share);
    if (share.keys.length === 0) return;
    for (const key of combinations(share.keys)) {
      const text = JSON.stringify(key);
      (this.#groups.get(text) ?? this.#open(key, text)).add(share);
    }
  }

  /** In the order that a sort on the keys has. Texts that a collation takes as equal follow by code point. */
  async sorted(collation: mongo.CollationOptions | undefined): Promise<Group[]> {
    const { keys } = this.grouping;
    const [collated, exact] = [bsonComparator(collation), bsonComparator(undefined)];
    const typed = (value: GroupValue, index: number): unknown =>
      typeof value === 'string' ? (keys[index]?.field.scalar?.decode(value) ?? value) : value;
    const items = [...this.#groups.values()].map((group) => ({ group, values: group.key.map(typed) }));
    const compare = (one: (typeof items)[number], other: (typeof items)[number]): number => {
      for (const [index, value] of one.values.entries()) {
        const order = collated(value, other.values[index]) || exact(value, other.values[index]);
        if (order) return order;
      }
      return 0;
    };
    return (await inTurns(sortSteps(items, compare))).map(({ group }) => group);
  }
}
