import { expect } from 'chai';
import mongoose, { type Connection } from 'mongoose';
import type { Test } from 'supertest';
import { jsonapi, resource } from '../../lib/index.js';
import { emptyCollections, openDatabase, replicaSetUri, useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { failCommand, stopFailing } from './fail-point.js';
import { startRelay, type Relay, type Verdict } from './relay.js';

const { Schema, Types } = mongoose;
const appName = 'interrupted-steps';
const [a, b, c] = ['a', 'b', 'c'].map((digit) => digit.repeat(24));

function defineModels(connection: Connection) {
  const options = { autoCreate: false, versionKey: false as const };
  const reference = (ref: string) => ({ type: Schema.Types.ObjectId, ref });
  return {
    Tag: connection.model('Tag', new Schema({ text: String }, options)),
    Post: connection.model('Post', new Schema({ text: String, tags: [reference('Tag')] }, options)),
    Note: connection.model('Note', new Schema({ text: String, post: reference('Post') }, options)),
  };
}

describe('a request whose commands fail, each in turn', function () {
  this.timeout(120_000);
  const direct = useDatabase();
  let relay: Relay;
  let connection: Connection;
  let api: Awaited<ReturnType<typeof serve>>;
  let committed: string[];
  let reported: unknown[];

  before(async () => {
    relay = await startRelay(replicaSetUri());
    // Without the driver's own single retry, each fault reaches the router.
    connection = await openDatabase({
      uri: relay.uri,
      dbName: direct.name,
      appName,
      retryReads: false,
      retryWrites: false,
      minHeartbeatFrequencyMS: 5,
    });
    const { Tag, Post, Note } = defineModels(connection);
    api = await serve(
      jsonapi([Tag, Post, resource(Note, { onDelete: 'cascade' })], {
        links: false,
        idempotency: { caller: () => 'ada' },
        hooks: { afterCommit: ({ action, type }) => void committed.push(`${action} ${type}`) },
        onError: (error) => reported.push(error),
      }),
    );
  });

  afterEach(() => stopFailing(direct));

  after(async () => {
    await api.close();
    await connection.destroy();
    await relay.close();
  });

  async function seed(): Promise<void> {
    await emptyCollections(direct);
    const [tag, post, note] = [a, b, c].map((id) => new Types.ObjectId(id));
    await Promise.all([
      direct.collection('tags').insertOne({ _id: tag, text: 'old' }),
      direct.collection('posts').insertOne({ _id: post, text: 'old', tags: [] }),
      direct.collection('notes').insertOne({ _id: note, text: 'old', post }),
    ]);
  }

  /** All that a request leaves behind. New ids are numbered, so the response has to name the stored ones. */
  async function outcomeOf(send: () => Test, intercept: Relay['intercept']) {
    await seed();
    [committed, reported] = [[], []];
    relay.intercept = (name) => (name === 'buildInfo' ? 'lose reply' : intercept?.(name));
    const { status, body } = await send();
    relay.intercept = undefined;

    const stored = await Promise.all(
      ['tags', 'posts', 'notes'].map((name) => direct.collection(name).find().sort({ text: 1 }).toArray()),
    );
    const ids = [a, b, c];
    const numbered = JSON.stringify({ status, body, stored }).replace(/\b[\da-f]{24}\b/g, (id) => {
      if (!ids.includes(id)) ids.push(id);
      return `id ${ids.indexOf(id)}`;
    });
    return { ...JSON.parse(numbered), committed, reported };
  }

  const tags = (...members: object[]) => ({
    tags: { data: members.map((each) => ({ type: 'tags', ...each })) },
  });
  const newPost = { type: 'posts', attributes: { text: 'new' }, relationships: tags({ id: a }) };
  const newTag = { type: 'tags', attributes: { text: 'new' } };
  const change = { data: { type: 'posts', id: b, attributes: { text: 'new' } } };

  const transactions: Record<string, () => Test> = {
    'atomic operations': () =>
      api.operations([
        { op: 'find_or_create', find_by: ['text'], data: { ...newTag, lid: 'tag' } },
        { op: 'add', data: { ...newPost, relationships: tags({ id: a }, { lid: 'tag' }) } },
        { op: 'remove', ref: { type: 'notes', id: c } },
      ]),
    'a bulk create': () => api.post('/posts/_bulk/create', { data: [newPost, { type: 'posts' }] }),
    'a cascading delete': () => api.delete(`/posts/${b}`),
    'a write with both headers': () =>
      api.patch(`/posts/${b}`, change).set({ 'If-Match': '*', 'Idempotency-Key': 'key-1' }),
  };
  const plain: Record<string, () => Test> = {
    'a create': () => api.post('/posts', { data: newPost }),
    'an update': () => api.patch(`/posts/${b}`, change),
    'an addition to a to-many': () => api.post(`/posts/${b}/relationships/tags`, tags({ id: a }).tags),
    'a delete': () => api.delete(`/notes/${c}`),
    'a read with an include': () => api.get('/notes?include=post'),
  };

  type Fault = (command: string) => Verdict | Promise<Verdict>;
  const failing = (how: object) => (command: string) => failCommand(direct, { appName, command }, how);
  const [writeConflict, noSuchTransaction, notPrimary, steppedDown] = [112, 251, 10107, 189];

  const faults: Record<string, Fault> = {
    'a closed connection': failing({ closeConnection: true }),
    'a lost reply': () => 'lose reply',
    // As when a server dies: another connection breaks first, and the driver then labels no more errors.
    'a lost reply after the pool was cleared': async () => {
      await connection.db!.command({ buildInfo: 1 }).catch(() => undefined);
      return 'lose reply' as const;
    },
    'a primary that is one no more': failing({ errorCode: notPrimary }),
  };
  const transientError: Fault = (command) =>
    failing({ errorCode: command === 'commitTransaction' ? noSuchTransaction : writeConflict })(command);

  async function expectSameAtEachStep(send: () => Test, fault: Fault, inTransaction: boolean): Promise<void> {
    // The first request of a kind also sets things up.
    await outcomeOf(send, undefined);
    const steps: string[] = [];
    const expected = await outcomeOf(send, (name) => void steps.push(name));
    expect(expected.status).to.be.within(200, 204);
    expect(steps.includes('commitTransaction')).to.equal(inTransaction);

    for (const [step, name] of steps.entries()) {
      let count = 0;
      const outcome = await outcomeOf(send, (command) => {
        // The driver repeats a commit once, whatever `retryWrites` says.
        const isRepeat = command === 'commitTransaction' && count === step + 1;
        return count++ === step || (isRepeat && name === command) ? fault(command) : undefined;
      });
      const where = `a fault at step ${step} (${name}) of ${steps.join(', ')}`;
      expect(outcome, where).to.deep.equal(expected);
      expect(count, `commands after ${where}`).to.be.above(steps.length);
    }
  }

  describe('in a transaction', () => {
    for (const [request, send] of Object.entries(transactions)) {
      for (const [name, fault] of Object.entries({ 'a transient error': transientError, ...faults }))
        it(`applies ${request} once despite ${name}`, () => expectSameAtEachStep(send, fault, true));
    }

    for (const [answer, how] of [
      ['is not replicated', { writeConcernError: { code: 64, errmsg: 'waiting for replication timed out' } }],
      // A new primary leaves out the transient label while a majority has not confirmed its answer.
      ['gets an unconfirmed no', { errorCode: noSuchTransaction, errorLabels: [] }],
    ] as const) {
      it(`asks again for a commit that ${answer}, and does not run the operations again`, async () => {
        const send = transactions['a bulk create'];
        const expected = await outcomeOf(send, undefined);
        await failCommand(direct, { appName, command: 'commitTransaction', times: 5 }, how);
        const steps: string[] = [];

        const outcome = await outcomeOf(send, (name) => void steps.push(name));

        expect(outcome).to.deep.equal(expected);
        expect(steps.slice(steps.indexOf('commitTransaction'))).to.deep.equal(
          Array(6).fill('commitTransaction'),
        );
      });
    }
  });

  describe('outside a transaction', () => {
    for (const [request, send] of Object.entries(plain)) {
      for (const [name, fault] of Object.entries(faults))
        it(`applies ${request} once despite ${name}`, () => expectSameAtEachStep(send, fault, false));
    }

    for (const [request, command] of [
      ['a create', 'insert'],
      ['an update', 'update'],
      ['a delete', 'delete'],
    ]) {
      it(`applies ${request} once when the primary steps down before it is replicated`, async () => {
        const expected = await outcomeOf(plain[request], undefined);
        const fault = failing({ writeConcernError: { code: steppedDown, errmsg: 'Primary stepped down' } });
        let count = 0;

        const outcome = await outcomeOf(plain[request], (name) =>
          name === command && count++ === 0 ? fault(name) : undefined,
        );

        expect(count).to.be.above(0);
        expect(outcome).to.deep.equal(expected);
      });
    }
  });
});
