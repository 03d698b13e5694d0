import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import express from 'express';
import { Schema, type Connection } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { failCommand, stopFailing } from '../guarantees/fail-point.js';
import { dataOf, recordsOf, useWorkbench } from '../models/workbench.js';
import { closeDatabase, openDatabase, type DatabaseOptions } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { startMongod } from '../support/mongod.js';

const add = { op: 'add', data: { type: 'items', attributes: { name: 'a' } } };
const appName = 'deployed';

describe('connections as hosts open them', () => {
  const bench = useWorkbench();
  let connection: Connection;

  afterEach(async () => {
    await stopFailing(bench.connection);
    await closeDatabase(connection);
  });

  async function serveItems(
    options: DatabaseOptions,
    routerOptions = {},
    pick = (opened: Connection) => opened,
  ) {
    connection = await openDatabase({ appName, ...options });
    const Item = pick(connection).model('Item', new Schema({ name: String }));
    await Item.init();
    const router = jsonapi([Item], { limits: { timeoutMs: 5000 }, onError() {}, ...routerOptions });
    return recordsOf(await bench.listen(router), Item, 'items');
  }

  it('serve a model on a nested useDb() after many heartbeats', async () => {
    const nested = async (opened: Connection) => {
      await sleep(700);
      return opened.useDb('admin').useDb(opened.name);
    };
    connection = await openDatabase({ heartbeatFrequencyMS: 500 });
    const Item = (await nested(connection)).model('Item', new Schema({ name: String }));
    const items = recordsOf(
      await bench.listen(jsonapi([Item], { limits: { timeoutMs: 5000 } })),
      Item,
      'items',
    );
    await sleep(1200);

    await items.create({ name: 'a' });
    await items.api.operations([add, add]).expect(200);

    expect(await items.list()).to.have.length(3);
  });

  it('serve a secondaryPreferred read while there is no primary', async () => {
    const mongod = await startMongod();
    const own = await openDatabase({
      uri: mongod.uri,
      heartbeatFrequencyMS: 500,
      serverSelectionTimeoutMS: 3000,
    });
    connection = await openDatabase();
    try {
      const Item = own.model('Item', new Schema({ name: String }, { read: 'secondaryPreferred' }));
      const items = recordsOf(
        await bench.serve([Item], { limits: { timeoutMs: 1500 }, onError() {} }),
        Item,
        'items',
      );
      await items.create({ name: 'a' });
      const lost = once(own, 'disconnected');
      await own.getClient().db('admin').command({ replSetStepDown: 60, force: true });
      await lost;

      expect(await items.list()).to.have.length(1);
      expectError(await items.post({}), 503, { code: 'database_unavailable' });
    } finally {
      await own.destroy();
      await mongod.stop();
    }
  });

  describe("with the driver's timeoutMS", () => {
    it('serve reads, plain writes and transactions', async () => {
      const items = await serveItems({ timeoutMS: 4000 }, { idempotency: { caller: () => 'me' } });
      const upsert = { ...add, op: 'find_or_create', find_by: ['name'] };

      const { id } = await items.create({ name: 'b' });
      await items.update(id, { name: 'c' });
      await items.api.operations([upsert, upsert]).set('Idempotency-Key', '1').expect(200);
      await items.api
        .patch(`/items/${id}`, { data: { type: 'items', id } })
        .set('If-Match', '*')
        .expect(200);

      expect(await items.list()).to.have.length(2);
    });

    it('answer 503 for a command that takes too long', async () => {
      const items = await serveItems({ timeoutMS: 300 }, { limits: { timeoutMs: 1000 } });
      await failCommand(
        bench.connection,
        { appName, command: 'find' },
        { blockConnection: true, blockTimeMS: 1500 },
      );

      expectError(await items.api.get('/items'), 503);
    });
  });

  describe('for a user who may not create indexes', () => {
    const unauthorized = { errorCode: 13 };
    const create = (items) => items.post({ name: 'a' }).set('Idempotency-Key', '1');

    it('take an Idempotency-Key once the index exists, and until then say how to create it', async () => {
      const items = await serveItems({}, { idempotency: { caller: () => 'me' } });
      await failCommand(bench.connection, { appName, command: 'createIndexes', times: 5 }, unauthorized);

      expect(expectError(await create(items), 501, { code: 'not_supported' }).detail).to.include(
        'createIndex',
      );
      const entries = bench.connection.getClient().db(connection.name).collection('jsonapi_idempotency');
      await entries.createIndex({ expiresAt: 1 }, { expireAfterSeconds: 0, name: 'expiry' });

      expect(dataOf(await create(items), 201)).to.deep.equal(dataOf(await create(items), 201));
      expect(await items.count()).to.equal(1);
    });
  });
});

describe('an application whose layers a tracer has wrapped', () => {
  const bench = useWorkbench();

  it('keeps the mount path in the links of serialize and api.operations', async () => {
    const Item = bench.model('Item', { name: String });
    const router = jsonapi([resource(Item)]);
    const app = express().use('/v1', express.Router().use('/api', router));
    app.post('/batch', router.operations);
    app.get('/mine', async (req, res) => res.json(await router.serialize(new Item(), { req })));
    // As OpenTelemetry's instrumentation does: another function, which passes on the members of the first.
    const wrap = (layers) => {
      for (const layer of layers) {
        const { handle } = layer;
        if (handle.stack) wrap(handle.stack);
        layer.handle = Object.defineProperty((req, res, next) => handle(req, res, next), 'stack', {
          get: () => handle.stack,
        });
      }
    };
    wrap((app._router ?? app.router).stack);
    const api = await bench.listen(app);

    const [result] = (await api.operations([add], '/batch')).body['atomic:results'];

    for (const { links } of [result.data, dataOf(await api.get('/mine'))])
      expect(links.self).to.include(`${api.url}/v1/api/items/`);
  });
});
