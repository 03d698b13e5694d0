import { expect } from 'chai';
import devour from 'devour-client';
import { useBlog } from './blog.js';

const JsonApi = devour.default ?? devour;

describe('devour-client', () => {
  const blog = useBlog();
  let api;

  // Anew for each test, since it keeps what it has read.
  beforeEach(() => {
    api = new JsonApi({ apiUrl: blog.url, logger: false });
    api.define('article', {
      ...{
        title: '',
        body: '',
        published: false,
        publishedAt: '',
        views: 0,
        keywords: [],
        createdAt: '',
        updatedAt: '',
      },
      author: { jsonApi: 'hasOne', type: 'people' },
      tags: { jsonApi: 'hasMany', type: 'tags' },
      comments: { jsonApi: 'hasMany', type: 'comments' },
    });
    api.define('person', {
      name: '',
      email: '',
      address: {},
      articles: { jsonApi: 'hasMany', type: 'articles' },
    });
    api.define('tag', { text: '' });
    api.define('comment', { body: '' });
  });

  it('creates a linked resource', async () => {
    const { author, tags } = blog.ids;
    const { data } = await api.create('article', {
      title: 'New',
      author: { id: author },
      tags: tags.map((id) => ({ id })),
    });

    const stored = await blog.Article.findById(data.id).lean();
    expect(stored.title).to.equal('New');
    expect([stored.author, ...stored.tags].map(String)).to.deep.equal([author, ...tags]);
  });

  it('reads with includes and a filter', async () => {
    const { data } = await api.findAll('article', {
      include: ['author', 'tags', 'comments'],
      filter: { id: [blog.ids.article] },
    });

    expect(data[0].author.name).to.equal('Ada');
    expect(data[0].tags.map(({ text }) => text)).to.deep.equal(['engines', 'notes']);
    expect(data[0].comments[0].body).to.equal('Go on.');
  });

  for (const include of [undefined, 'author,tags,comments']) {
    it(`saves back a whole record read ${include ? 'with' : 'without'} includes, and loses nothing`, async () => {
      const expected = await blog.stored();
      const { data: article } = await api.find('article', blog.ids.article, { include });
      const { data: person } = await api.find('person', blog.ids.author);

      await api.update('article', { ...article, title: 'Changed' });
      await api.update('person', { ...person, name: 'Ada L.' });

      expected.articles[0].title = 'Changed';
      expected.people[0].name = 'Ada L.';
      expect(await blog.stored()).to.deep.equal(expected);
    });
  }

  it('gets the errors of an invalid record, by field', async () => {
    const errors = await api.create('article', { title: 'New', views: -1 }).catch((error) => error);

    expect(errors).to.have.all.keys('views');
    expect(errors.views.title).to.equal('Invalid value');
  });

  it('deletes', async () => {
    await api.destroy('article', blog.ids.article);

    expect(await blog.Article.countDocuments()).to.equal(0);
  });
});
