// Runs commands and programs in throwaway projects.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { clientFor } from '../support/serve.js';

export const root = fileURLToPath(new URL('../../', import.meta.url));

// Without what `npm run` and the legacy stack add, which would lead back to this checkout.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(package|lifecycle)_.*|npm_config_local_prefix|NODE_OPTIONS|INIT_CWD)$/.test(name),
);
const env = { ...Object.fromEntries(inherited), SCARF_ANALYTICS: 'false' };

/** Gives the standard output. A failure has all the output in its message. */
export async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** Makes a repository of the working tree as it is now, so that nothing is built in the checkout itself. */
export async function copyCheckout(copy: string): Promise<void> {
  const listed = await run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of listed.split('\0').filter((name) => name && existsSync(path.join(root, name))))
    cpSync(path.join(root, file), path.join(copy, file));
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgSign=false'];
  const git = (...args: string[]) =>
    run(copy, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '--message', 'Copy');
  symlinkSync(path.join(root, 'node_modules'), path.join(copy, 'node_modules'), 'junction');
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Runs a program that listens on `PORT` for as long as `use` takes. */
export async function withProgram(
  cwd: string,
  file: string,
  MONGODB_URI: string,
  use: (api: ReturnType<typeof clientFor>) => Promise<void>,
): Promise<void> {
  const port = await freePort();
  const child = spawn(process.execPath, [file], { cwd, env: { ...env, MONGODB_URI, PORT: String(port) } });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const api = clientFor(`http://127.0.0.1:${port}`);
  try {
    const deadline = Date.now() + 120_000;
    while (!(await api.get('/').catch(() => undefined))) {
      if (child.exitCode !== null || Date.now() > deadline)
        throw new Error(`${file} did not start:\n${output}`);
      await sleep(100);
    }
    await use(api);
  } finally {
    child.kill();
    await closed;
  }
}
