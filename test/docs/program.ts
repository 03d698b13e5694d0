// Runs the `js` blocks of a page as one program, a block at a time.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { closeDatabase, modelsReady, replicaSetUri } from '../support/database.js';

/** Where the manual says that the application listens. */
export const shownOrigin = 'http://localhost:3000';

const AsyncGeneratorFunction = Object.getPrototypeOf(async function* () {}).constructor;

/** Imports become awaited ones, and `value; // => expected` an assertion. */
function asStatements(code: string): string {
  return code
    .replace(/^import (\w+) from (.+);$/gm, 'const { default: $1 } = await importModule($2);')
    .replace(/^import (\{[^}]+\}) from (.+);$/gm, 'const $1 = await importModule($2);')
    .replace(/^(.+); \/\/ => (.+)$/gm, 'expectValue($1).to.deep.equal($2);');
}

export async function startProgram(blocks: string[]) {
  // An instance for each page, so that its models and settings reach no other test.
  const instance = new mongoose.Mongoose();
  instance.model = instance.model.bind(instance);
  const importModule = (name: string) => (name === 'mongoose' ? { default: instance } : import(name));

  let evaluate;
  const stop = new AbortController();
  const listening = { port: 0, host: '127.0.0.1', signal: stop.signal };
  const server = createServer((req, res) => evaluate('app')(req, res)).listen(listening);
  // A page with a syntax error is never closed, and must not keep the test run from ending.
  server.unref();
  await once(server, 'listening');
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const uri = new URL(replicaSetUri());
  uri.pathname = `test-${randomUUID()}`;
  const env = { MONGODB_URI: uri.href, PORT: listening };

  const source = blocks
    .map((code) => `${asStatements(code.replaceAll(shownOrigin, origin))}\nyield (text) => eval(text);`)
    .join('\n');
  const steps = new AsyncGeneratorFunction(
    'importModule',
    'expectValue',
    'process',
    `'use strict';\n${source}`,
  )(importModule, expect, { env });

  return {
    origin,
    /** The value of an expression in the program's scope. */
    evaluate: (expression: string): unknown => evaluate(expression),
    async runNextBlock(): Promise<void> {
      const { done, value } = await steps.next();
      expect(done, 'an earlier block of the page failed').to.equal(false);
      evaluate = value;
      await modelsReady(instance.connection);
    },
    async close(): Promise<void> {
      stop.abort();
      server.closeAllConnections();
      await closeDatabase(instance.connection);
    },
  };
}

export type Program = Awaited<ReturnType<typeof startProgram>>;
