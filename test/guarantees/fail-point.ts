import type { Connection } from 'mongoose';

/**
 * Makes the server fail the next commands of that name from the client with that `appName`, as `how` says:
 * `errorCode`, `closeConnection`, `writeConcernError` or `blockConnection`. End with `stopFailing`.
 */
export async function failCommand(
  connection: Connection,
  { appName, command, times = 1 }: { appName: string; command: string; times?: number },
  how: object,
): Promise<void> {
  await configure(connection, { mode: { times }, data: { appName, failCommands: [command], ...how } });
}

export async function stopFailing(connection: Connection): Promise<void> {
  await configure(connection, { mode: 'off' });
}

function configure(connection: Connection, settings: object): Promise<unknown> {
  return connection
    .getClient()
    .db('admin')
    .command({ configureFailPoint: 'failCommand', ...settings });
}
