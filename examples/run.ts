// Serves an example on 127.0.0.1:$PORT, from $MONGODB_URI or else from a throwaway replica set.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { Express } from 'express';
import mongoose from 'mongoose';
import { startMongod, type Mongod } from '../test/support/mongod.js';

export interface Example {
  /** As it starts a sentence, such as "The blog". */
  title: string;
  /** Called once the database is connected. `isNew` says that it has no collections, and may be seeded. */
  load(isNew: boolean): Promise<Express>;
  /** Commands and pages to try. */
  commands(url: string): string[];
}

let mongod: Mongod | undefined;

async function start({ title, load, commands }: Example): Promise<void> {
  const port = process.env.PORT || '3000';
  if (!/^\d+$/.test(port) || Number(port) > 65535) {
    throw new Error(`PORT must be a number from 0 to 65535, not "${port}".`);
  }

  await connect();
  // Asked before the models load, since they create their collections. A database that has any is
  // somebody's data, even if they emptied it.
  const app = await load((await mongoose.connection.listCollections()).length === 0);

  const server = app.listen(Number(port), '127.0.0.1');
  await once(server, 'listening').catch((error) => {
    throw error.code === 'EADDRINUSE' ? new Error(`Port ${port} is in use. Set PORT to another.`) : error;
  });

  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  console.log(`${title} is at ${url}\n\nTry:\n  ${commands(url).join('\n  ')}\n\nCtrl-C stops it.`);
}

async function connect(): Promise<void> {
  if (process.env.MONGODB_URI) {
    console.log('Connecting to MONGODB_URI...');
    await mongoose.connect(process.env.MONGODB_URI);
  } else {
    console.log('Starting a one-node MongoDB replica set. Its data lasts until you stop it.');
    mongod = await startMongod();
    await mongoose.connect(mongod.uri, { dbName: 'example' });
  }
}

async function stop(exitCode: number): Promise<void> {
  await mongod?.stop();
  process.exit(exitCode);
}

export async function run(example: Example): Promise<void> {
  // `on`, not `once`: Ctrl-C arrives twice, from the terminal and from npm.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop(0));

  try {
    await start(example);
  } catch (error) {
    console.error(`${example.title} could not start. ${(error as Error).message}`);
    await stop(1);
  }
}
