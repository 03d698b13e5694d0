// The application with rules: the models, callers and access rules that the router and the routes by hand share.
import { slugOf } from '../rules/data.js';
import { mongoose } from '../stack.js';

const { Schema } = mongoose;
export const ref = (name) => ({ type: Schema.Types.ObjectId, ref: name });

function transform(_document, json) {
  delete json.tenant;
  delete json.__v;
  return json;
}

export const tenantSchema = (paths, options) =>
  new Schema({ ...paths, tenant: { type: String, required: true } }, { toJSON: { transform }, ...options });

export const hasNoMarkup = (title) => !/[<>]/.test(title);

const articleSchema = tenantSchema(
  {
    title: { type: String, required: true, maxlength: 200, validate: hasNoMarkup },
    slug: String,
    body: String,
    published: Boolean,
    views: { type: Number, min: 0 },
    author: ref('Person'),
    tags: [ref('Tag')],
  },
  { timestamps: true },
);
articleSchema.index({ tenant: 1, _id: 1 });
articleSchema.pre('save', function () {
  if (this.isModified('title')) this.slug = slugOf(this.title);
});

const personSchema = tenantSchema({ name: { type: String, required: true }, email: String });

const tagSchema = tenantSchema({ text: { type: String, required: true } });
tagSchema.index({ tenant: 1, text: 1 }, { unique: true });

export const Article = mongoose.model('Article', articleSchema);
export const Person = mongoose.model('Person', personSchema);
export const Tag = mongoose.model('Tag', tagSchema);

export async function connect(uri) {
  await mongoose.connect(uri);
  await Promise.all([Article, Person, Tag].map((model) => model.init()));
}

const users = new Map(
  ['editor', 'writer', 'reader'].map((role) => [`Bearer ${role}`, { role, tenant: 'red' }]),
);

/** Stands in for real authentication. */
export function authenticate(req, res, next) {
  req.user = users.get(req.headers.authorization);
  if (req.user) next();
  else res.sendStatus(401);
}

export const scope = ({ req }) => ({ tenant: req.user.tenant });

/** A writer may not touch what is published, so an update or a delete has to load its document first. */
export function authorize({ req, action, document }) {
  if (action === 'list' || action === 'read') return true;
  const { role } = req.user;
  return role === 'editor' || (role === 'writer' && !document?.published);
}
