// Routes as people write them by hand: lean queries, populate and json-api-serializer.
import Serializer from 'json-api-serializer';
import { express, mongoose } from '../stack.js';
import { Article, connect, Person, Tag } from './models.js';

const mediaType = 'application/vnd.api+json';
const models = { articles: Article, people: Person, tags: Tag };
const transactionOptions = { readConcern: { level: 'snapshot' }, writeConcern: { w: 'majority' } };

const selfUrl = (type, { _id }, { base }) => `${base}/${type}/${_id}`;

const relationship = (name, type) => ({
  type,
  links(article, extra) {
    const owner = selfUrl('articles', article, extra);
    return { self: `${owner}/relationships/${name}`, related: `${owner}/${name}` };
  },
});

// The serializer would take an ObjectId for a populated document.
const linked = (value) => (value instanceof mongoose.Types.ObjectId ? value.toString() : value);

const serializer = new Serializer({
  id: '_id',
  blacklist: ['__v'],
  topLevelLinks: (_data, { links }) => links,
  topLevelMeta: (_data, { meta }) => meta,
});
const linksFor = (type) => (record, extra) => ({ self: selfUrl(type, record, extra) });
serializer.register('people', { links: linksFor('people') });
serializer.register('tags', { links: linksFor('tags') });
serializer.register('articles', {
  links: linksFor('articles'),
  beforeSerialize: (article) => ({
    ...article,
    author: linked(article.author),
    tags: article.tags.map(linked),
  }),
  relationships: { author: relationship('author', 'people'), tags: relationship('tags', 'tags') },
});

const baseOf = (req) => `${req.protocol}://${req.host}`;
const notFound = (what) => Object.assign(new Error(`${what} not found`), { status: 404 });

async function read(req, res) {
  const article = await Article.findById(req.params.id).lean();
  if (!article) throw notFound('Article');
  const base = baseOf(req);
  res
    .type(mediaType)
    .json(serializer.serialize('articles', article, { base, links: { self: base + req.url } }));
}

async function list(req, res) {
  const size = Math.min(Number(req.query['page[size]'] ?? 20), 100);
  const number = Number(req.query['page[number]'] ?? 1);
  const query = Article.find()
    .sort('_id')
    .skip((number - 1) * size)
    .limit(size);
  if (req.query.include) query.populate(req.query.include.split(','));
  const [articles, total] = await Promise.all([query.lean(), Article.countDocuments()]);

  const base = baseOf(req);
  const last = Math.ceil(total / size);
  const page = (at) => `${base}/articles?${new URLSearchParams({ ...req.query, 'page[number]': at })}`;
  const links = {
    self: base + req.url,
    first: page(1),
    prev: number > 1 ? page(number - 1) : null,
    next: number < last ? page(number + 1) : null,
    last: page(last),
  };
  res
    .type(mediaType)
    .json(serializer.serialize('articles', articles, { base, links, meta: { page: { total } } }));
}

async function checkLinks({ author, tags }, session) {
  const hasAuthor = async () => !author || Person.exists({ _id: author }).session(session);
  const hasTags = async () =>
    !tags?.length || (await Tag.countDocuments({ _id: { $in: tags } }).session(session)) === tags.length;
  // A session takes one query at a time.
  const found = session ? [await hasAuthor(), await hasTags()] : await Promise.all([hasAuthor(), hasTags()]);
  if (!found.every(Boolean)) throw notFound('A related resource');
}

async function save(document, data, session) {
  const values = serializer.deserialize(data.type, { data });
  await checkLinks(values, session);
  return document.set(values).save({ session });
}

async function create(req, res) {
  const article = await save(new Article(), req.body.data, null);
  const document = serializer.serialize('articles', article.toObject(), { base: baseOf(req) });
  res.status(201).location(document.data.links.self).type(mediaType).json(document);
}

const operations = {
  add: async ({ data }, session) => ({ document: await save(new models[data.type](), data, session) }),

  async update({ data }, session) {
    const document = await models[data.type].findById(data.id).session(session);
    if (!document) throw notFound('The resource');
    return { document: await save(document, data, session) };
  },

  async find_or_create({ data, find_by: keys }, session) {
    const filter = Object.fromEntries(keys.map((key) => [key, { $eq: data.attributes[key] }]));
    const found = await models[data.type].findOne(filter).session(session);
    const document = found ?? (await save(new models[data.type](), data, session));
    return { document, meta: { created: !found } };
  },
};

async function atomic(req, res) {
  const extra = { base: baseOf(req) };
  const results = await mongoose.connection.transaction(async (session) => {
    const done = [];
    for (const operation of req.body['atomic:operations']) {
      const { document, meta } = await operations[operation.op](operation, session);
      done.push({ data: serializer.serialize(operation.data.type, document.toObject(), extra).data, meta });
    }
    return done;
  }, transactionOptions);
  res.type(mediaType).json({ 'atomic:results': results });
}

export async function mount(app, uri) {
  await connect(uri);
  const json = express.json({ type: mediaType, limit: '5mb' });
  app.get('/articles', list);
  app.get('/articles/:id', read);
  app.post('/articles', json, create);
  app.post('/operations', json, atomic);
}
