import { expect } from 'chai';
import Kitsu from 'kitsu';
import { useBlog } from './blog.js';

describe('kitsu', () => {
  const blog = useBlog();
  let api;

  before(() => {
    api = new Kitsu({ baseURL: blog.url, camelCaseTypes: false });
  });

  it('creates a linked resource', async () => {
    const { author, tags } = blog.ids;
    const { data } = await api.create('articles', {
      title: 'New',
      keywords: ['x'],
      author: { data: { type: 'people', id: author } },
      tags: { data: tags.map((id) => ({ type: 'tags', id })) },
    });

    const stored = await blog.Article.findById(data.id).lean();
    expect(stored).to.deep.include({ title: 'New', keywords: ['x'] });
    expect([stored.author, ...stored.tags].map(String)).to.deep.equal([author, ...tags]);
  });

  it('reads with includes, a filter, a sort and a page', async () => {
    const params = {
      include: ['author', 'tags', 'comments'],
      filter: { views: { gt: 2 } },
      sort: '-title',
      page: { limit: 5 },
    };
    const { data, meta } = await api.get('articles', { params });

    expect(meta.page.total).to.equal(1);
    expect(data[0].author.data.name).to.equal('Ada');
    expect(data[0].tags.data.map(({ text }) => text)).to.deep.equal(['engines', 'notes']);
    expect(data[0].comments.data[0].body).to.equal('Go on.');
  });

  for (const include of [undefined, 'author,tags,comments']) {
    it(`saves back a whole record read ${include ? 'with' : 'without'} includes, and loses nothing`, async () => {
      const expected = await blog.stored();
      const { data: article } = await api.get(`articles/${blog.ids.article}`, {
        params: include && { include },
      });
      const { data: person } = await api.get(`people/${blog.ids.author}`);

      await api.update('articles', { ...article, title: 'Changed' });
      await api.update('people', { ...person, name: 'Ada L.' });

      expected.articles[0].title = 'Changed';
      expected.people[0].name = 'Ada L.';
      expect(await blog.stored()).to.deep.equal(expected);
    });
  }

  it('gets the errors of an invalid record', async () => {
    const failure = await api.create('articles', { title: 'New', views: -1 }).catch((error) => error);

    expect(failure.errors[0]).to.deep.include({
      code: 'invalid_value',
      source: { pointer: '/data/attributes/views' },
    });
  });

  it('deletes', async () => {
    await api.remove('articles', blog.ids.article);

    expect(await blog.Article.countDocuments()).to.equal(0);
  });
});
