// The application with rules, as a careful person writes it: each query scoped, each action authorized, each link
// checked, each document through `save()` and `toJSON()`, and no query or transaction that is not needed.
import { express, mongoose } from '../stack.js';
import { Article, authenticate, authorize, connect, Person, scope, Tag } from './rules-app.js';

const mediaType = 'application/vnd.api+json';
const transactionOptions = { readConcern: { level: 'snapshot' }, writeConcern: { w: 'majority' } };

const models = { articles: Article, people: Person, tags: Tag };
const writable = {
  articles: ['title', 'slug', 'body', 'published', 'views'],
  people: ['name', 'email'],
  tags: ['text'],
};
const linkTypes = { author: 'people', tags: 'tags' };

const refusal = (status, message) => Object.assign(new Error(message), { status });

/** What the steps of one request share. */
const callOf = (req, session = null) => ({ req, session, base: `${req.protocol}://${req.host}` });

function allow({ req }, action, type, document) {
  if (!authorize({ req, action, type, document })) throw refusal(403, `You may not ${action} ${type}`);
}

function render({ base }, type, document) {
  const { _id, author, tags, ...attributes } = document.toJSON();
  const id = _id.toString();
  const self = `${base}/${type}/${id}`;
  if (type !== 'articles') return { type, id, attributes, links: { self } };

  const relationship = (name, data) => ({
    links: { self: `${self}/relationships/${name}`, related: `${self}/${name}` },
    data,
  });
  const linkage = tags.map((key) => ({ type: 'tags', id: key.toString() }));
  const relationships = {
    author: relationship('author', author ? { type: 'people', id: author.toString() } : null),
    tags: relationship('tags', linkage),
  };
  return { type, id, attributes, relationships, links: { self } };
}

/** A session takes one query at a time. */
async function each({ session }, items, step) {
  if (!session) return Promise.all(items.map(step));
  const results = [];
  for (const item of items) results.push(await step(item));
  return results;
}

const distinct = (keys) => [...new Map(keys.filter(Boolean).map((key) => [key.toString(), key])).values()];

function findLinked(call, name, ids) {
  allow(call, 'read', linkTypes[name]);
  // One batch: the driver would otherwise go back for whatever follows the first 101 documents.
  const options = { session: call.session, batchSize: ids.length + 1 };
  return models[linkTypes[name]].find({ _id: { $in: ids }, ...scope(call) }, null, options);
}

function includedNames(include) {
  const names = include?.split(',') ?? [];
  if (!names.every((name) => Object.hasOwn(linkTypes, name))) throw refusal(400, 'Unknown include');
  return names;
}

/** `loaded` has the documents that a link check has just read, by relationship. */
async function renderIncluded(call, articles, names, loaded = {}) {
  if (names.length === 0) return undefined;
  const groups = await each(call, names, async (name) => {
    const documents =
      loaded[name] ?? (await findLinked(call, name, distinct(articles.flatMap((article) => article[name]))));
    return documents.map((document) => render(call, linkTypes[name], document));
  });
  return groups.flat();
}

async function load(call, action, type, id) {
  const document = await models[type].findOne({ _id: id, ...scope(call) }, null, { session: call.session });
  if (!document) throw refusal(404, 'The resource was not found');
  allow(call, action, type, document);
  return document;
}

/** Reads only the ids, unless the relationship is to be included: then one query serves for both. */
async function checkLinks(call, links, included) {
  const loaded = {};
  await each(call, Object.keys(links), async (name) => {
    const ids = distinct([links[name]].flat());
    if (ids.length === 0) return;
    const query = findLinked(call, name, ids);
    loaded[name] = await (included.includes(name) ? query : query.select('_id').lean());
    if (loaded[name].length < ids.length) throw refusal(404, 'A related resource was not found');
  });
  return loaded;
}

async function save(call, document, { type, attributes = {}, relationships = {} }, include) {
  const known =
    Object.keys(attributes).every((name) => writable[type].includes(name)) &&
    Object.keys(relationships).every((name) => type === 'articles' && Object.hasOwn(linkTypes, name));
  if (!known) throw refusal(400, 'Unknown field');

  const links = {};
  for (const [name, { data }] of Object.entries(relationships))
    links[name] = Array.isArray(data) ? data.map(({ id }) => String(id)) : data && String(data.id);
  const names = includedNames(include);
  const loaded = await checkLinks(call, links, names);
  await document.set({ ...attributes, ...links }).save({ session: call.session });
  return {
    data: render(call, type, document),
    included: await renderIncluded(call, [document], names, loaded),
  };
}

const operations = {
  add(call, { data, params }) {
    allow(call, 'create', data.type);
    return save(call, new models[data.type](scope(call)), data, params?.include);
  },

  async update(call, { data, params }) {
    return save(call, await load(call, 'update', data.type, String(data.id)), data, params?.include);
  },

  async remove(call, { ref }) {
    const document = await load(call, 'delete', ref.type, String(ref.id));
    await document.deleteOne({ session: call.session });
    return {};
  },

  async find_or_create(call, { data, find_by: keys }) {
    allow(call, 'read', data.type);
    if (!keys.every((key) => writable[data.type].includes(key))) throw refusal(400, 'Unknown field');
    const filter = Object.fromEntries(keys.map((key) => [key, { $eq: data.attributes[key] }]));
    const found = await models[data.type].findOne({ ...filter, ...scope(call) }).session(call.session);
    const result = found ? { data: render(call, data.type, found) } : await operations.add(call, { data });
    return { ...result, meta: { created: !found } };
  },
};

async function read(req, res) {
  const call = callOf(req);
  const data = render(call, 'articles', await load(call, 'read', 'articles', req.params.id));
  res.type(mediaType).json({ data, links: data.links });
}

async function list(req, res) {
  const call = callOf(req);
  allow(call, 'list', 'articles');
  const size = Math.min(Number(req.query['page[size]'] ?? 20), 100);
  const number = Number(req.query['page[number]'] ?? 1);
  const [articles, total] = await Promise.all([
    Article.find(scope(call), null, { sort: { _id: 1 }, skip: (number - 1) * size, limit: size }),
    Article.countDocuments(scope(call)),
  ]);

  const last = Math.ceil(total / size);
  const page = (at) => `${call.base}/articles?${new URLSearchParams({ ...req.query, 'page[number]': at })}`;
  res.type(mediaType).json({
    data: articles.map((article) => render(call, 'articles', article)),
    included: await renderIncluded(call, articles, includedNames(req.query.include)),
    links: {
      self: call.base + req.url,
      first: page(1),
      prev: number > 1 ? page(number - 1) : null,
      next: number < last ? page(number + 1) : null,
      last: page(last),
    },
    meta: { page: { total } },
  });
}

async function create(req, res) {
  const result = await operations.add(callOf(req), { data: { ...req.body.data, type: 'articles' } });
  res.status(201).location(result.data.links.self).type(mediaType).json(result);
}

async function update(req, res) {
  const data = { ...req.body.data, type: 'articles', id: req.params.id };
  res.type(mediaType).json(await operations.update(callOf(req), { data }));
}

async function atomic(req, res) {
  const results = await mongoose.connection.transaction((session) => {
    const call = callOf(req, session);
    return each(call, req.body['atomic:operations'], (operation) =>
      operations[operation.op](call, operation),
    );
  }, transactionOptions);
  res.type(mediaType).json({ 'atomic:results': results });
}

function answerError(error, _req, res, _next) {
  const status = error instanceof mongoose.Error.ValidationError ? 422 : (error.status ?? 500);
  res.status(status).type(mediaType);
  res.json({ errors: [{ status: String(status), detail: error.message }] });
}

export async function mount(app, uri) {
  await connect(uri);
  const json = express.json({ type: mediaType, limit: '5mb' });
  app.use(authenticate);
  app.get('/articles', list);
  app.get('/articles/:id', read);
  app.post('/articles', json, create);
  app.patch('/articles/:id', json, update);
  app.post('/operations', json, atomic);
  app.use(answerError);
}
