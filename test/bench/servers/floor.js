// The floor: Express, the bare driver, and the router's own answers coded by hand for this one schema.
import { etag, express, mongoose } from '../stack.js';

const { MongoClient, ObjectId } = mongoose.mongo;
const mediaType = 'application/vnd.api+json';
const jsonapi = { version: '1.1' };

function renderArticle(base, article) {
  const id = article._id.toHexString();
  const self = `${base}/articles/${id}`;
  return {
    type: 'articles',
    id,
    attributes: {
      title: article.title,
      body: article.body,
      published: article.published,
      views: article.views,
      createdAt: article.createdAt.toISOString(),
      updatedAt: article.updatedAt.toISOString(),
    },
    relationships: {
      author: {
        links: { self: `${self}/relationships/author`, related: `${self}/author` },
        data: { type: 'people', id: article.author.toHexString() },
      },
      tags: {
        links: { self: `${self}/relationships/tags`, related: `${self}/tags` },
        data: article.tags.map((key) => ({ type: 'tags', id: key.toHexString() })),
      },
    },
    links: { self },
  };
}

const attributesOf = { people: ({ name, email }) => ({ name, email }), tags: ({ text }) => ({ text }) };

const baseOf = (req) => `${req.protocol}://${req.headers.host}`;

function send(res, status, document) {
  const body = Buffer.from(JSON.stringify(document));
  res.statusCode = status;
  res.setHeader('Content-Type', mediaType);
  if (status === 200) res.setHeader('ETag', etag(body));
  res.setHeader('Cache-Control', 'private, no-cache');
  res.setHeader('Vary', 'Accept');
  res.setHeader('Content-Length', body.length);
  res.end(body);
}

function pageLinks(url, query, { number, size, total, hasNext }) {
  const parameters = new URLSearchParams(query).toString();
  const others = query.include ? `include=${encodeURIComponent(query.include)}&` : '';
  const page = (at) => `${url}?${others}page%5Bnumber%5D=${at}&page%5Bsize%5D=${size}`;
  return {
    self: parameters ? `${url}?${parameters}` : url,
    first: page(1),
    prev: number > 1 ? page(number - 1) : null,
    next: hasNext ? page(number + 1) : null,
    last: page(Math.ceil(total / size)),
  };
}

export async function mount(app, uri) {
  const db = (await MongoClient.connect(uri)).db();
  const collections = Object.fromEntries(
    ['articles', 'people', 'tags'].map((type) => [type, db.collection(type)]),
  );
  const { articles, people, tags } = collections;

  async function included(base, type, keys) {
    const distinct = new Map(keys.map((key) => [key.toHexString(), key]));
    // One batch: the driver would otherwise go back for whatever follows the first 101 documents.
    const cursor = collections[type].find(
      { _id: { $in: [...distinct.values()] } },
      { batchSize: distinct.size + 1 },
    );
    const found = new Map((await cursor.toArray()).map((record) => [record._id.toHexString(), record]));
    return [...distinct.keys()].map((id) => ({
      type,
      id,
      attributes: attributesOf[type](found.get(id)),
      links: { self: `${base}/${type}/${id}` },
    }));
  }

  app.get('/articles/:id', async (req, res) => {
    const article = await articles.findOne({ _id: new ObjectId(req.params.id) });
    if (!article) return res.sendStatus(404);
    const data = renderArticle(baseOf(req), article);
    send(res, 200, { jsonapi, data, links: { self: data.links.self } });
  });

  app.get('/articles', async (req, res) => {
    const { query } = req;
    const base = baseOf(req);
    const size = Number(query['page[size]'] ?? 20);
    const number = Number(query['page[number]'] ?? 1);
    const [found, total] = await Promise.all([
      articles.find({}, { sort: { _id: 1 }, skip: (number - 1) * size, limit: size + 1 }).toArray(),
      articles.estimatedDocumentCount(),
    ]);
    const page = found.slice(0, size);

    const document = { jsonapi, data: page.map((article) => renderArticle(base, article)) };
    if (query.include) {
      const authorKeys = page.map((article) => article.author);
      const tagKeys = page.flatMap((article) => article.tags);
      const related = await Promise.all([
        included(base, 'people', authorKeys),
        included(base, 'tags', tagKeys),
      ]);
      document.included = related.flat();
    }
    document.links = pageLinks(`${base}/articles`, query, {
      number,
      size,
      total,
      hasNext: found.length > size,
    });
    document.meta = { page: { total, estimated: true } };
    send(res, 200, document);
  });

  app.post('/articles', express.json({ type: mediaType }), async (req, res) => {
    const { attributes, relationships } = req.body.data;
    const author = new ObjectId(relationships.author.data.id);
    const tagKeys = relationships.tags.data.map(({ id }) => new ObjectId(id));
    const projection = { _id: 1 };
    const [foundAuthor, foundTags] = await Promise.all([
      people.findOne({ _id: author }, { projection }),
      tags.find({ _id: { $in: tagKeys } }, { projection }).toArray(),
    ]);
    if (!foundAuthor || foundTags.length < tagKeys.length) return res.sendStatus(404);

    const now = new Date();
    const article = { ...attributes, author, tags: tagKeys, createdAt: now, updatedAt: now, __v: 0 };
    await articles.insertOne(article);
    const data = renderArticle(baseOf(req), article);
    res.setHeader('Location', data.links.self);
    send(res, 201, { jsonapi, data });
  });
}
