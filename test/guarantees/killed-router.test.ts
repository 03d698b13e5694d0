import { expect } from 'chai';
import type { Connection } from 'mongoose';
import { openDatabase } from '../support/database.js';
import { startMongod, type Mongod } from '../support/mongod.js';
import { snapshot } from '../support/snapshot.js';
import { raceModels } from './race-models.js';
import { patienceMs, startRouter, type RouterProcess } from './router-processes.js';

describe('a router process that is killed in the middle of a request', function () {
  this.timeout(2 * patienceMs);
  let mongod: Mongod;
  let connection: Connection;
  const routers: RouterProcess[] = [];

  before(async () => {
    // The server keeps an abandoned transaction, and its locks, for this long. The default is a minute.
    mongod = await startMongod({ args: ['--setParameter', 'transactionLifetimeLimitSeconds=3'] });
    connection = await openDatabase({ uri: mongod.uri });
    await Promise.all([0, 1].map(async () => routers.push(await startRouter(connection, mongod.uri))));
  });

  after(async () => {
    await Promise.all(routers.map((router) => router.kill()));
    await connection?.destroy();
    await mongod?.stop();
  });

  it('leaves nothing of it, and another process then applies it once under the same key', async () => {
    const { Team, Tag, Player } = raceModels(connection);
    const [victim, survivor] = routers;
    const { id } = await Team.create({ name: 'Reds' });
    const before = await snapshot(connection);
    const send = (api: RouterProcess) =>
      api
        .operations([
          { op: 'update', data: { type: 'teams', id, attributes: { name: 'Blues' } } },
          { op: 'find_or_create', find_by: ['text'], data: { type: 'tags', attributes: { text: 'new' } } },
          { op: 'add', data: { type: 'players', attributes: { name: 'Ada' } } },
        ])
        .set('Idempotency-Key', 'key-1');

    const hanging = victim.nextMessage();
    const unanswered = send(victim)
      .set('X-Hang', 'yes')
      .catch((error) => error);
    await hanging;
    await victim.kill();

    expect(await unanswered).to.be.an('error');
    expect(await snapshot(connection)).to.deep.equal(before);

    const repeat = await send(survivor);

    expect(repeat.status, repeat.text).to.equal(200);
    expect(repeat.headers).to.not.have.property('idempotent-replayed');
    expect(await Team.findById(id).lean()).to.include({ name: 'Blues' });
    expect([await Tag.countDocuments(), await Player.countDocuments()]).to.deep.equal([1, 1]);
  });
});
