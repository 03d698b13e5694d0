import mongoose, { type Connection } from 'mongoose';

const { Schema } = mongoose;
const reference = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

/** Defines a small blog on `connection`. Its types are `articles`, `people`, `tags` and `comments`. */
export function blogModels(connection: Connection) {
  const article = new Schema(
    {
      title: { type: String, required: true, maxlength: 200 },
      body: String,
      published: { type: Boolean, default: false },
      publishedAt: Date,
      views: { type: Number, default: 0, min: 0 },
      keywords: [String],
      author: reference('Person'),
      tags: [reference('Tag')],
    },
    { timestamps: true },
  );
  article.virtual('comments', { ref: 'Comment', localField: '_id', foreignField: 'article' });

  const person = new Schema({
    name: { type: String, required: true },
    email: {
      type: String,
      lowercase: true,
      validate: { validator: (value: string | null) => value?.includes('@') ?? true, message: 'needs an @' },
    },
    passwordHash: { type: String, select: false },
    address: { city: String, country: String },
  });
  person.virtual('articles', { ref: 'Article', localField: '_id', foreignField: 'author' });

  const tag = new Schema({ text: { type: String, required: true, unique: true } });
  tag.virtual('articles', { ref: 'Article', localField: '_id', foreignField: 'tags' });

  const comment = new Schema({
    body: { type: String, required: true },
    article: reference('Article'),
    author: reference('Person'),
  });

  return {
    Article: connection.model('Article', article),
    Person: connection.model('Person', person),
    Tag: connection.model('Tag', tag),
    Comment: connection.model('Comment', comment),
  };
}
