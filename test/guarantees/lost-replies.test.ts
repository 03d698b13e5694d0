import { expect } from 'chai';
import mongoose, { type Connection } from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { openDatabase, replicaSetUri, useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { failCommand, stopFailing } from './fail-point.js';
import { startRelay, type Relay } from './relay.js';

const { Schema } = mongoose;
const appName = 'lost-replies';

describe('a write outside a transaction that is stored but not confirmed', function () {
  this.timeout(60_000);
  const direct = useDatabase();
  let relay: Relay;
  let connection: Connection;
  let reported: Error[];

  before(async () => {
    relay = await startRelay(replicaSetUri());
    const options = { appName, retryWrites: false, minHeartbeatFrequencyMS: 5 };
    connection = await openDatabase({ uri: relay.uri, dbName: direct.name, ...options });
  });

  afterEach(async () => {
    relay.intercept = undefined;
    connection.deleteModel(/./);
    await stopFailing(direct);
  });

  after(async () => {
    await connection.destroy();
    await relay.close();
  });

  const items = () => direct.collection('items');
  const item = (attributes: object, id?: string) => ({ data: { type: 'items', id, attributes } });

  async function serveItems(schema: mongoose.Schema, ...others: mongoose.Model<unknown>[]) {
    const Item = connection.model('Item', schema);
    await Item.init();
    reported = [];
    return serve(jsonapi([Item, ...others], { onError: (error) => reported.push(error as Error) }));
  }

  /** Loses the reply to the next such command, and runs `meanwhile` before the command after it. */
  function loseReplyTo(command: string, meanwhile?: () => Promise<unknown>): void {
    relay.intercept = (name) => {
      if (name !== command) return undefined;
      relay.intercept = async () => {
        relay.intercept = undefined;
        await meanwhile?.();
      };
      return 'lose reply';
    };
  }

  it('is not refused by a uniqueness validator that finds the first attempt', async () => {
    const isFree = async (name: string) => !(await connection.model('Item').exists({ name }));
    const api = await serveItems(new Schema({ name: { type: String, validate: isFree } }));
    loseReplyTo('insert');

    const response = await api.post('/items', item({ name: 'a' }));

    expect(response.status, response.text).to.equal(201);
    expect((await items().distinct('_id')).map(String)).to.deep.equal([response.body.data.id]);
  });

  it('is answered with the values that were stored, not with those of the second attempt', async () => {
    let serial = 0;
    const api = await serveItems(new Schema({ serial: { type: Number, default: () => ++serial } }));
    loseReplyTo('insert');

    const response = await api.post('/items', item({}));

    expect(response.status, response.text).to.equal(201);
    expect(await items().distinct('serial')).to.deep.equal([response.body.data.attributes.serial]);
  });

  it('is stored once when a hook of the model numbers the documents', async () => {
    let last = 0;
    const schema = new Schema({ _id: { type: Number, default: 0 } }).pre('save', function () {
      if (this.isNew) this._id = ++last;
    });
    const api = await serveItems(schema);
    loseReplyTo('insert');

    const response = await api.post('/items', item({}));

    expect(await items().countDocuments()).to.equal(1);
    if (response.status !== 201) expectError(response, 503, { code: 'outcome_unknown' });
  });

  it('is not reported as refused when its link target is deleted before the second attempt', async () => {
    const Box = connection.model('Box', new Schema({}));
    const api = await serveItems(new Schema({ box: { type: Schema.Types.ObjectId, ref: 'Box' } }), Box);
    const { id } = await Box.create({});
    loseReplyTo('insert', () => direct.collection('boxes').deleteMany({}));

    const response = await api.post('/items', {
      data: { type: 'items', relationships: { box: { data: { type: 'boxes', id } } } },
    });

    expect(await items().countDocuments()).to.equal(1);
    if (response.status !== 201) expectError(response, 503, { code: 'outcome_unknown' });
  });

  it('is not applied twice when a hook of the model rewrites the value', async () => {
    const schema = new Schema({ pin: String, changes: Number }).pre('save', function () {
      if (this.isModified('pin')) this.set({ pin: `hash of ${this.pin}`, changes: this.changes! + 1 });
    });
    const api = await serveItems(schema);
    const id = String((await items().insertOne({ pin: 'hash of 1', changes: 0 })).insertedId);
    loseReplyTo('update');

    const response = await api.patch(`/items/${id}`, item({ pin: '2' }, id));

    expect(await items().findOne()).to.include({ pin: 'hash of 2', changes: 1 });
    if (response.status !== 200) expectError(response, 503, { code: 'outcome_unknown' });
  });

  it('shows no more than was sent to a caller who may not read, under strict', async () => {
    const Item = connection.model('Item', new Schema({ name: String, total: Number }));
    const api = await serve(
      jsonapi([Item], { strict: true, authorize: ({ action }) => action === 'update' }),
    );
    const id = String((await items().insertOne({ name: 'a', total: 7 })).insertedId);
    loseReplyTo('update');

    const response = await api.patch(`/items/${id}`, item({ name: 'b' }, id));

    expect(response.body.data.attributes).to.deep.equal({ name: 'b' });
    expect(await items().findOne()).to.include({ name: 'b', total: 7 });
  });

  it('tells the host that the post-save hooks did not run', async () => {
    let runs = 0;
    const api = await serveItems(new Schema({ name: String }).post('save', () => void (runs += 1)));
    loseReplyTo('insert');

    await api.post('/items', item({ name: 'a' })).expect(201);

    expect(await items().countDocuments()).to.equal(1);
    expect(runs).to.equal(0);
    expect(reported).to.have.length(1);
    expect(reported[0].message).to.include('post-save hooks did not run');
  });

  it('has an unknown outcome when its write concern is not met', async () => {
    const api = await serveItems(new Schema({ name: String }));
    const writeConcernError = { code: 64, errmsg: 'waiting for replication timed out' };
    await failCommand(direct, { appName, command: 'insert' }, { writeConcernError });

    const response = await api.post('/items', item({ name: 'a' }));

    expectError(response, 503, { code: 'outcome_unknown' });
    expect(await items().countDocuments()).to.equal(1);
  });
});
