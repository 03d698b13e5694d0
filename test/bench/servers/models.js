// The Mongoose models of each server that has any.
import { mongoose } from '../stack.js';

const { Schema } = mongoose;
const ref = (name) => ({ type: Schema.Types.ObjectId, ref: name });

const articleSchema = new Schema(
  {
    title: { type: String, required: true, maxlength: 200 },
    body: String,
    published: Boolean,
    views: { type: Number, min: 0 },
    author: ref('Person'),
    tags: [ref('Tag')],
  },
  { timestamps: true },
);
articleSchema.index({ createdAt: 1 });

export const Article = mongoose.model('Article', articleSchema);
export const Person = mongoose.model(
  'Person',
  new Schema({ name: { type: String, required: true }, email: String }),
);
export const Tag = mongoose.model(
  'Tag',
  new Schema({ text: { type: String, required: true, unique: true } }),
);
export const Shelf = mongoose.model(
  'Shelf',
  new Schema({ name: String, articles: [ref('Article')] }),
  'shelves',
);

export async function connect(uri) {
  await mongoose.connect(uri);
  await Promise.all(Object.values(mongoose.models).map((model) => model.init()));
}
