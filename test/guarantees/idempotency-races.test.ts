import { expect } from 'chai';
import { useDatabase } from '../support/database.js';
import { raceModels } from './race-models.js';
import { committedOn, patienceMs, tally, useTwoRouters } from './router-processes.js';

describe('requests that race with one Idempotency-Key on two router processes', function () {
  this.timeout(2 * patienceMs);
  const connection = useDatabase();
  const { Label } = raceModels(connection);
  const { race, routers } = useTwoRouters(connection);

  const label = (text: string) => ({ data: { type: 'labels', attributes: { text } } });
  const key = { 'Idempotency-Key': 'key-1' };
  const replays = (responses) => responses.filter(({ headers }) => headers['idempotent-replayed'] === 'true');
  const bodies = (responses) => new Set(responses.map(({ text }) => text));

  it('write once and all get the same response', async () => {
    const responses = await race(20, (api) =>
      api.post('/labels', label('once')).set(key).set('X-Request', 'create'),
    );

    expect(tally(responses)).to.deep.equal({ 201: 20 });
    expect(bodies(responses).size).to.equal(1);
    expect(replays(responses)).to.have.length(19);
    expect((await Label.find()).map(({ id }) => id)).to.deep.equal([responses[0].body.data.id]);
    expect(await committedOn(routers)).to.deep.equal(['create']);
  });

  it('run their operations once', async () => {
    const operations = ['a', 'b'].map((text) => ({ op: 'add', ...label(text) }));

    const responses = await race(20, (api) => api.operations(operations).set(key));

    expect(tally(responses)).to.deep.equal({ 200: 20 });
    expect(bodies(responses).size).to.equal(1);
    expect(replays(responses)).to.have.length(19);
    expect(await Label.countDocuments()).to.equal(2);
  });

  it('write once for each caller', async () => {
    const responses = await race(20, (api, index) =>
      api
        .post('/labels', label('once'))
        .set(key)
        .set('X-Caller', index < 10 ? 'ada' : 'bob'),
    );

    expect(tally(responses)).to.deep.equal({ 201: 20 });
    const sizes = [responses.slice(0, 10), responses.slice(10), responses].map((some) => bodies(some).size);
    expect(sizes).to.deep.equal([1, 1, 2]);
    expect(await Label.countDocuments()).to.equal(2);
  });

  it('let one through when they differ', async () => {
    const responses = await race(20, (api, index) => api.post('/labels', label(`${index}`)).set(key));

    expect(tally(responses)).to.deep.equal({ 201: 1, '422 idempotency_key_reused': 19 });
    expect(await Label.countDocuments()).to.equal(1);
  });

  it('write once more when the key has expired', async () => {
    await routers[0].post('/labels', label('again')).set(key).expect(201);
    await connection.collection('jsonapi_idempotency').updateOne({}, { $set: { expiresAt: new Date(0) } });

    const responses = await race(20, (api) => api.post('/labels', label('again')).set(key));

    expect(tally(responses)).to.deep.equal({ 201: 20 });
    expect(replays(responses)).to.have.length(19);
    expect(await Label.countDocuments()).to.equal(2);
  });
});
