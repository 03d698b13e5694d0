/**
 * Makes a transaction that links to a resource conflict with one that deletes it. MongoDB would commit both, since
 * they write different documents. Each resource has 64 lock slots. A link takes one, so links rarely conflict, and a
 * delete takes all.
 */
import { createHash, randomInt } from 'node:crypto';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import type { ResourceRef } from '../../../plan/result.js';
import { lockAll } from '../../db/locks.js';
import { sessionOf } from '../../db/session.js';
import type { Transaction } from '../../state.js';
import type { WriteState } from '../state.js';

const slots = [...Array(64).keys()];
// Ids share buckets, so that a cascade takes no more than 2,048 locks for each collection.
const buckets = 32;

// Slots are handed out round-robin, so that concurrent transactions of one process get different ones.
let turn = randomInt(slots.length);
const held = new WeakMap<Transaction, { slot: number; names: Set<string> }>();

async function take(
  state: WriteState,
  refs: ResourceRef[],
  slotsOf: (own: number) => number[],
): Promise<void> {
  const { catalog, transaction } = state;
  if (!catalog.settings.strict || !transaction || refs.length === 0) return;
  const taken = held.get(transaction) ?? {
    slot: (turn = (turn + 1) % slots.length),
    names: new Set<string>(),
  };
  held.set(transaction, taken);
  const wanted = new Map<Resource, number[][]>();
  for (const { resource, id } of refs) {
    const bucket = createHash('sha256').update(id.toLowerCase()).digest().readUInt8() % buckets;
    for (const slot of sessionOf(state, resource) ? slotsOf(taken.slot) : []) {
      const name = `${resource.type} ${bucket} ${slot}`;
      if (!taken.names.has(name))
        wanted
          .set(resource, wanted.get(resource) ?? [])
          .get(resource)
          ?.push([bucket, slot]);
      taken.names.add(name);
    }
  }
  for (const [resource, locks] of wanted)
    await lockAll(
      state,
      resource,
      locks.map((parts) => ['link', parts]),
    );
}

export function lockForLinking(
  state: WriteState,
  { onDelete }: StoredRelationship,
  targets: ResourceRef[],
): Promise<void> {
  return take(state, onDelete === 'ignore' ? [] : targets, (own) => [own]);
}

export function lockForDeleting(state: WriteState, targets: ResourceRef[]): Promise<void> {
  return take(state, targets, () => slots);
}
