// A forum with each kind of rule, and databases for it that differ only in what its one caller may not see.
import mongoose, { Schema, type Connection } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import type { Dice } from '../support/dice.js';

const to = (ref: string) => ({ type: Schema.Types.ObjectId, ref });
const idsFrom = (digit: number) => [...'01234567'].map((last) => `${digit}`.repeat(23) + last);

/** The first four of each are the caller's to see. The rest may or may not exist. */
export const ids = { users: idsFrom(1), posts: idsFrom(2), vaults: idsFrom(3) };
export const words = ['ann', 'Ann', 'bob', 'cyd'];
const me = new mongoose.Types.ObjectId(ids.users[0]);

export function forumRouter(connection: Connection) {
  const user = new Schema(
    {
      team: String,
      name: { type: String, maxlength: 3 },
      email: String,
      password: String,
      salary: Number,
      card: { type: String, get: (card?: string) => card && `**${card.at(-1)}` },
      home: { city: String, street: { type: String, select: false } },
      friends: [to('User')],
      office: { type: [Number], index: '2dsphere', default: undefined },
      bed: { type: [Number], index: '2dsphere', default: undefined },
      trips: [{ _id: false, city: String, cost: Number }],
      pins: [{ _id: false, post: to('Post') }],
    },
    { toJSON: { getters: true, virtuals: false }, collation: { locale: 'en', strength: 2 } },
  );
  const posts = { ref: 'Post', localField: '_id', foreignField: 'author' };
  user.virtual('posts', { ...posts, options: { sort: 'title' } });
  user.virtual('postCount', { ...posts, count: true });
  user.index({ name: 'text', email: 'text' }, { collation: { locale: 'simple' } });
  const User = connection.model('User', user);
  const Post = connection.model(
    'Post',
    new Schema({
      team: String,
      title: String,
      anonymous: Boolean,
      gone: Boolean,
      rank: { type: Number, min: 0 },
      notes: [{ text: String, flag: { type: String, select: false } }],
      author: to('User'),
      parent: to('Post'),
      pins: [{ _id: false, post: to('Post') }],
    }).index({ title: 'text' }),
  );
  const Report = Post.discriminator('Report', new Schema({ reason: String }));
  const Vault = connection.model('Vault', new Schema({ name: String }));
  const scope = () => ({ team: 'red' });
  const team = { hidden: true };

  return jsonapi(
    [
      resource(User, {
        scope,
        stats: { values: ['salary'], groups: ['name', 'email', 'home.city', 'friends', 'favourites'] },
        search: true,
        defaultSort: 'salary,email,-name',
        urlKeys: ['name', 'home.city', 'email', 'salary'],
        namedIds: { me: () => me, last: () => User.findOne({ _id: { $in: ids.users.slice(4) } }) },
        fields: {
          team,
          email: { readableWhere: () => ({ _id: me }) },
          password: { writeOnly: true },
          salary: { readable: () => false },
          bed: { readableWhere: () => ({ _id: me }) },
          'trips.cost': { readable: () => false },
          postCount: {},
          'pins.post': { relationship: 'favourites', onDelete: 'unlink' },
        },
      }),
      resource(Post, {
        scope,
        authorize: ({ action, document }) => action !== 'delete' || me.equals(document.author),
        removed: { gone: true },
        stats: { values: ['rank'], groups: ['title', 'anonymous', 'author', 'parent', 'sources'] },
        search: true,
        filters: { called: { type: String, where: (title) => ({ title }) } },
        sorts: { open: { anonymous: 1, title: -1 } },
        urlKeys: ['title', 'rank'],
        namedIds: { last: () => Post.findOne({ _id: { $in: ids.posts.slice(4) } }) },
        fields: {
          team,
          gone: { hidden: true },
          rank: { readableWhere: () => ({ author: me }) },
          anonymous: { immutable: true },
          author: { immutable: true, readableWhere: () => ({ $or: [{ anonymous: false }, { author: me }] }) },
          parent: { onDelete: 'unlink' },
          notes: { readableWhere: () => ({ anonymous: false }) },
          pins: { readableWhere: () => ({ author: me }) },
          'pins.post': { relationship: 'sources' },
        },
      }),
      resource(Report, { scope: () => ({ reason: 'public' }) }),
      resource(Vault, {
        authorize: () => false,
        urlKeys: ['name'],
        namedIds: { last: () => Vault.findOne() },
      }),
    ],
    { strict: true, baseUrl: '/', limits: { groups: 4 } },
  );
}

/** The documents of each collection. `shown` decides what the caller sees, and `secret` all the rest. */
export function forumData(shown: Dice, secret: Dice) {
  const key = (id: string) => new mongoose.Types.ObjectId(id);
  const [seen, unseen] = [(list: string[]) => list.slice(0, 4), (list: string[]) => list.slice(4)];
  const maybe = (values: object) => (secret.oneIn(3) ? {} : values);
  const hiddenOf = (list: string[], make: () => object) =>
    unseen(list).flatMap((id) => (secret.oneIn(3) ? [] : { _id: key(id), ...make() }));
  const otherTeam = () => secret.pick(['blue', 'RED']);

  const pins = (dice: Dice) =>
    Array.from({ length: dice.below(3) }, () => ({ post: key(dice.pick(ids.posts)) }));
  const userValues = (dice: Dice, isMe: boolean) => ({
    name: dice.pick(words),
    ...(isMe ? { email: dice.pick(words) } : maybe({ email: secret.pick(words) })),
    ...maybe({ password: secret.pick(words), salary: secret.below(4) }),
    card: secret.pick(words) + dice.below(2),
    office: [dice.below(3), 0],
    bed: [(isMe ? dice : secret).below(3), 0],
    trips: Array.from({ length: dice.below(3) }, () => ({ city: dice.pick(words), cost: secret.below(2) })),
    ...(dice.oneIn(2)
      ? { home: { city: dice.pick(words), ...maybe({ street: 'x' }) } }
      : maybe({ home: { street: 'x' } })),
    friends: seen(ids.users)
      .filter(() => dice.oneIn(2))
      .toSpliced(secret.below(3), 0, ...unseen(ids.users).filter(() => secret.oneIn(3)))
      .map(key),
    pins: pins(dice),
  });
  const postValues = (dice: Dice) => {
    const anonymous = dice.oneIn(3);
    const isMine = dice.oneIn(3);
    const author = isMine ? me : key((anonymous ? secret : dice).pick(seen(ids.users).slice(1)));
    const parent = dice.oneIn(2)
      ? { parent: key(dice.pick(seen(ids.posts))) }
      : maybe({ parent: key(secret.pick(unseen(ids.posts))) });
    const own = isMine ? dice : secret;
    const writer = anonymous ? secret : dice;
    const notes = ids.vaults
      .slice(0, writer.below(3))
      .map((id) => ({ _id: key(id), text: writer.pick(words), ...maybe({ flag: secret.pick(words) }) }));
    return {
      title: dice.pick(words),
      notes,
      anonymous,
      author,
      rank: own.below(4),
      pins: pins(own),
      ...parent,
    };
  };
  const concealment = () =>
    secret.pick([{ team: otherTeam() }, { team: 'red', gone: true }, { team: 'red', __t: 'Report' }]);

  return {
    users: [
      ...seen(ids.users).map((id, index) => ({
        _id: key(id),
        team: 'red',
        ...userValues(shown, index === 0),
      })),
      ...hiddenOf(ids.users, () => ({ team: otherTeam(), ...userValues(secret, false) })),
    ],
    posts: [
      ...seen(ids.posts).map((id) => ({ _id: key(id), team: 'red', ...postValues(shown) })),
      ...hiddenOf(ids.posts, () => ({ ...postValues(secret), ...concealment() })),
    ],
    vaults: [{ _id: key(secret.pick(ids.vaults)), name: secret.pick(words) }],
  };
}
