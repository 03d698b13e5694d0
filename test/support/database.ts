// A database of its own for each suite.
import { randomUUID } from 'node:crypto';
import mongoose, { type Connection, type ConnectOptions } from 'mongoose';

export interface DatabaseOptions extends ConnectOptions {
  /** The server; by default, the replica set of this run. */
  uri?: string;
}

/** The connection string of this run's replica set. Known in hooks and tests, not while files load. */
export function replicaSetUri(): string {
  const uri = process.env.TEST_REPLICA_SET_URI;
  if (!uri) throw new Error('The replica set is not running yet: ask for it in a hook or a test.');
  return uri;
}

/**
 * Call in a `describe`. Gives a connection at once, so that models can be defined beside it. It is open,
 * with its models' indexes built, before the suite's own hooks run, and its database is dropped after the
 * suite. Collections are emptied before each test unless `keepData` is set.
 *
 * @example
 * describe('tags', () => {
 *   const connection = useDatabase();
 *   const { Tag } = blogModels(connection);
 * });
 */
export function useDatabase({
  keepData = false,
  ...options
}: DatabaseOptions & { keepData?: boolean } = {}): Connection {
  const connection = mongoose.createConnection();

  before('open the database', async () => {
    await connect(connection, options);
    // Mongoose 8.10 gives up on a model that has waited ten seconds for its connection, and remembers that.
    for (const model of Object.values(connection.models)) await model.init().catch(() => delete model.$init);
    await modelsReady(connection);
  });
  beforeEach('prepare the database', async () => {
    // Models may also have been defined in a `before` hook. One that fails is its own test's business.
    await Promise.allSettled(initModels(connection));
    if (!keepData) await emptyCollections(connection);
  });
  after('drop the database', () => closeDatabase(connection));

  return connection;
}

/** Opens a new client on a new database, for a test that manages its own. End with `closeDatabase`. */
export function openDatabase(options: DatabaseOptions = {}): Promise<Connection> {
  return connect(mongoose.createConnection(), options);
}

/** Drops the database and closes the connection. */
export async function closeDatabase(connection: Connection): Promise<void> {
  try {
    if (connection.readyState !== mongoose.ConnectionStates.connected) return;
    // An index build that is still running would bring its collection back.
    await Promise.allSettled(initModels(connection));
    await connection.dropDatabase();
  } finally {
    await connection.destroy();
  }
}

/** Resolves when each model of the connection has its collection and indexes. */
export async function modelsReady(connection: Connection): Promise<void> {
  await Promise.all(initModels(connection));
}

/** Deletes each document, bypassing hooks and plugins. Indexes stay. */
export async function emptyCollections(connection: Connection): Promise<void> {
  await Promise.all((await storedCollections(connection)).map((collection) => collection.deleteMany({})));
}

/** The driver's handle on each collection that holds data: no views, nothing of the server's own. */
export async function storedCollections(connection: Connection): Promise<mongoose.mongo.Collection[]> {
  const db = connection.db!;
  const listed = await db.listCollections({ type: 'collection' }, { nameOnly: true }).toArray();
  return listed.filter(({ name }) => !name.startsWith('system.')).map(({ name }) => db.collection(name));
}

function connect(connection: Connection, { uri, ...options }: DatabaseOptions): Promise<Connection> {
  return connection.openUri(uri ?? replicaSetUri(), {
    dbName: `test-${randomUUID()}`,
    monitorCommands: true,
    ...options,
  });
}

function initModels(connection: Connection): Promise<unknown>[] {
  return Object.values(connection.models).map((model) => model.init());
}
