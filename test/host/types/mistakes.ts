// None of these may compile.
import { model, Schema } from 'mongoose';
import { jsonapi, JsonApiError, resource, type ResourceDocument } from 'mongoose-jsonapi-router';

const Article = model(
  'Article',
  new Schema({ title: { type: String, required: true }, place: { city: String } }),
);
const User = model<{ name: string }>('User', new Schema({ name: String }));
const Admin = User.discriminator<{ name: string; level: number }>('Admin', new Schema({ level: Number }));

// @ts-expect-error a misspelt field of an inferred type
resource(Article, { fields: { titel: { readOnly: true } } });
// @ts-expect-error a misspelt field beside a good one
resource(User, { fields: { name: {}, nmae: { hidden: true } } });
// @ts-expect-error a misspelt field of a subtype
resource(Admin, { fields: { levle: { hidden: true } } });
// @ts-expect-error a misspelt path in expose
resource(Article, { expose: ['title', 'plaec.city'] });
// @ts-expect-error a method of each document is no field
resource(Article, { fields: { save: { hidden: true } } });
// @ts-expect-error a misspelt field option
resource(Article, { fields: { title: { readonly: true } } });
// @ts-expect-error a relationship has a name, or is false
resource(Article, { fields: { 'place.city': { relationship: true } } });
// @ts-expect-error a misspelt rule
resource(Article, { authorise: () => true });
// @ts-expect-error an unknown action
resource(Article, { only: ['index'] });

// @ts-expect-error the document of a rule is typed
resource(Article, { authorize: ({ document }) => document?.titel === 'a' });
// @ts-expect-error the document of a field's rule is typed
resource(User, { fields: { name: { writable: ({ document }) => document?.nmae === 'a' } } });
// @ts-expect-error the documents of a hook are typed
resource(User, { hooks: { after: [{ run: ({ documents }) => documents?.[0]?.nmae }] } });
// @ts-expect-error the document of an action is typed
resource(Article, { actions: { rename: ({ document }) => (document.title = 1) } });
// @ts-expect-error the document of remove is typed
resource(Admin, { remove: (document) => document.level.trim() });
// @ts-expect-error a rule may be asked without a document
resource(Article, { authorize: ({ document }) => document.title === 'a' });

// @ts-expect-error no such action
resource(Article, { authorize: ({ action }) => action !== 'destroy' });
const publish = () => {};
// @ts-expect-error a misspelt custom action
resource(Article, { authorize: ({ action }) => action !== 'pubish', actions: { publish } });
// @ts-expect-error no such action in a scope
resource(Article, { scope: ({ action }) => (action === 'index' ? {} : { title: 'a' }) });
// @ts-expect-error no such action in a hook
resource(Article, { hooks: { before: ({ action }) => action === 'insert' } });
const articles = resource(Article, { actions: { publish } });
// @ts-expect-error no such action of any resource
jsonapi([User, articles], { authorize: ({ action }) => action !== 'destroy' });
// @ts-expect-error a hook of a list has no document
resource(Article, { hooks: { before: { only: ['create', 'list'], run: ({ document }) => document.title } } });
// @ts-expect-error nor has one that is for all actions
resource(Article, { hooks: { after: [{ run: ({ document }) => document.title }] } });

// @ts-expect-error a scope gives a filter on each path
resource(Article, { scope: ({ action }) => (action === 'list' ? {} : undefined) });
// @ts-expect-error a rule answers with a boolean
resource(Article, { authorize: () => 'yes' });

// @ts-expect-error a schema is no model
jsonapi([Article.schema]);
// @ts-expect-error a misspelt router option
jsonapi([Article], { paginaton: {} });
// @ts-expect-error an unknown operation
jsonapi([Article]).execute([{ op: 'delete', href: '/articles/1' }]);
// @ts-expect-error an error needs a status
new JsonApiError({ detail: 'No.' });
// @ts-expect-error the attributes of a document are typed
export const titleOf = ({ data }: ResourceDocument<{ title: string }>) => data.attributes.titel;
