import { expect } from 'chai';
import type { Connection } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { blogModels } from '../support/blog-models.js';
import { emptyCollections, modelsReady, openDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { startMongod, type Mongod } from '../support/mongod.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

describe('a standalone server', function () {
  this.timeout(90_000);
  let mongod: Mongod;
  let connection: Connection;
  let models: ReturnType<typeof blogModels>;
  let tagId: string;
  let articleId: string;

  before(async () => {
    mongod = await startMongod({ topology: 'standalone' });
    connection = await openDatabase({ uri: mongod.uri });
    models = blogModels(connection);
    await modelsReady(connection);
  });

  beforeEach(async () => {
    await emptyCollections(connection);
    tagId = (await models.Tag.create({ text: 'old' })).id;
    articleId = (await models.Article.create({ title: 'Old' })).id;
  });

  after(async () => {
    await connection?.destroy();
    await mongod?.stop();
  });

  const tag = (text: string, id?: string) => ({ data: { type: 'tags', id, attributes: { text } } });
  const serveBlog = (options = {}, tagOptions = {}) =>
    serve(jsonapi([models.Article, resource(models.Tag, tagOptions)], { onError() {}, ...options }));

  it('serves reads and each write of one document', async () => {
    const api = await serveBlog();
    const { id } = (await api.post('/tags', tag('a')).expect(201)).body.data;
    await api.patch(`/tags/${id}`, tag('b', id)).expect(200);
    await api.put(`/tags/${id}`, tag('c', id)).expect(200);
    await api.post(`/articles/${articleId}/relationships/tags`, { data: [{ type: 'tags', id }] }).expect(200);
    await api.delete(`/tags/${tagId}`).expect(204);

    const { body } = await api.get('/articles?include=tags').expect(200);

    expect(body.included.map(({ attributes }) => attributes.text)).to.deep.equal(['c']);
    expect(await models.Tag.distinct('text')).to.deep.equal(['c']);
  });

  it('serves a write with an include, a client id, and before and afterCommit hooks', async () => {
    const calls: string[] = [];
    const hooks = {
      before: () => void calls.push('before'),
      afterCommit: () => void calls.push('afterCommit'),
    };
    const api = await serveBlog({}, { clientIds: 'allow', hooks });

    await api.post('/tags?include=articles', tag('new', 'a'.repeat(24))).expect(201);

    expect(await models.Tag.findById('a'.repeat(24)).lean()).to.include({ text: 'new' });
    expect(calls).to.deep.equal(['before', 'afterCommit']);
  });

  it('applies onDelete: restrict, which writes one document', async () => {
    const api = await serveBlog({ defaults: { onDelete: 'restrict' } });
    await models.Article.updateMany({}, { tags: [tagId] });
    expectError(await api.delete(`/tags/${tagId}`), 409, { code: 'delete_restricted' });

    await api.delete(`/articles/${articleId}`).expect(204);
    await api.delete(`/tags/${tagId}`).expect(204);

    expect(await snapshot(connection)).to.deep.equal({});
  });

  const create = (api) => api.post('/tags', tag('new'));
  const needTransactions = {
    'a single atomic operation': { send: (api) => api.operations([{ op: 'add', ...tag('new') }]) },
    'a bulk write': {
      send: (api) => api.post('/tags/_bulk/create', { data: [tag('a').data, tag('b').data] }),
    },
    'a write to an inverse relationship': {
      send: (api) =>
        api.post(`/tags/${tagId}/relationships/articles`, { data: [{ type: 'articles', id: articleId }] }),
    },
    'If-Match': { send: (api) => api.delete(`/tags/${tagId}`).set('If-Match', '*') },
    'an Idempotency-Key': {
      options: { idempotency: { caller: () => 'ada' } },
      send: (api) => create(api).set('Idempotency-Key', 'key-1'),
    },
    'a delete that unlinks': {
      options: { defaults: { onDelete: 'unlink' } },
      send: (api) => api.delete(`/tags/${tagId}`),
    },
    'a write under a scope': { tagOptions: { scope: () => ({ text: 'new' }) }, send: create },
    'a write with an after hook': { tagOptions: { hooks: { after() {} } }, send: create },
    'a custom action': {
      tagOptions: { actions: { touch() {} } },
      send: (api) => api.post(`/tags/${tagId}/touch`, {}),
    },
  };

  for (const [name, each] of Object.entries<{ options?; tagOptions?; send }>(needTransactions)) {
    it(`answers ${name} with 501 and how to get a replica set`, async () => {
      const api = await serveBlog(each.options, each.tagOptions);
      const before = await snapshot(connection);

      const { detail } = expectError(await each.send(api), 501, { code: 'transactions_unavailable' });

      expect(detail).to.include('--replSet').and.include('rs.initiate()');
      expect(await snapshot(connection)).to.deep.equal(before);
      await api.get('/tags').expect(200);
    });
  }

  it('applies 20 racing additions to a to-many', async () => {
    const api = await serveBlog();
    const tags = await models.Tag.insertMany(
      Array.from({ length: 20 }, (_, index) => ({ text: `${index}` })),
    );
    const url = `/articles/${articleId}/relationships/tags`;

    await Promise.all(tags.map(({ id }) => api.post(url, { data: [{ type: 'tags', id }] }).expect(200)));

    expect(await models.Article.distinct('tags')).to.have.length(20);
  });
});
