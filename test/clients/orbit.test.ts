import { JSONAPISerializers, JSONAPISource } from '@orbit/jsonapi';
import { RecordKeyMap, RecordSchema } from '@orbit/records';
import { buildInflector, buildSerializerSettingsFor } from '@orbit/serializers';
import { expect } from 'chai';
import { useBlog } from './blog.js';

const keys = { remoteId: {} };
const [text, time] = [{ type: 'string' }, { type: 'datetime' }];
const models = {
  article: {
    keys,
    attributes: {
      title: text,
      body: text,
      published: {},
      publishedAt: time,
      views: {},
      keywords: {},
      createdAt: time,
      updatedAt: time,
    },
    relationships: {
      author: { kind: 'hasOne', type: 'person' },
      tags: { kind: 'hasMany', type: 'tag' },
      comments: { kind: 'hasMany', type: 'comment' },
    },
  },
  person: {
    keys,
    attributes: { name: text, email: text, address: {} },
    relationships: { articles: { kind: 'hasMany', type: 'article' } },
  },
  tag: { keys, attributes: { text } },
  comment: { keys, attributes: { body: text } },
} as const;

describe('@orbit/jsonapi', () => {
  const blog = useBlog();
  let source;
  let keyMap: RecordKeyMap;

  beforeEach(() => {
    keyMap = new RecordKeyMap();
    const plural = { serializationOptions: { inflectors: ['pluralize', 'dasherize'] } };
    source = new JSONAPISource({
      host: blog.url,
      schema: new RecordSchema({ models }),
      keyMap,
      serializerSettingsFor: buildSerializerSettingsFor({
        sharedSettings: {
          inflectors: {
            pluralize: buildInflector({ person: 'people' }, (word) => `${word}s`),
            singularize: buildInflector({ people: 'person' }, (word) => word.slice(0, -1)),
          },
        },
        settingsByType: { [JSONAPISerializers.ResourceType]: plural },
      }),
    });
  });

  const readAll = (type: string, include?: string[]) =>
    source.query((q) => q.findRecords(type), { include, fullResponse: true });
  const identityOf = ({ type, id }) => ({ type, id });

  it('creates linked resources, which take the ids that the server gives', async () => {
    const person = await source.update((t) => t.addRecord({ type: 'person', attributes: { name: 'Mary' } }));
    const relationships = { author: { data: identityOf(person) } };
    const article = await source.update((t) =>
      t.addRecord({ type: 'article', attributes: { title: 'New' }, relationships }),
    );

    const stored = await blog.Article.findById(article.keys.remoteId).populate('author');
    expect(stored.title).to.equal('New');
    expect(stored.author.name).to.equal('Mary');
  });

  it('reads with includes, a filter, a sort and a page', async () => {
    const { data, transforms } = await source.query(
      (q) =>
        q
          .findRecords('article')
          .filter({ attribute: 'views', value: 3 })
          .sort('-title')
          .page({ offset: 0, limit: 5 }),
      { include: ['author', 'tags'], fullResponse: true },
    );

    const records = transforms[0].operations.map(({ record }) => record);
    const attributesOf = ({ id }) => records.find((record) => record.id === id).attributes;
    expect(data[0].attributes.publishedAt).to.deep.equal(new Date('2026-03-04T09:30:00.123Z'));
    expect(attributesOf(data[0].relationships.author.data).name).to.equal('Ada');
    expect(data[0].relationships.tags.data.map(attributesOf)).to.deep.equal([
      { text: 'engines' },
      { text: 'notes' },
    ]);
  });

  for (const include of [undefined, ['author', 'tags', 'comments']]) {
    it(`saves back a whole record read ${include ? 'with' : 'without'} includes, and loses nothing`, async () => {
      const expected = await blog.stored();
      const [article] = (await readAll('article', include)).data;
      const [person] = (await readAll('person')).data;

      await source.update((t) =>
        t.updateRecord({ ...article, attributes: { ...article.attributes, title: 'Changed' } }),
      );
      await source.update((t) =>
        t.updateRecord({ ...person, attributes: { ...person.attributes, name: 'Ada L.' } }),
      );

      expected.articles[0].title = 'Changed';
      expected.people[0].name = 'Ada L.';
      expect(await blog.stored()).to.deep.equal(expected);
    });
  }

  it('removes from and adds to a to-many', async () => {
    const [article] = (await readAll('article')).data;
    const [first] = article.relationships.tags.data;

    await source.update((t) => t.removeFromRelatedRecords(identityOf(article), 'tags', first));
    await source.update((t) => t.addToRelatedRecords(identityOf(article), 'tags', first));

    expect((await blog.Article.findOne().lean()).tags.map(String)).to.deep.equal(blog.ids.tags.toReversed());
  });

  it('deletes', async () => {
    const [article] = (await readAll('article')).data;

    await source.update((t) => t.removeRecord(identityOf(article)));

    expect(await blog.Article.countDocuments()).to.equal(0);
  });
});
