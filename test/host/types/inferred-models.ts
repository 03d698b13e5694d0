// Schemas whose types Mongoose infers.
import express from 'express';
import Joi from 'joi';
import mongoose, { model, Schema } from 'mongoose';
import byDefault, { errorHandler, jsonapi, resource, type Context } from 'mongoose-jsonapi-router';

declare module 'express-serve-static-core' {
  interface Request {
    tenant: string;
  }
}

const articleSchema = new Schema(
  {
    title: { type: String, required: true },
    views: { type: Number, default: 0 },
    tenant: String,
    place: { city: String },
    author: { type: Schema.Types.ObjectId, ref: 'Person' },
    // Names that Mongoose's documents also have.
    id: String,
    model: String,
  },
  {
    timestamps: true,
    virtuals: {
      slug: {
        get(): string {
          return 'slug';
        },
      },
    },
    methods: {
      archive(reason: string) {
        return reason;
      },
    },
  },
);
articleSchema.virtual('comments', { ref: 'Comment', localField: '_id', foreignField: 'article' });

const Article = model('Article', articleSchema);
const Tag = model('Tag', new Schema({ text: String }));

// Rules written once, for any model.
const ownTenant = ({ req }: Context) => ({ tenant: req.tenant });
const shared = { scope: ownTenant, authorize: ({ action }: Context) => action !== 'delete' };

const articles = resource(Article, {
  ...shared,
  except: ['replace', 'bulk'],
  expose: ['title', 'views', 'place.city', 'author', 'createdAt', 'slug', 'id', 'model'],
  fields: {
    views: { readOnly: true, writable: ({ document }) => document?.views === 0 },
    'place.city': { readable: async ({ req }) => req.tenant === 'acme' },
    author: { onDelete: 'unlink' },
    slug: {},
  },
  findBy: [['title']],
  validate: { create: Joi.object({ title: Joi.string() }) },
  hooks: {
    before: [
      { only: ['list'], run: ({ query }) => query?.where({ views: { $gt: 0 } }) },
      { only: ['publish'], run: ({ document }) => document?.title.trim() },
    ],
    after: ({ documents, session }) => Tag.create([{ text: documents?.[0]?.title }], { session }),
  },
  actions: {
    publish({ document }) {
      document.views += 1;
      return document;
    },
  },
  remove: (document, { req }) => document.archive(req.tenant),
});

const app = express();
app.use(jsonapi([Article, Tag]), byDefault([articles, Tag]), errorHandler());
app.use('/api', jsonapi(mongoose.models, { pagination: { maxSize: 200 }, authorize: shared.authorize }));
app.use(jsonapi(mongoose.connection.models), jsonapi(Object.values(mongoose.models)));
app.use(jsonapi({ ...mongoose.models, Article: articles, label: Tag }));
app.post('/batch', jsonapi([Tag] as const).operations);

resource<typeof Article, 'comments'>(Article, { fields: { comments: { hidden: true } } });
resource(mongoose.model('Untyped'), { fields: { anything: { hidden: true } } });
