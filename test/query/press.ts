// Models with rules, and each kind of relationship between them, for the tests of the ways to follow one.
import mongoose, { type Connection } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;

export const caseless = { locale: 'en', strength: 2 };

export interface Variant {
  id?: 'ObjectId' | 'Number' | 'String';
  /** The types that have a collation that ignores case, as an option of the resource or of the schema. */
  collated?: { types: string[]; by: 'resource' | 'schema' };
  /** Gives the writers and articles a `post('find')` hook. */
  afterFind?: (found: mongoose.Document[]) => void;
}

/** A find hook hides retired writers, and the caller cannot read an article that is a closed memo. */
export function pressModels(connection: Connection, { id = 'ObjectId', collated, afterFind }: Variant = {}) {
  const Id = Schema.Types[id];
  const ref = (name: string) => ({ type: Id, ref: name });
  const collationOf = (type: string, by: string) =>
    collated?.by === by && collated.types.includes(type) ? { collation: caseless } : {};
  const schemaOf = (type: string, paths: object) =>
    new Schema(
      { _id: Id, tenant: String, name: String, rank: Number, ...paths },
      { ...collationOf(type, 'schema'), autoCreate: false },
    );
  const ofWriter = { ref: 'Article', localField: '_id', foreignField: 'writer' };

  const writer = schemaOf('writers', {
    retired: Boolean,
    mentor: ref('Writer'),
    posts: [{ _id: false, year: [Number] }],
  });
  writer.virtual('articles', ofWriter);
  writer.virtual('ranked', { ...ofWriter, match: { rank: { $gt: 0 } } });
  writer.virtual('best', { ...ofWriter, justOne: true, options: { sort: { rank: -1 } } });
  writer.virtual('articleCount', { ...ofWriter, count: true });
  writer.pre('find', function () {
    this.where({ retired: { $ne: true } });
  });

  const article = schemaOf('articles', {
    writer: { ...ref('Writer'), index: true },
    topics: [ref('Topic')],
    aboutModel: { type: String, enum: ['Writer', 'Topic'] },
    about: { type: Id, refPath: 'aboutModel' },
  });
  article.virtual('topicCount', { ref: 'Topic', localField: 'topics', foreignField: '_id', count: true });

  const topic = schemaOf('topics', {});
  topic.virtual('articles', { ...ofWriter, foreignField: 'topics' });
  topic.virtual('articleCount', { ...ofWriter, foreignField: 'topics', count: true });
  if (afterFind) for (const schema of [writer, article]) schema.post('find', afterFind);

  const Writer = connection.model('Writer', writer);
  const Article = connection.model('Article', article);
  const Memo = Article.discriminator('Memo', new Schema({ _id: Id, open: Boolean }));
  const Topic = connection.model('Topic', topic);

  const rules = (type: string, count: string) => ({
    scope: () => ({ tenant: 'red' }),
    fields: { [count]: {} },
    ...collationOf(type, 'resource'),
  });
  const resources = [
    resource(Writer, rules('writers', 'articleCount')),
    resource(Article, rules('articles', 'topicCount')),
    resource(Memo, { scope: () => ({ open: true }) }),
    resource(Topic, rules('topics', 'articleCount')),
  ];
  return { Writer, Article, Topic, serveWith: (options: object = {}) => serve(jsonapi(resources, options)) };
}
