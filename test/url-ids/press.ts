// An application with a scope, an authorize, a setter, a save hook and a transform, whose posts have slugs.
import { Schema } from 'mongoose';
import { resource, type ResourceOptions, type RouterOptions } from '../../lib/index.js';
import { recordsOf, type useWorkbench } from '../models/workbench.js';

const to = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

export const post = (attributes: object, id?: string) => ({ data: { type: 'posts', id, attributes } });

/** The caller is Ann, of the team red. `hello` is her post, and the team blue has one with the same slug. */
export async function servePress(
  bench: ReturnType<typeof useWorkbench>,
  options: { posts?: ResourceOptions; users?: ResourceOptions; router?: RouterOptions } = {},
) {
  const userSchema = new Schema({ team: String, name: String });
  userSchema.virtual('posts', { ref: 'Post', localField: '_id', foreignField: 'author' });
  const postSchema = new Schema(
    {
      team: String,
      slug: { type: String, lowercase: true, trim: true },
      title: String,
      notes: String,
      gone: Boolean,
      author: to('User'),
      readers: [to('User')],
    },
    { toJSON: { transform: (_document, { notes: _notes, ...shown }) => shown } },
  ).pre('save', () => {});
  const [User, Post] = [bench.model('User', userSchema), bench.model('Post', postSchema)];

  const ann = await User.create({ team: 'red', name: 'ann' });
  const eve = await User.create({ team: 'blue', name: 'eve' });
  const foreign = await Post.create({ team: 'blue', slug: 'hello', title: 'Theirs' });
  const hello = await Post.create({ team: 'red', slug: 'hello', title: 'Hello', author: ann._id });

  const scope = () => ({ team: 'red' });
  const api = await bench.serve(
    [
      resource(User, {
        scope,
        urlKeys: ['name'],
        namedIds: { me: ({ req }) => req.get('X-User') ?? ann._id },
        actions: { rename: ({ document, body }) => document.set(body) },
        ...options.users,
      }),
      resource(Post, {
        scope,
        urlKeys: ['slug'],
        actions: { retitle: ({ document, body }) => document.set(body) },
        ...options.posts,
      }),
    ],
    { strict: true, authorize: () => true, idempotency: { caller: () => 'ann' }, ...options.router },
  );
  const [users, posts] = [recordsOf(api, User, 'users'), recordsOf(api, Post, 'posts')];
  return { api, users, posts, ann, eve, hello, foreign };
}
