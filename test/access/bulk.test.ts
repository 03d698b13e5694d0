import { expect } from 'chai';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { useSwitchableApi } from '../support/switchable-api.js';

const unused = 'f'.repeat(24);
const tag = (text, id?) => ({ type: 'tags', id, attributes: { text } });
const article = (id, attributes, relationships?) => ({ type: 'articles', id, attributes, relationships });

describe('PUT and the bulk routes', () => {
  const connection = useDatabase();
  const mount = useSwitchableApi();
  const { Article, Person, Tag, Comment } = blogModels(connection);
  const serveWith = (tags = {}, options = {}) =>
    mount(jsonapi([Article, Person, resource(Tag, tags), Comment], options));
  const texts = async () => (await Tag.find().sort('text').lean()).map(({ text }) => text);
  let one, two, ada, post, seeded;

  beforeEach(async () => {
    [one, two] = (await Tag.insertMany([{ text: 'one' }, { text: 'two' }])).map(({ id }) => id);
    ada = (await Person.create({ name: 'Ada', email: 'ada@example.com', passwordHash: 'secret' })).id;
    post = (
      await Article.create({
        title: 'Post',
        body: 'Text',
        views: 9,
        keywords: ['a'],
        author: ada,
        tags: [one],
      })
    ).id;
    seeded = await snapshot(connection);
  });

  const expectUnchanged = async () => expect(await snapshot(connection)).to.deep.equal(seeded);

  describe('PUT', () => {
    it('returns omitted attributes to their defaults, and keeps relationships and timestamps', async () => {
      const { status, body } = await serveWith().put(`/articles/${post}`, {
        data: article(post, { title: 'New' }),
      });

      const stored = await Article.findById(post).lean();
      expect(status).to.equal(200);
      expect(body.data.attributes).to.deep.include({ title: 'New', body: null, views: 0, keywords: [] });
      expect(stored).to.deep.include({
        title: 'New',
        views: 0,
        keywords: [],
        createdAt: seeded.articles[0].createdAt,
      });
      expect([stored.body ?? null, String(stored.author), stored.tags.map(String)]).to.deep.equal([
        null,
        ada,
        [one],
      ]);
    });

    it('keeps what the caller cannot see', async () => {
      await serveWith().put(`/people/${ada}`, {
        data: { type: 'people', id: ada, attributes: { name: 'Ada' } },
      });

      const stored = await Person.findById(ada).select('+passwordHash').lean();
      expect([stored.email ?? null, stored.passwordHash]).to.deep.equal([null, 'secret']);
    });

    it('refuses to leave out a required attribute, or to name another id', async () => {
      const api = serveWith();

      const error = expectError(
        await api.put(`/articles/${post}`, { data: article(post, { views: 1 }) }),
        422,
        { pointer: '/data/attributes' },
      );
      expect(error.meta.field).to.equal('title');
      expectError(await api.put(`/tags/${one}`, { data: tag('x', two) }), 409, {
        code: 'id_mismatch',
        pointer: '/data/id',
      });
      await expectUnchanged();
    });

    it('creates an absent resource only where client ids are allowed', async () => {
      const put = (clientIds) =>
        serveWith({ clientIds }).put(`/tags/${unused}`, { data: tag('new', unused) });

      expectError(await put('forbid'), 404, { code: 'not_found' });
      expectError(await put('ignore'), 404, { code: 'not_found' });
      await expectUnchanged();
      const created = await put('allow');
      expect([created.status, (await put('allow')).status]).to.deep.equal([201, 200]);
      expect(created.headers.location).to.match(new RegExp(`/tags/${unused}$`));
      expect(await Tag.findById(unused).lean()).to.include({ text: 'new' });
    });
  });

  it('creates each item, and answers in their order with shared includes', async () => {
    const author = { author: { data: { type: 'people', id: ada } } };
    const data = ['C', 'A', 'B'].map((title) => article(undefined, { title }, author));

    const { status, body } = await serveWith().post(
      '/articles/_bulk/create?include=author&fields[articles]=title,author',
      { data },
    );

    expect(status).to.equal(201);
    expect(body.data.map(({ attributes }) => attributes)).to.deep.equal(
      data.map(({ attributes }) => attributes),
    );
    expect(body.included.map(({ id }) => id)).to.deep.equal([ada]);
    expect(await Article.countDocuments({ _id: body.data.map(({ id }) => id), author: ada })).to.equal(3);
  });

  it('updates each item in turn, so that one may take the unique value that another gave up', async () => {
    const { status, body } = await serveWith().patch('/tags/_bulk/update', {
      data: [tag('three', two), tag('two', one)],
    });

    expect([status, body.data.map(({ id }) => id)]).to.deep.equal([200, [two, one]]);
    expect(await texts()).to.deep.equal(['three', 'two']);
  });

  it('upserts by patching or creating, by id', async () => {
    const api = serveWith({ clientIds: 'allow' });

    const { status, body } = await api.put('/tags/_bulk/upsert', {
      data: [tag('uno', one), tag('given', unused), tag('generated')],
    });
    await api.put('/articles/_bulk/upsert', { data: [article(post, { title: 'Patched' })] });

    expect([status, body.data[0].id, body.data[1].id]).to.deep.equal([200, one, unused]);
    expect(await texts()).to.deep.equal(['generated', 'given', 'two', 'uno']);
    expect(await Article.findById(post).lean()).to.include({ title: 'Patched', body: 'Text', views: 9 });
  });

  it('deletes each item', async () => {
    const { status, text } = await serveWith().post('/tags/_bulk/delete', {
      data: [one, two].map((id) => ({ type: 'tags', id })),
    });
    expect([status, text, await texts()]).to.deep.equal([204, '', []]);
  });

  const methods = { create: 'post', update: 'patch', upsert: 'put', delete: 'post' };
  const send = (api, kind, data) => api[methods[kind]](`/tags/_bulk/${kind}`, { data });
  const failures: [string, string, () => unknown, number, string, string][] = [
    ['create', 'is invalid', () => tag(''), 422, 'invalid_value', '/attributes/text'],
    ['create', 'repeats the first', () => tag('first'), 409, 'duplicate_key', '/attributes/text'],
    ['create', 'has an id', () => tag('x', unused), 403, 'client_id_forbidden', '/id'],
    ['create', 'has another type', () => ({ type: 'people' }), 409, 'type_mismatch', '/type'],
    [
      'create',
      'has an unknown field',
      () => ({ type: 'tags', attributes: { txt: 1 } }),
      400,
      'unknown_field',
      '/attributes/txt',
    ],
    ['create', 'is null', () => null, 400, 'invalid_document', ''],
    ['update', 'is missing', () => tag('x', unused), 404, 'not_found', ''],
    ['update', 'has no id', () => tag('x'), 400, 'invalid_document', ''],
    ['update', 'takes a unique value', () => tag('first', two), 409, 'duplicate_key', '/attributes/text'],
    ['update', 'repeats the first id', () => tag('x', one.toUpperCase()), 400, 'invalid_document', '/id'],
    ['upsert', 'is invalid', () => tag({ $ne: 1 }, two), 422, 'invalid_value', '/attributes/text'],
    ['upsert', 'needs a client id', () => tag('x', unused), 403, 'client_id_forbidden', '/id'],
    ['delete', 'is missing', () => ({ type: 'tags', id: unused }), 404, 'not_found', ''],
    ['delete', 'has no id', () => ({ type: 'tags' }), 400, 'invalid_document', ''],
    ['delete', 'has another type', () => ({ type: 'people', id: ada }), 409, 'type_mismatch', '/type'],
  ];

  for (const [kind, flaw, item, status, code, within] of failures) {
    it(`keeps nothing of a bulk ${kind} whose second item ${flaw}, and points at it`, async () => {
      const first = tag('first', kind === 'create' ? undefined : one);

      expectError(await send(serveWith(), kind, [first, item()]), status, {
        code,
        pointer: `/data/1${within}`,
      });
      await expectUnchanged();
    });
  }

  for (const kind of Object.keys(methods)) {
    it(`takes only an array for a bulk ${kind}: an empty one, and none over the limit`, async () => {
      const api = serveWith({}, { limits: { operations: 1 } });

      const empty = await send(api, kind, []);
      expect([empty.status, empty.body.data]).to.deep.equal(
        { create: [201, []], delete: [204, undefined] }[kind] ?? [200, []],
      );
      expectError(await send(api, kind, tag('x', one)), 400, { code: 'invalid_document', pointer: '/data' });
      expectError(await send(api, kind, [tag('x', one), tag('y', two)]), 413, {
        code: 'too_many_operations',
      });
      await expectUnchanged();
    });
  }

  it('never takes a filter for the items, or another method', async () => {
    const api = serveWith();

    expectError(await api.post('/tags/_bulk/delete?filter[text]=one', { data: [] }), 400, {
      parameter: 'filter[text]',
    });
    const response = await api.delete('/tags/_bulk/delete', { data: [{ type: 'tags', id: one }] });
    expectError(response, 405, { code: 'method_not_allowed' });
    expect(response.headers.allow).to.equal('POST, OPTIONS');
    await expectUnchanged();
  });
});
