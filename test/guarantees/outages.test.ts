import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { expect } from 'chai';
import mongoose, { type Connection, type ConnectOptions } from 'mongoose';
import type { Response } from 'supertest';
import { jsonapi } from '../../lib/index.js';
import { openDatabase, replicaSetUri, useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { startMongod } from '../support/mongod.js';
import { serve } from '../support/serve.js';
import { eventually } from './eventually.js';
import { startRelay, type Relay } from './relay.js';

// An outage here ends only after the answer has come, and the driver would wait longer than a test may take.
// So an answer shows that the router kept its own deadline, with no look at a clock.
const patientDriver = {
  serverSelectionTimeoutMS: 100_000,
  connectTimeoutMS: 100_000,
  // A retry by driver 6 leaves its selection timer running, which would keep this process alive.
  retryReads: false,
  retryWrites: false,
};

describe('a database that is down or stalled', function () {
  this.timeout(90_000);
  const direct = useDatabase();
  let relay: Relay;
  let connection: Connection;
  let committed: number;

  beforeEach(async () => {
    relay = await startRelay(replicaSetUri());
    committed = 0;
  });

  afterEach(async () => {
    relay.become('up');
    await connection.destroy();
    await relay.close();
  });

  const tag = (text: string) => ({ data: { type: 'tags', attributes: { text } } });
  const add = (text: string) => [{ op: 'add', ...tag(text) }];
  const texts = () => direct.collection('tags').distinct('text');
  const openSessions = () => connection.getClient()['s'].activeSessions.size;
  const defineTag = () =>
    connection.model('Tag', new mongoose.Schema({ text: String }, { autoCreate: false }));

  function serveTags(timeoutMs: number) {
    return serve(
      jsonapi([connection.models.Tag ?? defineTag()], {
        limits: { timeoutMs },
        idempotency: { caller: () => 'ada' },
        hooks: { afterCommit: () => void (committed += 1) },
        onError() {},
      }),
    );
  }

  /** Two routers on one connection: `hasty` soon gives up, and `patient` outwaits a busy machine. */
  async function connect(options: ConnectOptions & { uri?: string } = {}) {
    connection = await openDatabase({ uri: relay.uri, dbName: direct.name, ...patientDriver, ...options });
    const [hasty, patient] = [await serveTags(400), await serveTags(20_000)];
    await patient.operations(add('before')).expect(200);
    committed = 0;
    return { hasty, patient };
  }

  function expectRetryLater(response: Response, ...codes: string[]): void {
    expect(expectError(response, 503).code).to.be.oneOf(codes);
    expect(response.headers['retry-after']).to.match(/^\d+$/);
    expect(response.text).to.not.include('127.0.0.1');
  }

  /** Sends a request that gets as far as `command`. A machine too busy for that in the time gets another try. */
  async function stallAt(command: string, send: () => PromiseLike<Response>) {
    for (;;) {
      let resume: (() => void) | undefined;
      relay.intercept = (name) =>
        name === command ? new Promise<void>((resolve) => (resume = resolve)) : undefined;
      const response = await send();
      if (response.body.errors?.[0].code === 'outcome_unknown')
        await eventually(() => expect(resume).to.exist);
      relay.intercept = undefined;
      if (resume) return { response, resume };
      expectRetryLater(response, 'timeout');
    }
  }

  for (const state of ['down', 'stalled'] as const) {
    it(`gives 503 while it is ${state}, applies nothing of that later, and serves again after`, async () => {
      const { hasty, patient } = await connect();
      const id = String((await direct.collection('tags').findOne())!._id);
      relay.become(state);

      const responses = await Promise.all([
        hasty.get('/tags'),
        hasty.patch(`/tags/${id}`, { data: { ...tag('during').data, id } }),
        hasty.delete(`/tags/${id}`),
        hasty.operations(add('during')),
        hasty.post('/tags', tag('during')).set('Idempotency-Key', 'key-1'),
      ]);
      for (const response of responses) expectRetryLater(response, 'database_unavailable', 'timeout');

      relay.become('up');
      await patient.operations(add('after')).expect(200);
      await eventually(() => expect(openSessions()).to.equal(0));
      expect(await texts()).to.have.members(['before', 'after']);
      expect(committed).to.equal(1);
    });
  }

  it("serves again without waiting for the driver's next heartbeat", async () => {
    const { patient } = await connect({ heartbeatFrequencyMS: 600_000 });
    relay.intercept = () => {
      relay.intercept = undefined;
      return 'lose reply';
    };

    const response = await patient.get('/tags');

    expect(response.status, response.text).to.equal(200);
    expect(relay.intercept).to.equal(undefined);
  });

  for (const command of ['insert', 'commitTransaction']) {
    it(`sends a command again (${command}) that met a socket which the server had just closed`, async () => {
      const sockets: Socket[] = [];
      const collect = (message) => sockets.push(message.socket);
      subscribe('net.client.socket', collect);
      const { patient } = await connect().finally(() => unsubscribe('net.client.socket', collect));
      const toRelay = sockets.filter(({ remotePort }) => remotePort === Number(new URL(relay.uri).port));
      // A dying server hits this moment only now and then, so the sockets are put in the state that its FIN leaves.
      connection.getClient().on('commandStarted', ({ commandName }) => {
        if (commandName === command) for (const socket of toRelay.splice(0)) socket.end().emit('end');
      });
      expect(toRelay).to.not.be.empty;

      const response = await patient.operations(add('after'));

      expect(response.status, response.text).to.equal(200);
      expect(toRelay).to.be.empty;
      expect(await direct.collection('tags').countDocuments({ text: 'after' })).to.equal(1);
      expect(committed).to.equal(1);
    });
  }

  it('gives 503 once the server process is killed', async () => {
    const mongod = await startMongod();
    const { hasty } = await connect({ uri: mongod.uri }).finally(() => mongod.stop());
    await eventually(() => expect(connection.readyState).to.equal(mongoose.ConnectionStates.disconnected));

    const responses = await Promise.all([
      hasty.get('/tags'),
      hasty.post('/tags', tag('during')),
      hasty.operations(add('during')),
    ]);

    for (const response of responses) expectRetryLater(response, 'database_unavailable');
  });

  it('gives 503 before the first connection, and does not send that write once there is one', async () => {
    connection = mongoose.createConnection();
    const [hasty, patient] = [await serveTags(100), await serveTags(20_000)];

    expectRetryLater(await hasty.post('/tags', tag('early')), 'database_unavailable');
    expectRetryLater(await hasty.operations(add('early')), 'database_unavailable');
    const waiting = patient.operations(add('waited')).then((response) => response);
    await connection.openUri(relay.uri, { dbName: direct.name });

    expect((await waiting).status).to.equal(200);
    expect(await texts()).to.deep.equal(['waited']);
  });

  it('never commits a transaction whose write arrives after the 503', async () => {
    const { hasty } = await connect();

    const { response, resume } = await stallAt('insert', () => hasty.operations(add('late')));
    resume();

    expectRetryLater(response, 'timeout');
    await eventually(() => expect(openSessions()).to.equal(0));
    expect(await texts()).to.deep.equal(['before']);
    expect(committed).to.equal(0);
  });

  it('says that the outcome of a stalled commit is unknown, and the key then gets its response', async () => {
    const { hasty, patient } = await connect();
    const send = (api) => api.operations(add('late')).set({ 'Idempotency-Key': 'key-1' });

    const { response, resume } = await stallAt('commitTransaction', () => send(hasty));
    resume();

    expectRetryLater(response, 'outcome_unknown');
    const repeat = await send(patient).expect(200);
    expect(repeat.headers['idempotent-replayed']).to.equal('true');
    expect(await direct.collection('tags').countDocuments({ text: 'late' })).to.equal(1);
  });

  for (const [write, command, send] of [
    ['commit', 'commitTransaction', (api) => api.operations(add('late'))],
    ['plain write', 'insert', (api) => api.post('/tags', tag('late'))],
  ] as const) {
    it(`runs afterCommit for a ${write} that is confirmed after the 503`, async () => {
      const { hasty } = await connect();

      const { response, resume } = await stallAt(command, () => send(hasty));
      resume();

      expectRetryLater(response, 'outcome_unknown');
      await eventually(async () => expect(await texts()).to.have.members(['before', 'late']));
      await eventually(() => expect(committed).to.equal(1));
    });
  }

  it('does not say that nothing changed when only the read after a plain write stalls', async () => {
    connection = await openDatabase({ uri: relay.uri, dbName: direct.name, ...patientDriver });
    const schema = new mongoose.Schema({ text: String }, { autoCreate: false });
    connection.model(
      'Tag',
      schema.post('save', () => {}),
    );
    const api = await serveTags(400);

    relay.intercept = (name) => (name === 'find' ? new Promise(() => {}) : undefined);
    const response = await api.post('/tags', tag('stored'));

    const isStored = (await texts()).length > 0;
    expectRetryLater(response, 'outcome_unknown', ...(isStored ? [] : ['timeout']));
  });
});
