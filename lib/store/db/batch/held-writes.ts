/** Sends the writes that a batch has held: one command for each run of inserts, updates or deletes in a collection. */
import type { mongo, Schema } from 'mongoose';
import type { Resource } from '../../../catalog/types.js';
import type { Statement } from '../../../mongoose/document-writes.js';
import { duplicateKeyOf, isRejectedByCollection } from '../../../mongoose/errors.js';
import type { Attempt } from '../../state.js';
import { collectionOf, namespaceOf } from '../commands.js';
import { timeLeft } from '../deadline.js';
import { serializeOptionsOf } from './predict-write.js';
import { BatchFailure, type PendingWrite } from './types.js';

export interface HeldWrite extends Pick<PendingWrite, 'resource' | 'explain'> {
  kind: Statement['kind'];
  item: object;
}

/** A write that MongoDB refused, and that one by one would have been the first to fail. */
export interface Refusal {
  explain: NonNullable<PendingWrite['explain']>;
  error: unknown;
  /** Its place among the held writes. */
  index: number;
}

interface Reply {
  n: number;
  writeErrors?: (mongo.ErrorDescription & { index: number })[];
}

const itemsMember = { insert: 'documents', update: 'updates', delete: 'deletes' };

function hasUniqueIndex({ model }: Resource): boolean {
  return (model.schema as Schema).indexes().some(([, options]) => options.unique);
}

/**
 * The writes to one collection keep their order. Collections with a unique index go last, so that no earlier write
 * is still unsent when one meets a duplicate key.
 */
function commandsOf(held: HeldWrite[]): [HeldWrite, ...HeldWrite[]][] {
  const byCollection = new Map<string, { resource: Resource; runs: [HeldWrite, ...HeldWrite[]][] }>();
  for (const write of held) {
    const { resource, kind } = write;
    const group = byCollection.get(namespaceOf(resource)) ?? { resource, runs: [] };
    byCollection.set(namespaceOf(resource), group);
    const last = group.runs.at(-1);
    if (last?.[0].kind === kind) last.push(write);
    else group.runs.push([write]);
  }
  return [...byCollection.values()]
    .sort((one, other) => Number(hasUniqueIndex(one.resource)) - Number(hasUniqueIndex(other.resource)))
    .flatMap(({ runs }) => runs);
}

/** Throws a `BatchFailure` if a write fails and is not certain to be the first that does. */
export async function sendHeldWrites(attempt: Attempt, held: HeldWrite[]): Promise<Refusal | undefined> {
  const unsent = new Set(held);
  for (const writes of commandsOf(held)) {
    const [{ resource, kind }] = writes;
    const { db, base } = resource.model;
    // Not `bulkWrite`, whose errors lack the `keyPattern` that names the field.
    const command = {
      [kind]: collectionOf(resource).collectionName,
      [itemsMember[kind]]: writes.map(({ item }) => item),
      maxTimeMS: timeLeft(attempt.request),
    };
    const options = {
      session: attempt.transaction?.session,
      readPreference: 'primary',
      ...serializeOptionsOf(resource),
    } as const;
    const { n, writeErrors: [failed] = [] } = (await db
      .getClient()
      .db(db.name)
      .command(command, options)) as Reply;
    for (const write of writes.slice(0, failed?.index)) unsent.delete(write);
    if (!failed && n === writes.length) continue;

    const [first] = unsent;
    const error = failed && new base.mongo.MongoServerError(failed);
    const isFirst = failed && first === writes[failed.index] && n === failed.index;
    if (isFirst && first?.explain && (duplicateKeyOf(error) ?? isRejectedByCollection(error)))
      return { explain: first.explain, error, index: held.indexOf(first) };
    throw new BatchFailure('A held write failed.', { cause: error });
  }
  return undefined;
}
