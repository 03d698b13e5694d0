import { AsyncLocalStorage } from 'node:async_hooks';
import { Validator } from '@seriousme/openapi-schema-validator';
import { expect } from 'chai';
import compression from 'compression';
import { jsonapi, resource } from '../../lib/index.js';
import { useQuietWarnings } from '../batching/quiet-warnings.js';
import { useDatabase } from '../support/database.js';
import { mediaType } from '../support/serve.js';
import { as, changeStreamsOf, closeAll, newsroomModels, serveLive, serveNewsroom } from './newsroom.js';
import { soon, titles } from './subscribe.js';

describe('a live read', () => {
  const connection = useDatabase();
  useQuietWarnings();
  const models = newsroomModels(connection);
  const { Article, Person } = models;
  const red = as('red');
  afterEach(closeAll);

  it('sends what a GET gives, at once and after each change, with its ETag as the id', async () => {
    const { api, watch } = await serveNewsroom(models);
    const article = await Article.create({ tenant: 'red', title: 'One\n\ndata: two\u2028' });
    const subscriber = await watch('/articles', red);
    const first = await api.get('/articles').set(red);
    const data = { type: 'articles', id: article.id, attributes: { title: 'Two' } };
    await api.patch(`/articles/${article.id}`, { data }).set(red).expect(200);
    await subscriber.shows(titles, ['Two']);
    const second = await api.get('/articles').set(red);

    expect(subscriber.events).to.deep.equal(
      [first, second].map(({ headers, text }) => ({
        id: headers.etag.slice(1, -1),
        event: 'document',
        data: text,
      })),
    );
    expect(subscriber.response.headers).to.include({ 'content-type': 'text/event-stream', vary: 'Accept' });
  });

  it('skips the first event if Last-Event-ID is its id, and sends none for a hidden field', async () => {
    const { open, watch, reads } = await serveNewsroom(models);
    await Article.create({ tenant: 'red', title: 'One' });
    const { id } = (await watch('/articles', red)).events[0];
    const stale = await watch('/articles', { ...red, 'last-event-id': 'old' });
    const current = await open('/articles', { ...as('red/current'), 'last-event-id': id });

    await Article.updateOne({}, { notes: 'hidden' });
    await soon(() => expect(reads.get('red/current')).to.equal(2));
    await Article.updateOne({}, { title: 'Two' });
    await Promise.all([current, stale].map((each) => each.shows(titles, ['Two'])));

    expect(current.documents().map(titles)).to.deep.equal([['Two']]);
    expect(stale.documents().map(titles)).to.deep.equal([['One'], ['Two']]);
  });

  it('is refused with a plain response before the first event, and with an error event after it', async () => {
    const { open, watch, rights } = await serveNewsroom(models);
    const article = await Article.create({ tenant: 'red', title: 'One' });
    rights.banned.add('red/banned');
    const refused = [
      await open('/articles?sort=nothing', red),
      await open('/articles', as('red/banned')),
      await open(`/articles/${article.id}`, as('blue')),
    ];
    const subscriber = await watch(`/articles/${article.id}`, red);
    await article.deleteOne();

    expect(refused.map(({ status, response }) => [status, response.headers['content-type']])).to.deep.equal(
      [400, 403, 404].map((status) => [status, mediaType]),
    );
    expect(await subscriber.error()).to.include({ status: '404', code: 'not_found' });
  });

  it('is a plain GET for a type without live, a relationship URL, HEAD, and an Accept that prefers JSON:API', async () => {
    const { api } = await serveLive(jsonapi([resource(Article, { live: true }), Person, models.Comment]));
    const article = await Article.create({ title: 'One' });
    const stream = 'text/event-stream';

    for (const request of [
      api.get('/people').set('Accept', stream),
      api.get(`/articles/${article.id}/relationships/author`).set('Accept', stream),
      api.head('/articles').set('Accept', stream),
      api.get('/articles').set('Accept', `${stream};q=0.5, ${mediaType}`),
      api.get('/articles').set('Accept', `${stream};q=0`),
      api.get('/articles').set('Accept', 'text/*, */*'),
    ])
      await request.expect(200).expect('Content-Type', mediaType);
  });

  it('is not held back by compression', async () => {
    const cache = (_req, res, next) => (res.set('Cache-Control', 'max-age=60'), next());
    const { api, watch } = await serveNewsroom(models, { before: [cache, compression({ threshold: 0 })] });
    const subscriber = await watch('/articles', { ...red, 'accept-encoding': 'gzip' });
    for (const title of ['One', 'Two']) {
      await Article.updateOne({ tenant: 'red' }, { title, body: title.repeat(100_000) }, { upsert: true });
      await subscriber.shows(titles, [title]);
    }

    await api.get('/articles').set(red).expect('Content-Encoding', 'gzip');
  });

  it('loses a right that scope, authorize or readable withdraws at a heartbeat, and ends after liveMs', async () => {
    let showsAuthor = true;
    const { watch, rights } = await serveNewsroom(models, {
      router: { limits: { liveMs: 1500 } },
      article: { fields: { author: { readable: () => showsAuthor } } },
    });
    const article = await Article.create({ tenant: 'red', title: 'One' });
    const [banned, moved, related] = await Promise.all([
      watch('/articles', as('red/banned')),
      watch('/articles', as('red/moved')),
      watch(`/articles/${article.id}/author`, red),
    ]);
    rights.banned.add('red/banned');
    rights.tenants.set('red/moved', 'blue');
    showsAuthor = false;

    expect(await banned.error()).to.include({ code: 'forbidden' });
    expect(await related.error()).to.include({ code: 'unknown_relationship' });
    await moved.ended();
    expect(moved.events.map(({ event }) => event)).to.deep.equal(['document', 'document']);
    expect(titles(moved.last())).to.deep.equal([]);
    expect(moved.heartbeats).to.be.above(0);
    expect(moved.response.complete).to.equal(true);
  });

  it("runs the rules in the AsyncLocalStorage context of the subscriber's own request", async () => {
    const tenants = new AsyncLocalStorage<string>();
    const { watch } = await serveNewsroom(models, {
      before: [(req, _res, next) => tenants.run(String(req.headers['x-user']), next)],
      article: { scope: () => ({ tenant: tenants.getStore() }) },
    });
    const names = Array.from({ length: 12 }, (_, index) => `tenant${index}`);
    const subscribers = await Promise.all(names.map((name) => watch('/articles', as(name))));
    await Article.insertMany(names.map((name) => ({ tenant: name, title: name })));

    await Promise.all(subscribers.map((each, index) => each.shows(titles, [names[index]])));
    tenants.disable();
  });

  it('is refused with 503 past liveClients, until another leaves', async () => {
    const { open, watch } = await serveNewsroom(models, { router: { limits: { liveClients: 1 } } });
    const first = await watch('/articles', red);
    const refused = await open('/articles', red);

    expect(await refused.error()).to.deep.include({ status: '503', meta: { limit: 'liveClients', max: 1 } });
    first.leave();
    await soon(async () => expect((await open('/articles', red)).status).to.equal(200));
  });

  it('shares a change stream for each collection between routers, and api.close() leaves none', async () => {
    const [one, other] = [await serveNewsroom(models), await serveNewsroom(models)];
    await Article.create({ tenant: 'red', title: 'One', author: await Person.create({ tenant: 'red' }) });
    const leaving = await Promise.all(
      ['red', 'blue'].map((user) => one.watch('/articles?include=author', as(user))),
    );
    const staying = await other.watch('/articles?fields[articles]=title', red);
    const watched = async () => (await changeStreamsOf(connection)).map(({ collection }) => collection);
    await soon(async () => expect(await watched()).to.have.members(['articles', 'people']));

    await one.router.close();
    expect(await watched()).to.deep.equal(['articles']);
    await Promise.all(leaving.map((each) => each.ended()));
    expect((await one.open('/articles', red)).status).to.equal(503);
    await one.api.get('/articles').set(red).expect(200);
    await Article.updateOne({}, { title: 'Two' });
    await staying.shows(titles, ['Two']);

    await other.router.close();
    expect(await watched()).to.deep.equal([]);
  });

  it('api.close() waits for a write that is being answered', async () => {
    let closing: Promise<number>;
    const before = () => void (closing = router.close().then(() => Article.countDocuments()));
    const { api, router } = await serveNewsroom(models, { article: { hooks: { before } } });
    await api
      .post('/articles', { data: { type: 'articles', attributes: { title: 'One' } } })
      .set(red)
      .expect(201);

    expect(await closing).to.equal(1);
  });

  it('is described in OpenAPI on the routes that serve it, and on no other', async () => {
    const document = jsonapi([resource(Article, { live: true }), Person, models.Comment]).openapi();
    const streaming = Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.entries(methods).flatMap(([method, { responses }]) =>
        responses[200]?.content['text/event-stream'] ? `${method} ${path}` : [],
      ),
    );

    expect(streaming).to.have.members(
      ['', '/{id}', '/{id}/author', '/{id}/comments'].map((end) => `get /articles${end}`),
    );
    expect(Object.keys(document.paths['/articles'].get.responses[200].content)[0]).to.equal(mediaType);
    expect(await new Validator().validate(document)).to.deep.equal({ valid: true });
  });
});
