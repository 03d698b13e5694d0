// Starts a server in a process of its own, and talks to it.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Pool } from 'undici';

const script = new URL('server-process.js', import.meta.url);

// The hook of the application with rules sends no query, and each of its servers would print this advice.
const quiet = '--disable-warning=JSONAPI_HOOKS_IN_TRANSACTION';

/** The server's process has ended. */
export class ServerEnded extends Error {}

export async function launch(name, uri, { flags = [], build } = {}) {
  const env = { ...process.env, NODE_ENV: 'production', BENCH_BUILD: build };
  const child = fork(script, [name, uri], { execArgv: [quiet, ...flags], env });
  const exit = once(child, 'exit');
  const ended = exit.then(([code, signal]) => {
    throw new ServerEnded(`The server "${name}" ended with ${signal ?? `code ${code}`}.`);
  });
  const nextAnswer = async () => (await Promise.race([once(child, 'message'), ended]))[0].answer;
  const pool = new Pool(`http://127.0.0.1:${await nextAnswer()}`, { keepAliveTimeout: 600_000 });

  /** The caller reads the body. Any status but an expected one is an error, so a failure is never timed. */
  async function send(request) {
    const {
      path,
      body,
      method = body ? 'POST' : 'GET',
      type = 'application/vnd.api+json',
      status = 200,
    } = request;
    // The same `Host` gives each server the same links, whatever its port.
    const headers = {
      host: 'localhost',
      accept: type,
      ...(body && { 'content-type': type }),
      ...request.headers,
    };
    const response = await pool.request({ method, path, headers, body }).catch(async (error) => {
      await Promise.race([ended, new Promise((resolve) => setTimeout(resolve, 5000))]);
      throw error;
    });
    if ([status].flat().includes(response.statusCode)) return response;
    const text = (await response.body.text()).slice(0, 1000);
    throw new Error(
      `The server "${name}" answered ${method} ${path} with ${response.statusCode}, not ${status}: ${text}`,
    );
  }

  return {
    async fetch(request) {
      const { statusCode, headers, body } = await send(request);
      return { status: statusCode, headers, text: await body.text() };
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
