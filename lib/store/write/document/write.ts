/** Runs the `save()`, `deleteOne()` or custom `remove` of a document, with its driver call passed to the batch. */
import type { ClientSession, Document } from 'mongoose';
import { canHoldWrites, runsCodeOnWrite } from '../../../catalog/shortcuts.js';
import type { Resource } from '../../../catalog/types.js';
import { giveWay } from '../../../turns.js';
import type { CallbackRecord, PendingWrite } from '../../db/batch/types.js';
import { sendWrite } from '../../db/writes.js';
import type { WriteState } from '../state.js';
import { track } from './tracking.js';

export interface DocumentWrite extends Pick<PendingWrite, 'explain'> {
  kind: 'save' | 'remove';
  run: (session: ClientSession | null) => unknown;
}

export async function writeDocument(
  state: WriteState,
  resource: Resource,
  document: Document,
  { kind, run, explain }: DocumentWrite,
): Promise<void> {
  await giveWay();
  const { batch } = state;
  if (!batch) return sendWrite(state, resource, document, run);

  const tracked = track(resource, document);
  const isCustom = kind === 'remove' && resource.remove !== undefined;
  const write = async (record: CallbackRecord): Promise<void> => {
    // Code that runs after the driver call has not yet shown whether it queries.
    const isUntried = record === 'not called' && (isCustom || resource.features.postWriteHooks);
    const mayHold = canHoldWrites(resource) && record !== 'has queried' && !isUntried;
    tracked.intercept = (statement, send) => {
      // Any other write is the host's own, as when a `pre('deleteOne')` hook updates, or a `post` hook saves again.
      if (!isCustom && (statement.kind === 'delete') !== (kind === 'remove')) return send();
      tracked.intercept = undefined;
      return batch.write({ resource, statement, mayHold, explain }, send);
    };
    try {
      await sendWrite(state, resource, document, run);
    } finally {
      tracked.intercept = undefined;
    }
  };
  // A `save()` with nothing to write sends a find instead, which cannot be intercepted.
  const isEmpty = kind === 'save' && !document.isNew && !document.isModified();
  if (!isEmpty && !isCustom && !runsCodeOnWrite(resource)) return write('has not queried');
  const name = kind === 'save' ? (document.isNew ? 'insert' : isEmpty ? 'empty save' : 'update') : kind;
  return batch.runCallback(`${name} ${resource.type}`, write);
}
