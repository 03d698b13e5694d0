import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import type { Connection } from 'mongoose';
import { replicaSetUri } from '../support/database.js';
import { clientFor } from '../support/serve.js';

/**
 * Call in a `describe`. Gives a client for a router in a process with 256 MB of heap. A test that fails may
 * have left that process dead or busy, so the next one gets another.
 */
export function useCappedProcess(connection: Connection): ReturnType<typeof clientFor> {
  const client = {} as ReturnType<typeof clientFor>;
  let child: ChildProcess | undefined;
  let output = '';

  async function stop() {
    if (child?.kill('SIGKILL')) await once(child, 'exit');
    child = undefined;
  }

  beforeEach('start the capped process', async () => {
    if (child) return;
    output = '';
    child = fork(new URL('capped-server.ts', import.meta.url), [replicaSetUri(), connection.name], {
      execArgv: ['--max-old-space-size=256', '--import=tsx/esm'],
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    child.stderr!.on('data', (text) => (output += text));
    const [url] = await Promise.race([once(child, 'message'), once(child, 'close')]);
    if (typeof url !== 'string') throw new Error(`The capped process did not start: ${output}`);
    Object.assign(client, clientFor(url));
  });
  afterEach('replace the capped process after a failure', async function () {
    if (this.currentTest!.state !== 'failed') return;
    await stop();
    if (output) console.error(/^FATAL ERROR.*/m.exec(output)?.[0] ?? output.slice(0, 1000));
  });
  after('stop the capped process', stop);

  return client;
}
