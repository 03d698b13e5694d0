/** Counts a list whose hooks may drop or change documents. It loads them as pages are loaded, and keeps none. */
import { byIds } from '../../../bson/filters.js';
import { keyText } from '../../../bson/scalars.js';
import type { LoadedRecord } from '../../../plan/loaded-record.js';
import { giveWay, isTurnOver } from '../../../turns.js';
import { runAfterReadHooks } from '../../access/hooks.js';
import { streamPipeline } from '../../db/pipeline.js';
import { inStep } from '../../memory/account.js';
import type { OperationState } from '../../state.js';
import { loadRecords } from '../load.js';
import type { QueryPlan } from '../planner.js';
import type { Documents } from './documents.js';
import { keysIn, summariesIn } from './readings.js';
import { Tally, type Grouping, type Share } from './tally.js';

/** How many documents are held at a time. */
const batchSize = 500;

async function addRecords(state: OperationState, tally: Tally, records: LoadedRecord[]): Promise<void> {
  const { keys, values } = tally.grouping;
  const found: Share['keys'][] = [];
  for (const key of keys) found.push(await keysIn(state, key, records));
  for (const [at, record] of records.entries()) {
    if (isTurnOver()) await giveWay();
    tally.add({
      count: 1,
      keys: found.map((read) => read[at] ?? []),
      values: values.map(({ field }) => ({ summaries: summariesIn(state, field, record), times: 1 })),
    });
  }
}

/** Gives a tally for each grouping. */
export async function countInMemory(
  state: OperationState,
  plan: QueryPlan,
  { stages, collation }: Documents,
  groupings: Grouping[],
): Promise<Tally[]> {
  const { scoped } = plan;
  const tallies = groupings.map((grouping) => new Tally(state, grouping));
  const addBatch = async (step: OperationState, keys: unknown[]): Promise<void> => {
    const find = { where: [byIds(keys)], collate: plan.collate };
    // Under a collation, the id "a" also finds "A", which is in a batch of its own.
    const wanted = new Set(keys.map(keyText));
    const loaded = await loadRecords(step, { ...plan, paths: undefined }, find);
    const records = await runAfterReadHooks(
      step,
      scoped,
      loaded.filter(({ id }) => wanted.has(id)),
    );
    for (const tally of tallies) await addRecords(step, tally, records);
  };
  const ids = [...stages, { $project: { _id: 1 } }];
  await streamPipeline(state, scoped.resource, ids, collation, async (rows) => {
    for (let start = 0; start < rows.length; start += batchSize) {
      const keys = rows.slice(start, start + batchSize).map(({ _id }) => _id);
      await inStep(state, (step) => addBatch(step, keys));
    }
  });
  return tallies;
}
