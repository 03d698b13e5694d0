import { expect } from 'chai';
import { jsonapi, resource } from '../../lib/index.js';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

describe('If-Match', () => {
  const connection = useDatabase();
  const { Article, Person, Tag, Comment } = blogModels(connection);
  let api: Awaited<ReturnType<typeof serve>>;
  let id: string;
  let url: string;

  before(async () => {
    api = await serve(jsonapi([Article, Person, Tag, Comment]));
  });

  beforeEach(async () => {
    const [author, tag] = [await Person.create({ name: 'Ada' }), await Tag.create({ text: 'old' })];
    ({ id } = await Article.create({ title: 'First', author, tags: [tag] }));
    url = `/articles/${id}`;
  });

  const titled = (title: string) => ({ data: { type: 'articles', id, attributes: { title } } });
  const tagOf = async (path: string) => (await api.get(path).expect(200)).headers.etag;

  async function expectRefused(request, tag: string): Promise<void> {
    const before = await snapshot(connection);
    expectError(await request.set('If-Match', tag), 412, { code: 'precondition_failed', header: 'If-Match' });
    expect(await snapshot(connection)).to.deep.equal(before);
  }

  const writes = [
    ['PATCH', '', () => api.patch(url, titled('Second')), 200],
    ['PUT', '', () => api.put(url, titled('Second')), 200],
    ['DELETE', '', () => api.delete(url), 204],
    [
      'relationship PATCH',
      '/relationships/tags',
      () => api.patch(`${url}/relationships/tags`, { data: [] }),
      200,
    ],
  ] as const;

  for (const [name, suffix, send, status] of writes) {
    it(`refuses a ${name} with a stale tag, and runs it with the current one`, async () => {
      const stale = await tagOf(url + suffix);
      const tag = await Tag.create({ text: 'new' });
      await Article.collection.updateOne({}, { $set: { tags: [tag._id] } });
      await expectRefused(send(), stale);

      const before = await snapshot(connection);
      const current = await tagOf(url + suffix);
      const response = await send().set('If-Match', current);

      expect(response.status, response.text).to.equal(status);
      expect(await snapshot(connection)).to.not.deep.equal(before);
      if (status === 200) expect(response.headers.etag).to.equal(await tagOf(url + suffix));
    });
  }

  it('takes any tag of a list, and * for whatever is there', async () => {
    const list = `"other", ${await tagOf(url)}`;
    await api.patch(url, titled('Second')).set('If-Match', list).expect(200);
    await api.patch(url, titled('Third')).set('If-Match', '*').expect(200);

    expect(await Article.distinct('title')).to.deep.equal(['Third']);
  });

  it('never takes an unquoted, empty or otherwise changed tag as a match', async () => {
    const tag = await tagOf(url);

    for (const header of [tag.replace(/"$/, '-other"'), tag.slice(1, -1), '', '"*"', 'not*a*tag'])
      await expectRefused(api.patch(url, titled('Second')), header);
  });

  it('answers 412 for a resource that is missing', async () => {
    const tag = await tagOf(url);
    await Article.deleteMany();

    for (const [, , send] of writes) for (const header of [tag, '*']) await expectRefused(send(), header);
  });

  it('compares with the representation that the query asks for', async () => {
    const sparse = `${url}?fields[articles]=title`;
    const compound = `${url}?include=author`;
    const [sparseTag, compoundTag] = [await tagOf(sparse), await tagOf(compound)];
    await Person.updateMany({}, { name: 'Grace' });

    await expectRefused(api.patch(compound, titled('Second')), compoundTag);
    await expectRefused(api.patch(url, titled('Second')), sparseTag);
    await api.patch(sparse, titled('Second')).set('If-Match', sparseTag).expect(200);
  });

  it('is refused, not ignored, at a URL that has no GET', async () => {
    const data = { type: 'tags', attributes: { text: 'new' } };

    await expectRefused(api.operations([{ op: 'add', data }]), '*');
    await expectRefused(api.post('/tags/_bulk/create', { data: [data] }), '*');
  });

  it('does not tell a resource out of scope from a missing one', async () => {
    const scoped = await serve(jsonapi([resource(Article, { scope: () => ({ published: true }) })]));
    const send = () => scoped.delete(url).set('If-Match', '*');

    const hidden = await send();
    expect(await Article.countDocuments()).to.equal(1);
    await Article.deleteMany();

    expectError(hidden, 412, { code: 'precondition_failed' });
    expect(hidden.body).to.deep.equal((await send()).body);
  });

  for (const method of ['patch', 'delete'] as const) {
    it(`sees a change that the host makes between the check and the ${method}`, async () => {
      const run = () => Article.collection.updateOne({}, { $set: { body: 'From elsewhere' } });
      const raced = await serve(
        jsonapi([resource(Article, { hooks: { before: { except: ['read'], run } } })]),
      );
      const { etag } = (await raced.get(url)).headers;

      const request = method === 'patch' ? raced.patch(url, titled('Second')) : raced.delete(url);

      expectError(await request.set('If-Match', etag), 412, { code: 'precondition_failed' });
      expect(await Article.findById(id).lean()).to.include({ title: 'First', body: 'From elsewhere' });
    });
  }
});
