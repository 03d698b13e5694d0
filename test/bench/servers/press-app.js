// The models of the benchmark of relationships, each with a tenant scope and the indexes that the manual names.
import { mongoose } from '../stack.js';

const { Schema } = mongoose;
const ref = (name) => ({ type: Schema.Types.ObjectId, ref: name });

export const indexes = {
  writers: [
    { tenant: 1, _id: 1 },
    { tenant: 1, standing: 1 },
  ],
  articles: [
    { tenant: 1, _id: 1 },
    { tenant: 1, status: 1 },
    { writer: 1, _id: 1 },
  ],
  posts: [{ tenant: 1, _id: 1 }],
  comments: [{ post: 1, createdAt: -1, _id: -1 }],
};

function define(name, paths, children) {
  const schema = new Schema({ tenant: String, ...paths }, { autoIndex: false, autoCreate: false });
  for (const keys of indexes[`${name.toLowerCase()}s`]) schema.index(keys);
  if (children) {
    const virtual = { ref: children, localField: '_id', foreignField: name.toLowerCase() };
    schema.virtual(`${children.toLowerCase()}s`, virtual);
  }
  return mongoose.model(name, schema);
}

export const Writer = define('Writer', { name: String, standing: String }, 'Article');
export const Article = define('Article', {
  title: String,
  body: String,
  status: String,
  writer: ref('Writer'),
});
export const Post = define('Post', { title: String }, 'Comment');
export const Comment = define('Comment', { text: String, createdAt: Date, post: ref('Post') });

export const scope = ({ req }) => ({ tenant: req.headers['x-tenant'] });
