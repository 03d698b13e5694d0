import { jsonapi, type RouterOptions } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';

/** Call in a `describe`. Serves a blog with one article, which has each kind of value and of relationship. */
export function useBlog(options?: RouterOptions) {
  const models = blogModels(useDatabase());
  const { Article, Person, Tag, Comment } = models;
  const blog = {
    ...models,
    url: '',
    ids: { article: '', author: '', tags: [''], comment: '' },
    /** Everything that is stored, but for what each save changes. */
    async stored() {
      const read = (model) => model.collection.find({}, { projection: { updatedAt: 0, __v: 0 } }).toArray();
      const [articles, people, tags, comments] = await Promise.all([Article, Person, Tag, Comment].map(read));
      return { articles, people, tags, comments };
    },
  };

  before(async () => {
    blog.url = (await serve(jsonapi(models, options))).url;
  });

  beforeEach(async () => {
    const address = { city: 'London', country: 'GB' };
    const author = await Person.create({
      name: 'Ada',
      email: 'ada@example.com',
      passwordHash: 'secret',
      address,
    });
    const tags = await Tag.create([{ text: 'engines' }, { text: 'notes' }]);
    const article = await Article.create({
      title: 'On engines',
      body: 'A sketch.',
      publishedAt: new Date('2026-03-04T09:30:00.123Z'),
      views: 3,
      keywords: ['a,b', 'c'],
      author,
      tags,
    });
    const comment = await Comment.create({ body: 'Go on.', article, author });
    blog.ids = {
      article: article.id,
      author: author.id,
      tags: tags.map(({ id }) => id),
      comment: comment.id,
    };
  });

  return blog;
}
