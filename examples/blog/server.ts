// Serves the blog on 127.0.0.1:$PORT, from $MONGODB_URI or else from a throwaway replica set.
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import mongoose from 'mongoose';
import { startMongod, type Mongod } from '../../test/support/mongod.js';

let mongod: Mongod | undefined;

async function start(): Promise<void> {
  const port = process.env.PORT || '3000';
  if (!/^\d+$/.test(port) || Number(port) > 65535) {
    throw new Error(`PORT must be a number from 0 to 65535, not "${port}".`);
  }

  await connect();
  // Asked before the models load, since they create their collections. A database that has any is
  // somebody's data, even if they emptied it.
  const isNew = (await mongoose.connection.listCollections()).length === 0;
  const { app } = await import('./app.js');
  const { seed } = await import('./seed.js');
  if (isNew) await seed();

  const server = app.listen(Number(port), '127.0.0.1');
  await once(server, 'listening').catch((error) => {
    throw error.code === 'EADDRINUSE' ? new Error(`Port ${port} is in use. Set PORT to another.`) : error;
  });

  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  console.log(
    `The blog is at ${url}\n\nTry:\n  curl '${url}/articles?include=author,tags'\n\nCtrl-C stops it.`,
  );
}

async function connect(): Promise<void> {
  if (process.env.MONGODB_URI) {
    console.log('Connecting to MONGODB_URI...');
    await mongoose.connect(process.env.MONGODB_URI);
  } else {
    console.log('Starting a one-node MongoDB replica set. Its data lasts until you stop it.');
    mongod = await startMongod();
    await mongoose.connect(mongod.uri, { dbName: 'blog' });
  }
}

async function stop(exitCode: number): Promise<void> {
  await mongod?.stop();
  process.exit(exitCode);
}

// `on`, not `once`: Ctrl-C arrives twice, from the terminal and from npm.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop(0));

try {
  await start();
} catch (error) {
  console.error(`The blog could not start. ${(error as Error).message}`);
  await stop(1);
}
