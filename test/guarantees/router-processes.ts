// Routers in processes of their own, which share nothing but the database.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { Connection } from 'mongoose';
import { replicaSetUri } from '../support/database.js';
import { clientFor } from '../support/serve.js';

export type RouterProcess = Awaited<ReturnType<typeof startRouter>>;

/** The `timeoutMs` of the routers. Their suites wait longer than this. */
export const patienceMs = 90_000;

/** Serves the models of race-models.ts from the connection's database. The process ends with this one. */
export async function startRouter(connection: Connection, uri = replicaSetUri()) {
  const child = fork(new URL('router-main.ts', import.meta.url), [uri, connection.name, String(patienceMs)], {
    cwd: fileURLToPath(new URL('../..', import.meta.url)),
    execArgv: ['--import', 'tsx/esm'],
  });
  const exited = once(child, 'exit');
  const nextMessage = () =>
    Promise.race([
      once(child, 'message').then(([message]) => message),
      exited.then(() => Promise.reject(new Error('The router process has ended.'))),
    ]);

  return {
    ...clientFor(`http://127.0.0.1:${await nextMessage()}`),
    nextMessage,
    async kill(): Promise<void> {
      child.kill('SIGKILL');
      await exited;
    },
  };
}

/** Call in a `describe`, after `useDatabase`. Two routers run for the length of the suite. */
export function useTwoRouters(connection: Connection) {
  const routers: RouterProcess[] = [];

  before('start two routers', async function () {
    this.timeout(patienceMs);
    await Promise.all([0, 1].map(async () => routers.push(await startRouter(connection))));
  });
  after('end the routers', () => Promise.all(routers.map((router) => router.kill())));

  return {
    routers,
    /** Sends `count` requests at once, to each router in turn. */
    race: <T>(count: number, send: (api: RouterProcess, index: number) => PromiseLike<T>): Promise<T[]> =>
      Promise.all(Array.from({ length: count }, (_, index) => send(routers[index % 2], index))),
  };
}

/** The `X-Request` header of each `afterCommit` call since the last look. */
export async function committedOn(routers: RouterProcess[]): Promise<string[]> {
  const responses = await Promise.all(routers.map((router) => router.get('/committed')));
  return responses.flatMap(({ body }) => body);
}

/** How many responses have each outcome: a status, with the code of an error. */
export function tally(responses: { status: number; body }[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const { status, body } of responses) {
    const error = body.errors?.[0];
    const outcome = [status, error?.code, error?.meta?.message].filter(Boolean).join(' ');
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  return counts;
}
