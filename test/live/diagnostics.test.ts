import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect } from 'chai';
import { useQuietWarnings } from '../batching/quiet-warnings.js';
import { failCommand, stopFailing } from '../guarantees/fail-point.js';
import { useDatabase } from '../support/database.js';
import { as, closeAll, newsroomModels, serveNewsroom } from './newsroom.js';
import { titles } from './subscribe.js';

describe('the diagnostics channel', () => {
  const [channel, appName] = ['mongoose-jsonapi-router:request', 'diagnostics'];
  const connection = useDatabase({ appName });
  useQuietWarnings();
  const models = newsroomModels(connection);
  const red = as('red');
  let messages;
  const keep = (message) => messages.push(message);
  const lines = () => messages.map(({ durationMs: _durationMs, ...rest }) => Object.values(rest));

  beforeEach(() => {
    messages = [];
    subscribe(channel, keep);
  });
  afterEach(async () => {
    unsubscribe(channel, keep);
    await stopFailing(connection);
    await closeAll();
  });

  it('gets one message for each request that the router answers, with nothing that the client wrote', async () => {
    const article = { actions: { publish: () => undefined } };
    const { api } = await serveNewsroom(models, { article, router: { docs: true } });
    const { id } = await models.Article.create({ tenant: 'red', title: 'One' });

    const { headers } = await api.get('/articles?filter[title]=secret').set(red);
    await api.get('/articles?filter[title]=secret').set(red).set('If-None-Match', headers.etag);
    await api.get('/articles?secret=1').set(red);
    await api.get(`/articles/${id}/author`).set(red);
    await api.get(`/articles/${id}/relationships/secret`).set(red);
    await api.post(`/articles/${id}/publish`, {}).set(red);
    await api.delete('/articles').set(red);
    await api.operations([{ op: 'remove', ref: { type: 'articles', id } }]).set(red);
    await api.get('/openapi.json');
    await api.get('/secret');

    expect(lines()).to.deep.equal([
      ['GET', '/articles', 'articles', 'list', 200, 1],
      ['GET', '/articles', 'articles', 'list', 304, 1],
      ['GET', '/articles', 'articles', 'list', 400, 0],
      ['GET', '/articles/:id/author', 'articles', 'read', 200, 1],
      ['GET', '/articles/:id/relationships/:name', 'articles', undefined, 404, 0],
      ['POST', '/articles/:id/publish', 'articles', 'publish', 204, 1],
      ['DELETE', '/articles', 'articles', undefined, 405, 0],
      ['POST', '/operations', undefined, 'operations', 200, 1],
      ['GET', '/openapi.json', undefined, undefined, 200, 0],
    ]);
    expect(messages[0]).to.have.keys('method', 'route', 'type', 'action', 'status', 'attempts', 'durationMs');
    expect(messages[0].durationMs).to.be.above(0);
  });

  it('counts the attempts of a write that was retried', async () => {
    const { api } = await serveNewsroom(models);
    const conflict = { errorCode: 112, errorLabels: ['TransientTransactionError'] };
    await failCommand(connection, { appName, command: 'insert', times: 2 }, conflict);
    await api.post('/articles', { data: { type: 'articles', attributes: { title: 'One' } } }).set(red);

    expect(lines()).to.deep.equal([['POST', '/articles', 'articles', 'create', 201, 3]]);
    expect(await models.Article.countDocuments()).to.equal(1);
  });

  it('gets one message for a live read, when its stream starts', async () => {
    const { watch, router } = await serveNewsroom(models);
    const subscriber = await watch('/articles', red);
    await models.Article.create({ tenant: 'red', title: 'One' });
    await subscriber.shows(titles, ['One']);
    await router.close();

    expect(lines()).to.deep.equal([['GET', '/articles', 'articles', 'list', 200, 1]]);
  });
});
