// The process behind capped-process.ts. It serves items, and ends with its parent.
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { serve } from '../support/serve.js';
import { itemModel } from './item-model.js';

process.on('disconnect', () => process.exit());

const [uri, dbName] = process.argv.slice(2);
const Item = itemModel(await mongoose.createConnection(uri, { dbName }).asPromise());
// The largest requests take seconds, and many more on a busy machine.
const patient = jsonapi([Item], { limits: { timeoutMs: 120_000 } });
const impatient = jsonapi([Item], {
  limits: { timeoutMs: 1500 },
  hooks: { after: ({ req }) => sleep(Number(req.get('X-Delay'))) },
  onError: () => {},
});
const deleting = jsonapi(
  [resource(Item, { fields: { left: { onDelete: 'cascade' }, right: { onDelete: 'unlink' } } })],
  { limits: { timeoutMs: 300_000 }, hooks: { before: () => {}, afterCommit: () => {} }, onError: () => {} },
);
const { url } = await serve(express().use('/impatient', impatient).use('/deleting', deleting).use(patient));
process.send!(url);
