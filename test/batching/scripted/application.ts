// An application whose callbacks all report to the stage, in the many set-ups that a router can tell apart.
import mongoose, { type Connection, type Schema } from 'mongoose';
import autopopulate from 'mongoose-autopopulate';
import { jsonapi, resource, type ResourceOptions } from 'mongoose-jsonapi-router';
import type { Dice } from '../../support/dice.js';
import { collectionOf, types, type Type } from './data.js';
import { callbacks, type Callback, type Stage } from './stage.js';

export type SetUp = ReturnType<typeof randomSetUp>;

export function randomSetUp({ oneIn, pick }: Dice) {
  const some = (odds: number) => (oneIn(2) ? types.filter(() => oneIn(odds)) : []);
  const share = pick([1, 1, 2, 4]);
  return {
    strict: oneIn(2),
    linkage: pick(['stored', 'checked'] as const),
    asyncLocalStorage: oneIn(2),
    callbacks: callbacks.filter((name) => (name === 'scope' ? !oneIn(8) : oneIn(share))) as Callback[],
    readHooks: oneIn(3),
    errorMiddleware: oneIn(2),
    onDelete: pick(['ignore', 'ignore', 'unlink', 'cascade', 'restrict'] as const),
    secondModel: oneIn(2),
    discriminator: oneIn(2),
    autopopulate: oneIn(4),
    optimisticConcurrency: some(2),
    transform: some(1),
    tenantPlugin: some(2),
    deletionPlugin: some(3),
    removedOption: some(3),
    readableWhere: some(2),
    collationOption: some(4),
    unbatched: oneIn(6) ? [pick(types)] : [],
  };
}

export const typesOf = ({ secondModel, discriminator }: SetUp) =>
  types.filter((type) => (type !== 'contacts' || secondModel) && (type !== 'reviews' || discriminator));

const collation = { locale: 'en', strength: 2 };
const reads = ['find', 'findOne', 'countDocuments', 'distinct'] as const;
// With a real clock, whether a second save changes `updatedAt` would depend on its speed.
const timestamps = { currentTime: () => new Date('2002-02-02T00:00:00Z') };

const transform = (_document, { deletedAt: _deletedAt, ...shown }) => ({
  ...shown,
  team: shown.team?.toUpperCase(),
});

function addPlugins(schema: Schema, type: Type, setUp: SetUp, stage: Stage) {
  if (setUp.tenantPlugin.includes(type)) {
    schema.pre([...reads], function () {
      this.where({ team: stage.tenant(this.getOptions().session) });
    });
  }
  if (setUp.deletionPlugin.includes(type)) {
    schema.pre([...reads], function () {
      this.where({ deletedAt: null });
    });
  }
  if (setUp.autopopulate && type === 'articles') schema.plugin(autopopulate);
}

function addModelCallbacks(schema: Schema, type: Type, setUp: SetUp, stage: Stage) {
  const onDocuments = { document: true, query: false } as const;
  const installers = {
    validator: (run) => schema.path('name').validate(run),
    preValidate: (run) => schema.pre('validate', run),
    preSave: (run) => schema.pre('save', run),
    postSave: (run) => schema.post('save', run),
    preDelete: (run) => schema.pre('deleteOne', onDocuments, run),
    postDelete: (run) => schema.post('deleteOne', onDocuments, run),
  };
  for (const callback of setUp.callbacks) {
    installers[callback]?.(function () {
      return stage.play(type, callback, { session: this.$session(), document: this });
    });
  }
  if (!setUp.errorMiddleware) return;
  schema.post('save', function (error, _document, next) {
    stage.note(type, 'saveError', { detail: [this.get('name'), error.name, error['code']] });
    next(error);
  });
}

function defineModels(connection: Connection, suffix: string, setUp: SetUp, stage: Stage) {
  const { Schema } = mongoose;
  const { ObjectId, Mixed, Decimal128 } = Schema.Types;
  const link = (type: Type, more = {}) => ({ type: ObjectId, ref: type + suffix, ...more });

  function define(type: Type, paths: object, options = {}, finish?: (schema: Schema) => unknown) {
    const schema = new Schema(
      {
        team: String,
        name: { type: String, required: true, trim: true },
        code: String,
        rank: { type: Number, default: 1, min: 0 },
        words: [String],
        grants: [new Schema({ team: String, level: Number }, { _id: false })],
        place: { city: String, zone: String },
        extra: Mixed,
        shelf: { type: String, select: false, default: 'new' },
        deletedAt: Date,
        ...paths,
      },
      {
        autoCreate: false,
        autoIndex: false,
        optimisticConcurrency: setUp.optimisticConcurrency.includes(type),
        ...(setUp.transform.includes(type) && { toJSON: { transform } }),
        ...options,
      },
    );
    finish?.(schema);
    addPlugins(schema, type, setUp, stage);
    addModelCallbacks(schema, type, setUp, stage);
    return connection.model(type + suffix, schema, collectionOf[type]);
  }

  const articlePaths = {
    price: Decimal128,
    author: link('people', { autopopulate: true }),
    labels: [link('labels', { type: String })],
  };
  const articles = define('articles', articlePaths, { timestamps, discriminatorKey: 'kind' }, (schema) =>
    schema.virtual('comments', { ref: `comments${suffix}`, localField: '_id', foreignField: 'article' }),
  );
  const review = new Schema({ stars: { type: Number, default: 3 } });
  return {
    articles,
    people: define('people', { boss: link('people') }, {}, (schema) =>
      schema.index({ code: 1 }, { unique: true, sparse: true }),
    ),
    labels: define('labels', { _id: String }, { collation }, (schema) =>
      schema.index({ team: 1, name: 1 }, { unique: true, collation }),
    ),
    comments: define('comments', { article: link('articles') }),
    ...(setUp.secondModel && { contacts: define('contacts', {}) }),
    ...(setUp.discriminator && { reviews: articles.discriminator(`reviews${suffix}`, review, 'review') }),
  };
}

/** The index on comments and the validator of articles are in no schema: only the database knows of them. */
export async function createCollections({ db }: Connection) {
  await db!.createCollection('journal');
  await db!.createCollection('articles', { validator: { rank: { $ne: 13 } } });
  await db!.collection('people').createIndex({ code: 1 }, { unique: true, sparse: true });
  await db!.collection('comments').createIndex({ code: 1 }, { unique: true, sparse: true });
  await db!.collection('labels').createIndex({ team: 1, name: 1 }, { unique: true, collation });
}

const callOf = ({ session, document, action, relationship, change }) => ({
  session,
  document,
  detail: [action, relationship, change],
});

function optionsOf(type: Type, setUp: SetUp, stage: Stage): ResourceOptions {
  const ifSet = (callback: Callback) =>
    setUp.callbacks.includes(callback) ? (context) => stage.play(type, callback, callOf(context)) : undefined;
  const hook = (run) => (run ? { except: setUp.readHooks ? [] : ['read', 'list'], run } : []);
  const afterCommit = (context) => stage.note(type, 'afterCommit', { ...callOf(context), session: null });
  const hooks = { before: hook(ifSet('before')), after: hook(ifSet('after')) };
  if (type === 'reviews') return { type, hooks, authorize: ifSet('authorize') };

  const { onDelete } = setUp;
  const isRemoved = setUp.removedOption.includes(type);
  const readableWhere = setUp.readableWhere.includes(type) ? () => ({ rank: { $ne: 3 } }) : undefined;
  const links = {
    people: { boss: { onDelete: onDelete === 'ignore' ? onDelete : 'unlink' } },
    articles: { labels: { onDelete: onDelete === 'ignore' ? onDelete : 'unlink' } },
    comments: { article: { onDelete } },
  }[type];
  return {
    type,
    scope: setUp.callbacks.includes('scope') ? (context) => stage.scope(type, context) : undefined,
    // `strict` does not start with a type that has no rule.
    authorize: ifSet('authorize') ?? (setUp.strict ? () => true : undefined),
    hooks: { ...hooks, afterCommit: hook(ifSet('after') && afterCommit) },
    fields: { words: { writable: ifSet('writable') }, extra: { readableWhere }, ...links },
    findBy: [
      ['id'],
      ['name'],
      ['code'],
      ['name', 'rank'],
      ...(type === 'articles' ? [['name', 'author']] : []),
    ],
    clientIds: type === 'labels' ? 'require' : 'allow',
    ...(setUp.collationOption.includes(type) && { collation }),
    ...(setUp.unbatched.includes(type) && { batching: false }),
    ...(isRemoved && { removed: { deletedAt: { $ne: null } } }),
    ...((isRemoved || setUp.deletionPlugin.includes(type)) && {
      remove: (document) => document.set('deletedAt', timestamps.currentTime()).save(),
    }),
  };
}

/** Two routers on the same models. `suffix` keeps the names of these models apart from other set-ups'. */
export function routersFor(connection: Connection, suffix: string, setUp: SetUp, stage: Stage) {
  const models = defineModels(connection, suffix, setUp, stage);
  const router = (batching: boolean) =>
    jsonapi(
      Object.entries(models).map(([type, model]) => resource(model, optionsOf(type as Type, setUp, stage))),
      {
        baseUrl: 'http://press.test',
        strict: setUp.strict,
        defaults: { linkage: setUp.linkage, batching },
        authorize: setUp.callbacks.includes('routerAuthorize')
          ? (context) => stage.play(context.type as Type, 'routerAuthorize', callOf(context))
          : undefined,
        onError: () => {},
      },
    );
  return { batched: router(true), oneByOne: router(false) };
}
