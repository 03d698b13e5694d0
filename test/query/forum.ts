// Posts with comments and labels, for the tests of shaped includes.
import mongoose, { type Connection } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';

const { Schema } = mongoose;
const link = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

export const idOf = (number: number) => number.toString(16).padStart(24, 'a');
export const keyOf = (number: number) => new mongoose.Types.ObjectId(idOf(number));
export const numbersOf = (identifiers) =>
  identifiers.map((each) => parseInt((each.id ?? each).replace(/^a+/, ''), 16));

/** With `indexed`, MongoDB chooses a page of comments. Without it, the router does. */
export function forumModels(connection: Connection, suffix: string, indexed: boolean) {
  const define = (name: string, schema) => connection.model(name + suffix, schema, name.toLowerCase());
  const post = new Schema({
    team: String,
    title: String,
    writer: link(`Writer${suffix}`),
    labels: [link(`Label${suffix}`)],
  });
  post.virtual('comments', { ref: `Comment${suffix}`, localField: '_id', foreignField: 'post' });
  const writer = new Schema({ team: String, name: String });
  writer.virtual('posts', { ref: `Post${suffix}`, localField: '_id', foreignField: 'writer' });
  const comment = new Schema({
    team: String,
    score: Number,
    approved: Boolean,
    deleted: Boolean,
    secret: { type: String, select: false },
    post: link(`Post${suffix}`),
    writer: link(`Writer${suffix}`),
  });
  if (indexed) comment.index({ post: 1, score: -1, _id: -1 });
  comment.pre('find', function () {
    this.where({ deleted: { $ne: true } });
  });
  const label = new Schema({ team: String, text: String });
  label.virtual('posts', { ref: `Post${suffix}`, localField: '_id', foreignField: 'labels' });
  return {
    posts: define('Post', post),
    comments: define('Comment', comment),
    writers: define('Writer', writer),
    labels: define('Label', label),
  };
}

/** The caller is in the team `red`. `byType` has more options for some resources. */
export function forumRouter(models: ReturnType<typeof forumModels>, byType = {}, options = {}) {
  const scope = () => ({ team: 'red' });
  return jsonapi(
    Object.entries(models).map(([type, model]) => resource(model, { type, scope, ...byType[type] })),
    options,
  );
}
