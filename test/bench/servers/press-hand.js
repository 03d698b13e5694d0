// Queries through relationships, written by hand. Each runs within the scope of both types.
import { mongoose } from '../stack.js';
import { Article, Post, scope, Writer } from './press-app.js';

const pageSize = 20;

/** Tests the list's documents in order, and stops at the end of the page. */
function walk(Model, within, [from, localField, foreignField], condition) {
  const pipeline = [{ $match: { ...within, ...condition } }, { $limit: 1 }, { $project: { _id: 1 } }];
  return Model.aggregate([
    { $match: within },
    { $sort: { _id: 1 } },
    { $lookup: { from, localField, foreignField, pipeline, as: 'found' } },
    { $match: { 'found.0': { $exists: true } } },
    { $limit: pageSize + 1 },
    { $unset: 'found' },
  ]);
}

/** Without a pipeline of its own, a `$lookup` by id runs in MongoDB's faster engine. */
const withWriter = { $lookup: { from: 'writers', localField: 'writer', foreignField: '_id', as: 'found' } };

const firstPage = (Model, filter) =>
  Model.find(filter)
    .sort({ _id: 1 })
    .limit(pageSize + 1)
    .lean();

const queries = {
  'writers/walk': (within, { status }) => walk(Writer, within, ['articles', '_id', 'writer'], { status }),

  'writers/ids': async (within, { status }) =>
    firstPage(Writer, { ...within, _id: { $in: await Article.distinct('writer', { ...within, status }) } }),

  'articles/walk': (within, { standing }) =>
    walk(Article, within, ['writers', 'writer', '_id'], { standing }),

  'articles/join': (within, { standing }) =>
    Article.aggregate([
      { $match: within },
      { $sort: { _id: 1 } },
      withWriter,
      { $match: { found: { $elemMatch: { ...within, standing } } } },
      { $limit: pageSize + 1 },
      { $unset: 'found' },
    ]),

  'articles/ids': async (within, { standing }) =>
    firstPage(Article, { ...within, writer: { $in: await Writer.distinct('_id', { ...within, standing }) } }),

  async 'articles/sorted'(within) {
    const isVisible = { $eq: [{ $first: '$found.tenant' }, { $literal: within.tenant }] };
    const order = await Article.aggregate([
      { $match: within },
      { $project: { writer: 1 } },
      withWriter,
      { $project: { name: { $cond: [isVisible, { $first: '$found.name' }, null] } } },
      { $sort: { name: 1, _id: 1 } },
      { $limit: pageSize + 1 },
    ]);
    const found = await Article.find({ _id: { $in: order.map(({ _id }) => _id) } }).lean();
    return order.map(({ _id }) => found.find((each) => each._id.equals(_id)));
  },
};

const resourceOf = (type, { _id, ...attributes }) => ({ type, id: _id, attributes });

export async function mount(app, uri) {
  await mongoose.connect(uri);
  const send = (res, body) => res.type('application/vnd.api+json').send(JSON.stringify(body));

  for (const [path, query] of Object.entries(queries)) {
    app.get(`/${path}`, async (req, res) => {
      const found = await query(scope({ req }), req.query);
      const data = found.slice(0, pageSize).map((each) => resourceOf(path.split('/')[0], each));
      send(res, { data, meta: { more: found.length > pageSize } });
    });
  }

  app.get('/posts/populated', async (req, res) => {
    const match = scope({ req });
    const newest = {
      path: 'comments',
      match,
      perDocumentLimit: 3,
      options: { sort: { createdAt: -1, _id: -1 } },
    };
    const posts = await Post.find(match).sort({ _id: 1 }).limit(100).populate(newest).lean();
    send(res, {
      data: posts.map(({ comments, ...post }) =>
        resourceOf('posts', { ...post, comments: comments.map(({ _id }) => _id) }),
      ),
      included: posts.flatMap(({ comments }) => comments.map((each) => resourceOf('comments', each))),
    });
  });
}
