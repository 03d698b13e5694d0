import { createHook } from 'node:async_hooks';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { eventually } from '../guarantees/eventually.js';
import { failCommand, stopFailing } from '../guarantees/fail-point.js';
import { recordCommands } from '../support/commands.js';
import { closeDatabase, modelsReady, openDatabase, useDatabase } from '../support/database.js';
import { startMongod } from '../support/mongod.js';
import { as, changeStreamsOf, closeAll, newsroomModels, serveNewsroom } from './newsroom.js';
import { soon, titles } from './subscribe.js';

const red = as('red');

describe('a live read goes on', () => {
  const appName = 'live-faults';
  const connection = useDatabase({ appName });
  const models = newsroomModels(connection);
  const add = (title: string) => models.Article.collection.insertOne({ tenant: 'red', title });
  afterEach(async () => {
    await stopFailing(connection);
    await closeAll();
  });

  it('when its cursor is killed', async () => {
    const { watch, errors } = await serveNewsroom(models);
    const subscriber = await watch('/articles', red);
    const [{ id }] = await changeStreamsOf(connection);
    const killed = await connection.db.command({ killCursors: 'articles', cursors: [id] });
    await add('One');

    expect(killed.cursorsKilled).to.have.length(1);
    await subscriber.shows(titles, ['One']);
    await add('Two');
    await subscriber.shows(titles, ['One', 'Two']);
    expect(errors).to.deep.equal([]);
  });

  const faults = {
    'loses its history': { errorCode: 286 },
    'loses its connection': { closeConnection: true },
  };
  for (const [name, fault] of Object.entries(faults)) {
    it(`when its change stream ${name}, and shows what was written meanwhile`, async () => {
      const { watch } = await serveNewsroom(models);
      const subscriber = await watch('/articles', red);
      const opened: unknown[] = [];
      const note = ({ commandName }) => commandName === 'aggregate' && opened.push(commandName);
      connection.getClient().on('commandStarted', note);
      await failCommand(connection, { appName, command: 'getMore', times: 3 }, fault);
      await soon(() => expect(opened).to.not.be.empty);
      connection.getClient().off('commandStarted', note);

      await add('One');
      await subscriber.shows(titles, ['One']);
    });
  }

  it('when its collection is dropped, another is renamed over it, and the database is dropped', async () => {
    const { watch, errors } = await serveNewsroom(models);
    await add('One');
    const subscriber = await watch('/articles', red);

    await models.Article.collection.drop();
    await subscriber.shows(titles, []);
    await add('Two');
    await subscriber.shows(titles, ['Two']);
    await connection.collection('next').insertOne({ tenant: 'red', title: 'Three' });
    await connection.db.renameCollection('next', 'articles', { dropTarget: true });
    await subscriber.shows(titles, ['Three']);
    await connection.dropDatabase();
    await subscriber.shows(titles, []);
    await add('Four');
    await subscriber.shows(titles, ['Four']);
    expect(errors).to.deep.equal([]);
  });

  it('after a change to a document so large that its event is over the limit of BSON', async () => {
    const { watch } = await serveNewsroom(models);
    await add('One');
    const subscriber = await watch('/articles?fields[articles]=title', red);
    await models.Article.collection.updateOne({}, { $set: { title: 'Two', body: 'x'.repeat(15 * 2 ** 20) } });

    await subscriber.shows(titles, ['Two']);
  });

  it('unless MongoDB refuses a new change stream, which the client is told', async () => {
    const { watch } = await serveNewsroom(models);
    const subscriber = await watch('/articles', red);
    const data = { appName, failCommands: ['getMore', 'aggregate'], errorCode: 13 };
    await connection.db.admin().command({ configureFailPoint: 'failCommand', mode: 'alwaysOn', data });

    expect(await subscriber.error()).to.include({ status: '501', code: 'not_supported' });
  });
});

describe('what live reads leave behind', () => {
  const connection = useDatabase();
  const models = newsroomModels(connection);
  const timers = new Set<number>();
  const limit = Error.stackTraceLimit;
  const hook = createHook({
    init(id, type) {
      if (type === 'Timeout' && /^.*\/lib\/(http|store)\//.test(firstCaller())) timers.add(id);
    },
    destroy: (id) => timers.delete(id),
  });
  const firstCaller = () =>
    new Error().stack.split('\n').find((line) => /\.[jt]s:/.test(line) && !line.includes('faults.test')) ??
    '';

  beforeEach(() => {
    Error.stackTraceLimit = 20;
    hook.enable();
  });
  afterEach(async () => {
    hook.disable();
    Error.stackTraceLimit = limit;
    await closeAll();
  });

  for (const ending of ['the last client leaves', 'api.close()']) {
    it(`is no cursor, timer or listener after ${ending}`, async () => {
      const emitters = [connection, connection.getClient(), process];
      const listeners = () =>
        emitters.map((each) => each.eventNames().map((name) => each.listenerCount(name)));
      const { watch, router, errors } = await serveNewsroom(models);
      const author = await models.Person.create({ tenant: 'red' });
      const before = listeners();
      const subscribers = await Promise.all(
        Array.from({ length: 20 }, () => watch('/articles?include=author,comments', red)),
      );
      await models.Article.create({ tenant: 'red', title: 'One', author });
      await soon(async () => expect(await changeStreamsOf(connection)).to.have.length(3));
      expect(timers.size).to.be.at.least(subscribers.length);
      // Reads are waiting and running when the end comes.
      await models.Article.updateMany({}, { title: 'Two' });

      if (ending === 'api.close()') await router.close();
      else {
        for (const each of subscribers) each.leave();
        await soon(async () => expect(await changeStreamsOf(connection)).to.deep.equal([]));
      }

      expect(await changeStreamsOf(connection)).to.deep.equal([]);
      await soon(() => expect(timers.size).to.equal(0), 1000);
      expect(listeners()).to.deep.equal(before);
      const { commands } = await recordCommands(connection, () =>
        models.Article.updateMany({}, { title: 'Three' }),
      );
      expect(commands.map(({ name }) => name)).to.deep.equal(['update']);
      expect(errors).to.deep.equal([]);
    });
  }

  it('is nothing after clients that hang up, and a close, while the first read runs', async () => {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    let waiting = 0;
    const scope = async () => ((waiting += 1), await held, {});
    const { api, router } = await serveNewsroom(models, { article: { scope } });
    const leave = new AbortController();
    const headers = { accept: 'text/event-stream' };
    const send = (signal?) =>
      fetch(`${api.url}/articles`, { headers, signal }).then(({ status }) => status, String);
    const answers = Array.from({ length: 20 }, (_, index) => send(index % 2 ? leave.signal : undefined));
    await soon(() => expect(waiting).to.equal(8));

    leave.abort();
    const closed = router.close();
    release();
    await closed;

    expect((await Promise.all(answers)).filter((status) => status === 503)).to.have.length(10);
    await soon(async () => expect(await changeStreamsOf(connection)).to.deep.equal([]));
    await soon(() => expect(timers.size).to.equal(0), 1000);
  });
});

describe('a live read on another deployment', function () {
  this.timeout(180_000);
  afterEach(closeAll);

  it('goes on when the primary of three nodes is killed', async () => {
    const mongod = await startMongod({ topology: 'three-nodes' });
    const connection = await openDatabase({
      uri: mongod.uri,
      readPreference: 'secondaryPreferred',
      autoIndex: false,
      autoCreate: false,
    });
    try {
      const models = newsroomModels(connection);
      const put = (title: string) =>
        eventually(() =>
          models.Article.updateOne(
            { tenant: 'red' },
            { title },
            { upsert: true, writeConcern: { w: 'majority' } },
          ),
        );
      const { watch, router, errors } = await serveNewsroom(models);
      const subscriber = await watch('/articles', red);
      await put('Before');
      await subscriber.shows(titles, ['Before']);

      process.kill((await mongod.primary()).pid, 'SIGKILL');
      await put('During');
      await subscriber.shows(titles, ['During'], 60_000);
      // Two in a row come sooner than heartbeats do.
      for (const title of ['After', 'Later']) {
        await put(title);
        await subscriber.shows(titles, [title], 7000);
      }

      expect(subscriber.isEnded).to.equal(false);
      expect(errors).to.deep.equal([]);
      await router.close();
    } finally {
      await connection.destroy();
      await mongod.stop();
    }
  });

  it('is refused with 501 on a standalone server, where a plain GET works', async () => {
    const mongod = await startMongod({ topology: 'standalone' });
    const connection = await openDatabase({ uri: mongod.uri });
    try {
      const { api, open } = await serveNewsroom(newsroomModels(connection));
      await modelsReady(connection);
      const refused = await open('/articles', red);

      expect(refused.status).to.equal(501);
      expect((await refused.error()).detail).to.include('--replSet');
      await api.get('/articles').set(red).expect(200);
    } finally {
      await connection.destroy();
      await mongod.stop();
    }
  });

  it('ends with 503 when the application closes its connection, and does not open it again', async () => {
    const connection = await openDatabase();
    const { watch, router } = await serveNewsroom(newsroomModels(connection));
    const subscriber = await watch('/articles', red);
    await closeDatabase(connection);

    expect(await subscriber.error()).to.include({ code: 'database_unavailable' });
    await router.close();
    expect(connection.readyState).to.equal(mongoose.ConnectionStates.disconnected);
  });
});
