// The program of a router process: see router-processes.ts.
import type { AddressInfo } from 'node:net';
import express from 'express';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { modelsReady } from '../support/database.js';
import { raceModels } from './race-models.js';

process.on('disconnect', () => process.exit());

const [uri, dbName, timeoutMs] = process.argv.slice(2);
const connection = await mongoose.createConnection(uri, { dbName }).asPromise();
const { Player, ...others } = raceModels(connection);
await modelsReady(connection);

/** With `X-Hang`, the request stops for good once it has stored a player, and tells the parent. */
async function hangIfAsked({ req }): Promise<void> {
  if (!req.get('X-Hang')) return;
  process.send!('hanging');
  await new Promise(() => {});
}

const committed: string[] = [];
const router = jsonapi(
  [...Object.values(others), resource(Player, { hooks: { after: { only: ['create'], run: hangIfAsked } } })],
  {
    // The same links from each process give the same bodies and tags.
    baseUrl: 'https://api.example',
    idempotency: { caller: (req) => req.get('X-Caller') ?? 'anonymous' },
    limits: { timeoutMs: Number(timeoutMs) },
    hooks: {
      afterCommit({ req }) {
        const name = req?.get('X-Request');
        if (name) committed.push(name);
      },
    },
    debug: true,
    onError() {},
  },
);

const server = express()
  .get('/committed', (_req, res) => void res.json(committed.splice(0)))
  .use(router)
  .listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port));
