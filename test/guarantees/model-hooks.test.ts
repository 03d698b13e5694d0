import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { modelsReady, useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';
import { eventually } from './eventually.js';
import { failCommand, stopFailing } from './fail-point.js';

const { Schema } = mongoose;
const appName = 'model-hooks';

describe("a model's own hooks in a transaction", function () {
  this.timeout(60_000);
  const connection = useDatabase({ appName });
  const Entry = connection.model('Entry', new Schema({ event: String }));

  // Node's own listener would print each warning.
  let listeners: ((warning: Error) => void)[];
  let warnings: (Error & { code?: string })[];
  beforeEach(() => {
    listeners = process.listeners('warning');
    warnings = [];
    process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning));
  });

  afterEach(async () => {
    process.removeAllListeners('warning');
    for (const listener of listeners) process.on('warning', listener);
    mongoose.set('transactionAsyncLocalStorage', false);
    connection.deleteModel(/^Item$/);
    await stopFailing(connection);
  });

  const itemSchema = () => new Schema({ name: String, touched: Boolean });
  const item = (name: string, id?: string) => ({ data: { type: 'items', id, attributes: { name } } });
  const add = (name: string) => ({ op: 'add', ...item(name) });
  const remove = (id: string) => ({ op: 'remove', ref: { type: 'items', id } });
  const failing = remove('f'.repeat(24));
  const events = async () => (await Entry.find().sort('_id')).map(({ event }) => event);

  async function serveItems(schema: mongoose.Schema, options = {}) {
    const Item = connection.model('Item', schema);
    await modelsReady(connection);
    const seed = async (name: string) => String((await Item.collection.insertOne({ name })).insertedId);
    return { Item, seed, api: await serve(jsonapi([Item], options)) };
  }

  for (const asyncLocal of [false, true]) {
    describe(`that join it through ${asyncLocal ? 'transactionAsyncLocalStorage' : '$session()'}`, () => {
      beforeEach(() => mongoose.set('transactionAsyncLocalStorage', asyncLocal));

      const sessionOf = (document) => (asyncLocal ? {} : { session: document.$session() });

      function audited() {
        const record = (event: string) =>
          async function (this) {
            await Entry.create([{ event: `${event} ${this.name}` }], sessionOf(this));
          };
        return itemSchema()
          .pre('validate', record('validate'))
          .post('save', record('save'))
          .pre('deleteOne', { document: true, query: false }, record('delete'));
      }

      it('have their writes rolled back or committed with the request', async () => {
        const { api, seed } = await serveItems(audited());
        const operations = [
          add('a'),
          { op: 'update', ...item('b', await seed('old')) },
          remove(await seed('c')),
        ];
        const before = await snapshot(connection);

        expectError(await api.operations([...operations, failing]), 404, { code: 'not_found' });
        expect(await snapshot(connection)).to.deep.equal(before);

        await api.operations(operations).expect(200);
        expect(await events()).to.deep.equal(['validate a', 'save a', 'validate b', 'save b', 'delete c']);
      });

      for (const [fault, how] of [
        ['a conflict', { errorCode: 112 }],
        ['a closed connection', { closeConnection: true }],
      ] as const) {
        it(`leave their writes once when one of them meets ${fault}`, async () => {
          let attempts = 0;
          const schema = audited().post('save', async function () {
            if (++attempts === 1) await failCommand(connection, { appName, command: 'insert' }, how);
            await Entry.create([{ event: 'last' }], sessionOf(this));
          });
          const { api, Item } = await serveItems(schema);

          await api.operations([add('a')]).expect(200);

          expect(attempts).to.equal(2);
          expect(await events()).to.deep.equal(['validate a', 'save a', 'last']);
          expect(await Item.countDocuments()).to.equal(1);
        });
      }

      it('may change the document just saved, and the response shows it', async () => {
        const schema = itemSchema().post('save', async function () {
          await this.model().updateOne({ _id: this._id }, { touched: true }, sessionOf(this));
        });
        const { api, Item } = await serveItems(schema);

        const { body } = await api.operations([add('a')]).expect(200);

        expect(body['atomic:results'][0].data.attributes.touched).to.equal(true);
        expect(await Item.countDocuments({ touched: true })).to.equal(1);
      });

      for (const hook of ['validate', 'save', 'deleteOne'] as const) {
        it(`store nothing when they wake before ${hook} after the request has timed out`, async () => {
          let wake = () => {};
          const woken = new Promise<void>((resolve) => (wake = resolve));
          let [started, ended] = [0, 0];
          const schema = itemSchema().pre(hook, { document: true, query: false }, async function () {
            started += 1;
            await woken;
            await Entry.create([{ event: 'late' }], sessionOf(this)).catch(() => undefined);
            ended += 1;
          });
          const { api, seed } = await serveItems(schema, { limits: { timeoutMs: 300 }, onError() {} });
          const operation = hook === 'deleteOne' ? remove(await seed('old')) : add('a');
          const before = await snapshot(connection);

          // A busy machine may run out of time before the hook.
          while (started === 0) expectError(await api.operations([operation]), 503, { code: 'timeout' });
          // The pauses give a stray write its chance. Without one, their length changes nothing.
          await sleep(100);
          wake();
          await eventually(() => expect(ended).to.equal(started));
          await sleep(100);

          expect(await snapshot(connection)).to.deep.equal(before);
        });
      }

      it('are over by afterCommit, whose own queries run outside it', async () => {
        const afterCommit = () => Entry.create({ event: 'committed' });
        const { api } = await serveItems(audited(), { hooks: { afterCommit } });

        await api.operations([add('a')]).expect(200);

        expect(await events()).to.deep.equal(['validate a', 'save a', 'committed']);
      });
    });
  }

  it('get a 503, and free the document, when they wait outside it for its own lock', async () => {
    let [started, ended] = [0, 0];
    const schema = itemSchema().post('save', async function () {
      started += 1;
      await this.model().updateOne({ _id: this._id }, { touched: true });
      ended += 1;
    });
    const { api, seed, Item } = await serveItems(schema, { limits: { timeoutMs: 500 }, onError() {} });
    const update = { op: 'update', ...item('new', await seed('old')) };

    while (started === 0) expectError(await api.operations([update]), 503, { code: 'timeout' });

    // Left alone, the server would hold the lock for a minute, which is longer than this waits.
    await eventually(() => expect(ended).to.equal(started));
    expect(await Item.findOne().lean()).to.include({ name: 'old', touched: true });
  });

  it('do not meet one in a plain write, so a hook that knows of no session works as before', async () => {
    const schema = itemSchema().post('save', async function () {
      await this.model().updateOne({ _id: this._id }, { touched: true });
    });
    const { api, seed } = await serveItems(schema);
    const id = await seed('old');

    const created = await api.post('/items', item('a')).expect(201);
    const updated = await api.patch(`/items/${id}`, item('b', id)).expect(200);

    expect([created, updated].map(({ body }) => body.data.attributes.touched)).to.deep.equal([true, true]);
    expect(warnings).to.deep.equal([]);
  });

  describe('the warning about them', () => {
    const hooked = () => itemSchema().pre('save', () => {});

    async function warningsAfterTransactions(schema: mongoose.Schema) {
      const { api, Item } = await serveItems(schema);
      const another = await serve(jsonapi([Item]));
      for (const each of [api, api, another]) await each.operations([add('a'), add('b')]).expect(200);
      await nextTurn();
      return warnings;
    }

    it('comes once, and names the model and both ways to join', async () => {
      const [warning, ...more] = await warningsAfterTransactions(hooked());

      expect(more).to.deep.equal([]);
      expect(warning.code).to.equal('JSONAPI_HOOKS_IN_TRANSACTION');
      for (const words of ['Item', '$session()', 'transactionAsyncLocalStorage'])
        expect(warning.message).to.include(words);
    });

    it('does not come with transactionAsyncLocalStorage', async () => {
      mongoose.set('transactionAsyncLocalStorage', true);

      expect(await warningsAfterTransactions(hooked())).to.deep.equal([]);
    });

    it("does not come for Mongoose's own hooks, as for timestamps and subdocuments", async () => {
      const schema = new Schema({ name: String, parts: [{ size: Number }] }, { timestamps: true });

      expect(await warningsAfterTransactions(schema)).to.deep.equal([]);
    });
  });
});
