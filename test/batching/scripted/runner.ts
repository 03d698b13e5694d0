// Runs a case through one router, from the starting data, and gathers all that can be observed of it.
import type { RequestHandler } from 'express';
import type { Connection, mongo } from 'mongoose';
import { recordCommands } from '../../support/commands.js';
import { useSwitchableApi } from '../../support/switchable-api.js';
import { comparable, storedText } from '../comparable.js';
import { createCollections } from './application.js';
import type { Case } from './cases.js';
import { collections, startingData } from './data.js';
import type { Stage } from './stage.js';

export interface Outcome {
  status: number;
  /** The body, or its first error, as text so that the order of its keys counts. */
  answer: string;
  /** Each document, after the name of its collection. */
  stored: string[];
  /** The callbacks before the transaction, and those of the last attempt. */
  log: string[];
  attempts: number;
  commands: number;
  /** Whether the database refused a write, or found no document to update. */
  refused: boolean;
}

const labelled = (collection: string) => [
  { $sort: { _id: 1 } },
  { $project: { _id: 0, collection, document: '$$ROOT' } },
];
const [first, ...others] = collections;
const everything = [
  ...labelled(first),
  ...others.map((coll) => ({ $unionWith: { coll, pipeline: labelled(coll) } })),
];

/** Call in a `describe`. */
export function useRunner(connection: Connection, stage: Stage) {
  const mount = useSwitchableApi();
  let atStart: string[];
  let current: string[];

  async function readAll() {
    const options = { promoteValues: false, batchSize: 1000 };
    const rows = await connection.db!.collection(first).aggregate(everything, options).toArray();
    return rows.map(({ collection, document }) => `${collection} ${storedText(document)}`);
  }

  function refill(collection: (typeof collections)[number]) {
    const inserts = startingData(collection).map((document) => ({ insertOne: { document } }));
    return connection
      .db!.collection(collection)
      .bulkWrite([{ deleteMany: { filter: {} } }, ...inserts], { writeConcern: { w: 1 } });
  }

  function restore() {
    const part = (rows: string[], name: string) => rows.filter((row) => row.startsWith(name)).join();
    return Promise.all(collections.filter((name) => part(current, name) !== part(atStart, name)).map(refill));
  }

  before('store the starting data', async () => {
    await createCollections(connection);
    await Promise.all(collections.map(refill));
    current = atStart = await readAll();
  });

  return async function run(router: RequestHandler, { request, script }: Case): Promise<Outcome> {
    await restore();
    stage.begin(script);
    const api = mount(router);
    const { method, path, items } = request;
    let refused = false;
    const watch = ({ commandName, reply }: mongo.CommandSucceededEvent) => {
      const { writeErrors, n } = reply as mongo.Document;
      refused ||= writeErrors !== undefined || (commandName === 'update' && n === 0);
    };
    connection.getClient().on('commandSucceeded', watch);
    const { result, commands } = await recordCommands(connection, () =>
      path === '/operations' ? api.operations(items) : api[method](path, { data: items }),
    ).finally(() => connection.getClient().off('commandSucceeded', watch));
    current = await readAll();

    const [opening, ...attempts] = stage.logs();
    return comparable({
      status: result.status,
      answer: JSON.stringify(result.body.errors?.[0] ?? result.body),
      stored: current,
      log: [...opening, ...(attempts.at(-1) ?? [])],
      attempts: attempts.length,
      commands: commands.length,
      refused,
    });
  };
}
