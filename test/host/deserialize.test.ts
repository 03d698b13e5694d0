import { expect } from 'chai';
import express from 'express';
import Joi from 'joi';
import { errorHandler, jsonapi, JsonApiError, resource } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { mediaType, serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const unused = 'f'.repeat(24);
const rejectionOf = (promise) =>
  promise.then(
    () => expect.fail('It was not rejected.'),
    (error) => error,
  );
const article = (attributes, more = {}) => ({ data: { type: 'articles', attributes, ...more } });
const by = (id) => ({ relationships: { author: { data: { type: 'people', id } } } });

describe('api.deserialize', () => {
  const connection = useDatabase();
  const { Article, Person, Tag, Comment } = blogModels(connection);
  const routerWith = ({ articles = {}, people = {} } = {}, options = {}) =>
    jsonapi([resource(Article, articles), resource(Person, people), Tag, Comment], options);
  const api = routerWith();

  async function expectRefusal(promise, status, code, pointer) {
    const error = await rejectionOf(promise);
    expect(error).to.be.instanceOf(JsonApiError).and.include({ status, code });
    expect(error.source?.pointer).to.equal(pointer);
  }

  it('gives the values by schema path, with links as ids, and writes nothing', async () => {
    const [ada, tag] = [await Person.create({ name: 'Ada' }), await Tag.create({ text: 'api' })];
    const before = await snapshot(connection);
    const relationships = { ...by(ada.id).relationships, tags: { data: [{ type: 'tags', id: tag.id }] } };
    const body = article({ title: 'Post', 'published-at': '2026-01-02', views: '3' }, { relationships });

    const values = await routerWith({}, { naming: { fields: 'kebab' } }).deserialize('articles', body);

    expect(values).to.have.all.keys('title', 'publishedAt', 'views', 'author', 'tags');
    expect(values).to.deep.include({
      title: 'Post',
      publishedAt: new Date('2026-01-02T00:00:00Z'),
      views: 3,
    });
    expect([String(values.author), values.tags.map(String)]).to.deep.equal([ada.id, [tag.id]]);
    expect(await snapshot(connection)).to.deep.equal(before);
  });

  it('takes the document as an object, as text or as bytes', async () => {
    const body = article({ title: 'Olá' });
    for (const form of [body, JSON.stringify(body), Buffer.from(JSON.stringify(body))]) {
      expect(await api.deserialize('articles', form)).to.deep.equal({ title: 'Olá' });
    }
  });

  it('gives null for what is cleared, and leaves out timestamps and the id of an update', async () => {
    const body = article(
      { body: null, createdAt: '2020-01-01T00:00:00Z' },
      { id: unused, relationships: { author: { data: null } } },
    );
    expect(await api.deserialize('articles', body)).to.deep.equal({ body: null, author: null });
  });

  it('refuses what the routes refuse, with the same pointers', async () => {
    const person = (attributes) => ({ data: { type: 'people', attributes } });

    await expectRefusal(api.deserialize('articles', '{'), 400, 'invalid_json', '');
    await expectRefusal(api.deserialize('articles', person({})), 409, 'type_mismatch', '/data/type');
    await expectRefusal(
      api.deserialize('people', person({ passwordHash: 'x' })),
      400,
      'unknown_field',
      '/data/attributes/passwordHash',
    );
    await expectRefusal(
      api.deserialize('people', person({ name: { $ne: null } })),
      422,
      'invalid_value',
      '/data/attributes/name',
    );
    await expectRefusal(
      api.deserialize('people', person({ address: { $set: 1 } })),
      400,
      'unknown_field',
      '/data/attributes/address/$set',
    );
    await expectRefusal(
      api.deserialize('articles', article({}, by(unused))),
      404,
      'related_not_found',
      '/data/relationships/author/data',
    );
    expect(await rejectionOf(api.deserialize('articles', undefined))).to.include({ status: 400 });
    expect((await rejectionOf(api.deserialize('article', article({})))).message).to.include(
      'Did you mean "articles"',
    );
  });

  it('obeys read-only fields, client ids and the Joi schema of the action', async () => {
    const validate = {
      create: Joi.object({ title: Joi.string().required() }),
      update: Joi.object({ title: Joi.string().max(2) }),
    };
    const strict = routerWith({ articles: { validate, fields: { views: { readOnly: true } } } });
    const send = (method, body) => strict.deserialize('articles', body, { req: { method } });

    await expectRefusal(
      send('POST', article({ title: 'A', views: 1 })),
      403,
      'read_only_field',
      '/data/attributes/views',
    );
    await expectRefusal(
      send('POST', article({ title: 'A' }, { id: unused })),
      403,
      'client_id_forbidden',
      '/data/id',
    );
    await expectRefusal(send('POST', article({})), 422, 'invalid_value', '/data/attributes');
    await expectRefusal(
      send('PATCH', article({ title: 'Long' }, { id: unused })),
      422,
      'invalid_value',
      '/data/attributes/title',
    );
  });

  describe('with access rules', () => {
    const req = { method: 'POST' };
    const fields = { views: { writable: () => false }, body: { readable: () => false } };

    it('needs req or trusted, which skips them', async () => {
      const guarded = routerWith({ articles: { fields } });
      const body = article({ views: 1, body: 'Text' });

      expect((await rejectionOf(guarded.deserialize('articles', body))).message).to.include(
        'has access rules',
      );
      expect(await guarded.deserialize('articles', body, { trusted: true })).to.deep.equal({
        views: 1,
        body: 'Text',
      });
    });

    it('applies readable and writable', async () => {
      const guarded = routerWith({ articles: { fields } });

      await expectRefusal(
        guarded.deserialize('articles', article({ views: 1 }), { req }),
        403,
        'read_only_field',
        '/data/attributes/views',
      );
      await expectRefusal(
        guarded.deserialize('articles', article({ body: '' }), { req }),
        400,
        'unknown_field',
        '/data/attributes/body',
      );
    });

    it('refuses a value that contradicts the scope, and fills in none', async () => {
      const guarded = routerWith({ articles: { scope: () => ({ published: true }) } });
      const valuesOf = (attributes) => guarded.deserialize('articles', article(attributes), { req });

      for (const published of [false, null]) {
        expect(await rejectionOf(valuesOf({ published }))).to.include({ status: 403, code: 'out_of_scope' });
      }
      expect(await valuesOf({ published: true })).to.deep.equal({ published: true });
      expect(await valuesOf({ title: 'Post' })).to.deep.equal({ title: 'Post' });
    });

    it('applies the rules of the types that it links to', async () => {
      const body = article({}, by((await Person.create({ name: 'Ada' })).id));
      const under = (people) => routerWith({ people }).deserialize('articles', body, { req });
      const pointer = '/data/relationships/author/data';

      await expectRefusal(under({ scope: () => ({ name: 'Bob' }) }), 404, 'related_not_found', pointer);
      await expectRefusal(under({ authorize: () => false }), 403, 'forbidden', pointer);
    });
  });

  it("makes a host's route, with serialize and errorHandler, answer like the router's", async () => {
    const app = express();
    app.post('/drafts', express.json({ type: mediaType }), (req, res, next) => {
      api
        .deserialize('articles', req.body, { req })
        .then((values) => Article.create({ ...values, published: false }))
        .then(async (draft) => res.status(201).json(await api.serialize(draft, { req })))
        .catch(next);
    });
    const client = await serve(app.use(api, errorHandler()));
    const invalid = article({ title: 'Post', views: 'many' });

    const { body } = await client.post('/drafts', article({ title: 'Post' }));

    expect(body.data).to.deep.equal((await client.get(body.data.links.self)).body.data);
    expect((await client.post('/drafts', invalid)).body).to.deep.equal(
      (await client.post('/articles', invalid)).body,
    );
    expectError(await client.post('/drafts', article({})), 422, { code: 'invalid_value' });
    expect(await Article.countDocuments()).to.equal(1);
  });
});
