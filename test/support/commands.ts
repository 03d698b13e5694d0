import type { Connection, mongo } from 'mongoose';

export interface Command {
  /** `find`, `insert`, `commitTransaction` and so on. */
  name: string;
  collection: string | undefined;
  /** The command as sent: `filter`, `projection`, `txnNumber`... The driver gives `sort` as a Map. */
  body: mongo.Document;
}

const housekeeping = new Set(['hello', 'ismaster', 'ping', 'endSessions']);

/**
 * Runs `action`, and gives its result with the commands that the connection's client sent meanwhile, in
 * order. The connection must come from `useDatabase` or `openDatabase`, which turn monitoring on.
 *
 * @example
 * const { result, commands } = await recordCommands(connection, () => api.get('/articles?include=author'));
 */
export async function recordCommands<T>(
  connection: Connection,
  action: () => PromiseLike<T>,
): Promise<{ result: T; commands: Command[] }> {
  const client = connection.getClient();
  if (!client.options.monitorCommands) throw new Error('Open the connection with `monitorCommands: true`.');

  const commands: Command[] = [];
  const record = ({ commandName: name, command: body }: mongo.CommandStartedEvent) => {
    if (housekeeping.has(name)) return;
    // `getMore` holds a cursor id where other commands name their collection.
    const collection = typeof body[name] === 'string' ? body[name] : body.collection;
    commands.push({ name, collection, body });
  };

  client.on('commandStarted', record);
  try {
    return { result: await action(), commands };
  } finally {
    client.off('commandStarted', record);
  }
}
