// An application as it is deployed: a tenant's scope, `authorize`, a transform, a validator and a save hook.
import mongoose, { type Connection, type Schema } from 'mongoose';
import autopopulate from 'mongoose-autopopulate';
import { jsonapi, resource } from 'mongoose-jsonapi-router';

export interface Variant {
  linkage?: 'checked' | 'stored';
  strict?: boolean;
  /** Soft deletion and a tenant plugin, as conditions that each query gains. */
  findHooks?: boolean;
  autopopulate?: boolean;
  /** Articles are a discriminator of `entries`. */
  discriminator?: boolean;
}

export const team = 'red';

export function newsroom(connection: Connection, variant: Variant) {
  const { Schema } = mongoose;
  const link = (ref: string) => ({ type: Schema.Types.ObjectId, ref, autopopulate: variant.autopopulate });
  const transform = (_document, { internal: _internal, ...shown }) => shown;

  function schemaOf(paths: object): Schema {
    const common = { team: { type: String, required: true }, internal: String, deletedAt: Date };
    const schema = new Schema({ ...common, ...paths }, { toJSON: { transform } });
    if (variant.findHooks) {
      schema.pre(['find', 'findOne', 'countDocuments'], function () {
        this.where({ team, deletedAt: null });
      });
    }
    return schema;
  }

  const paths = {
    title: { type: String, required: true, validate: (title: string) => !title.includes('\n') },
    slug: String,
    author: link('Person'),
    tags: [link('Tag')],
  };
  const article = variant.discriminator ? new Schema(paths, { toJSON: { transform } }) : schemaOf(paths);
  article.pre('save', function () {
    this.slug = String(this.title).toLowerCase();
  });
  // Its `post('save')` hook would query in the session, and so have to see each write before the next.
  if (variant.autopopulate) article.plugin(autopopulate, { functions: ['find', 'findOne'] });

  const Person = connection.model('Person', schemaOf({ name: String }));
  const Tag = connection.model('Tag', schemaOf({ text: String }));
  const Entry = variant.discriminator ? connection.model('Entry', schemaOf({})) : undefined;
  const Article = Entry?.discriminator('Article', article) ?? connection.model('Article', article);

  const rules = { scope: ({ req }) => ({ team: req.get('X-Team') }), fields: { team: { hidden: true } } };
  const scoped = [Person, Tag, Entry ?? Article].map((model) => resource(model, rules));
  const router = () =>
    jsonapi(Entry ? [...scoped, Article] : scoped, {
      strict: variant.strict ?? false,
      authorize: ({ req }) => req.get('X-Team') !== undefined,
      defaults: { linkage: variant.linkage ?? 'stored' },
    });
  return { Person, Tag, Article, router };
}
