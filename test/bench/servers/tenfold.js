// The application of the tenfold rows. It is mounted once for each size, each time on a database of its own.
import { jsonapi, resource } from '../../../dist/index.js';
import { slugOf } from '../rules/data.js';
import { mongoose } from '../stack.js';
import { databaseOf, factors } from '../tenfold/data.js';
import { authenticate, authorize, hasNoMarkup, ref, scope, tenantSchema } from './rules-app.js';

const { Schema } = mongoose;

function titled(paths) {
  const title = { type: String, required: true, validate: hasNoMarkup };
  const schema = tenantSchema({ title, slug: String, ...paths });
  schema.index({ tenant: 1, _id: 1 });
  schema.pre('save', function () {
    if (this.isModified('title')) this.slug = slugOf(this.title);
  });
  return schema;
}

const inverse = (name, foreignField) => ({ ref: name, localField: '_id', foreignField });

function schemas() {
  const Writer = titled().index({ tenant: 1, title: 1 });
  Writer.virtual('articles', inverse('Article', 'writer'));

  const Topic = titled();
  Topic.virtual('articleCount', { ...inverse('Article', 'topics'), count: true });

  const Article = titled({ body: String, views: Number, writer: ref('Writer'), topics: [ref('Topic')] })
    .index({ writer: 1, views: -1, _id: -1 })
    .index({ topics: 1 });

  const line = new Schema({ product: String, quantity: { type: Number, min: 0 } });
  const Sheet = titled({
    scores: [Number],
    lines: [line],
    history: [line],
    labels: { type: Map, of: String },
    extra: Schema.Types.Mixed,
  });
  const { transform } = Sheet.get('toJSON');
  Sheet.set('toJSON', {
    transform(document, json) {
      json.history?.reverse();
      return transform(document, json);
    },
  });

  return { Writer, Topic, Article, Sheet, Shelf: titled({ articles: [ref('Article')] }) };
}

const fields = {
  Topic: { articleCount: {} },
  Article: { writer: { onDelete: 'cascade' }, topics: { onDelete: 'unlink' } },
};

export async function mount(app, uri) {
  await mongoose.connect(uri);
  for (const factor of factors) {
    const connection = mongoose.connection.useDb(databaseOf(factor));
    const models = Object.entries(schemas()).map(([name, schema]) => connection.model(name, schema));
    await Promise.all(models.map((model) => model.init()));
    const resources = models.map((model) => resource(model, { scope, fields: fields[model.modelName] }));
    app.use(`/${factor}`, authenticate, jsonapi(resources, { authorize, pagination: { maxSize: 1000 } }));
  }
}
