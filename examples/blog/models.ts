// Ordinary Mongoose models: nothing here knows about JSON:API.
import { model, Schema } from 'mongoose';

const articleSchema = new Schema(
  {
    title: { type: String, required: true, trim: true, maxlength: 200 },
    body: String,
    published: { type: Boolean, default: false },
    author: { type: Schema.Types.ObjectId, ref: 'Person', index: true },
    tags: [{ type: Schema.Types.ObjectId, ref: 'Tag', index: true }],
  },
  { timestamps: true },
);
articleSchema.virtual('comments', { ref: 'Comment', localField: '_id', foreignField: 'article' });

const personSchema = new Schema({
  name: { type: String, required: true },
  email: { type: String, lowercase: true, match: /^[^@\s]+@[^@\s]+$/ },
  passwordHash: { type: String, select: false },
  address: { city: String, country: String },
});
personSchema.virtual('articles', { ref: 'Article', localField: '_id', foreignField: 'author' });

const tagSchema = new Schema({
  text: { type: String, required: true, unique: true, lowercase: true, trim: true },
});
tagSchema.virtual('articles', { ref: 'Article', localField: '_id', foreignField: 'tags' });

const commentSchema = new Schema(
  {
    body: { type: String, required: true },
    article: { type: Schema.Types.ObjectId, ref: 'Article', required: true, index: true },
    author: { type: Schema.Types.ObjectId, ref: 'Person' },
  },
  { timestamps: true },
);

export const Article = model('Article', articleSchema);
export const Person = model('Person', personSchema);
export const Tag = model('Tag', tagSchema);
export const Comment = model('Comment', commentSchema);
