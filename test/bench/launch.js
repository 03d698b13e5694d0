// Starts a server in a process of its own, and talks to it.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Pool } from 'undici';

const script = new URL('server-process.js', import.meta.url);

/** The server's process has ended. */
export class ServerEnded extends Error {}

export async function launch(name, uri, execArgv = []) {
  const child = fork(script, [name, uri], { execArgv, env: { ...process.env, NODE_ENV: 'production' } });
  const exit = once(child, 'exit');
  const ended = exit.then(([code, signal]) => {
    throw new ServerEnded(`The server "${name}" ended with ${signal ?? `code ${code}`}.`);
  });
  const nextAnswer = async () => (await Promise.race([once(child, 'message'), ended]))[0].answer;
  const pool = new Pool(`http://127.0.0.1:${await nextAnswer()}`, { keepAliveTimeout: 600_000 });

  /** The caller reads the body. Any status but the expected one is an error, so a failure is never timed. */
  async function send({ path, body, type = 'application/vnd.api+json', status = 200 }) {
    // The same `Host` gives each server the same links, whatever its port.
    const headers = { host: 'localhost', accept: type, ...(body && { 'content-type': type }) };
    const method = body ? 'POST' : 'GET';
    const response = await pool.request({ method, path, headers, body }).catch(async (error) => {
      await Promise.race([ended, new Promise((resolve) => setTimeout(resolve, 5000))]);
      throw error;
    });
    if (response.statusCode === status) return response;
    const text = (await response.body.text()).slice(0, 1000);
    throw new Error(`The server "${name}" answered ${method} ${path} with ${response.statusCode}: ${text}`);
  }

  return {
    async fetch(request) {
      const { headers, body } = await send(request);
      return { headers, text: await body.text() };
    },

    /** Takes in the whole answer, and spends nothing on decoding it. */
    async exchange(request) {
      const { body } = await send(request);
      await once(body.resume(), 'end');
    },

    ask(question) {
      child.send(question);
      return nextAnswer();
    },

    async stop() {
      await pool.destroy();
      child.kill();
      await exit;
    },
  };
}
