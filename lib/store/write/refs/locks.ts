/**
 * Makes a transaction that links to a resource conflict with one that deletes it, which MongoDB would let both
 * commit. Links have to pass each other, so each takes one of many slots, and a delete takes them all.
 */
import { createHash, randomInt } from 'node:crypto';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import type { Link } from '../../../plan/result.js';
import { lockAll } from '../../db/locks.js';
import { sessionFor, type Work } from '../../state.js';

const slots = [...Array(64).keys()];
// Ids share buckets, so that a cascade takes no more than 2,048 locks for each collection.
const buckets = 32;

// Taking turns keeps the transactions of one process out of each other's slots.
let turn = randomInt(slots.length);
const held = new WeakMap<Work, { slot: number; names: Set<string> }>();

async function take(work: Work, links: Link[], slotsOf: (own: number) => number[]): Promise<void> {
  if (!work.catalog.settings.strict || links.length === 0) return;
  const state = held.get(work) ?? { slot: (turn = (turn + 1) % slots.length), names: new Set<string>() };
  held.set(work, state);
  const wanted = new Map<Resource, number[][]>();
  for (const { resource, id } of links) {
    const bucket = createHash('sha256').update(id.toLowerCase()).digest().readUInt8() % buckets;
    for (const slot of sessionFor(work, resource) ? slotsOf(state.slot) : []) {
      const name = `${resource.type} ${bucket} ${slot}`;
      if (!state.names.has(name))
        wanted
          .set(resource, wanted.get(resource) ?? [])
          .get(resource)
          ?.push([bucket, slot]);
      state.names.add(name);
    }
  }
  for (const [resource, locks] of wanted)
    await lockAll(
      work,
      resource,
      locks.map((parts) => ['link', parts]),
    );
}

export function lockForLinking(work: Work, { onDelete }: StoredRelationship, targets: Link[]): Promise<void> {
  return take(work, onDelete === 'ignore' ? [] : targets, (own) => [own]);
}

export function lockForDeleting(work: Work, targets: Link[]): Promise<void> {
  return take(work, targets, () => slots);
}
