// The rows that write. See index.js for the members of a row.
import { deepStrictEqual as same } from 'node:assert';
import { range } from '../data.js';
import { atomic } from '../requests.js';
import { slugOf } from '../rules/data.js';
import {
  identifier,
  idOf,
  idsOf,
  keyOf,
  library,
  longValues,
  sheet,
  storedForm,
  textOf,
  titleOf,
} from './data.js';
import { longAttributes, sheetWith } from './reads.js';

const send = (method, path, data, status) => ({ method, path, body: JSON.stringify({ data }), status });
const all = (db, type, sort = '_id') => db.collection(type).find().sort(sort).toArray();
const only = async (db, type) => (await all(db, type))[0];
const articleLinks = (indexes) => indexes.map((index) => identifier('articles', index));

const newTitle = (index) => `New ${titleOf(index)}`;

const newArticle = (index, body = 'A body') => ({
  type: 'articles',
  attributes: { title: newTitle(index), body, views: index },
  relationships: { writer: { data: identifier('writers', 0) }, topics: { data: [identifier('topics', 1)] } },
});

const retitled = (index) => ({ ...identifier('articles', index), attributes: { title: newTitle(index) } });

/** The hook has made each slug, and the transform has taken the tenant out of the answer. */
const areNew = (resources, n) =>
  same(
    resources.map(({ attributes }) => [attributes.slug, attributes.tenant]),
    range(n).map((index) => [slugOf(newTitle(index)), undefined]),
  );

const storesNew = async (db, n) =>
  same(
    (await all(db, 'articles', 'views')).map(({ title, tenant, writer }) => [title, tenant, writer]),
    range(n).map((index) => [newTitle(index), 'red', keyOf('writers', 0)]),
  );

const storesNone = async (db) => same(await db.collection('articles').countDocuments(), 0);

const noArticles = () => library({ articles: 0 });
const articles = (n) => library({ articles: n });

const bytesRows = [
  { name: 'create-bytes', title: 'A create of # bytes', data: noArticles, isNew: true },
  { name: 'patch-bytes', title: 'A PATCH of # bytes', data: (n) => library({ articles: 1, bytes: n }) },
].map(({ isNew, ...row }) => ({
  ...row,
  usual: 400_000,
  request(n) {
    const data = newArticle(0, textOf(n, 'word '));
    if (isNew) return send('POST', '/articles', data, 201);
    return send('PATCH', `/articles/${idOf('articles', 0)}`, { ...data, id: idOf('articles', 0) });
  },
  check: ({ data }, n) => same(data.attributes.body, textOf(n, 'word ')),
  checkStored: async (db, n) => same((await only(db, 'articles')).body, textOf(n, 'word ')),
}));

const valueRows = longAttributes.flatMap(({ attribute, kind, items, usual }) => {
  const value = (n) => longValues[attribute](n, 1);
  const data = (n) => ({ type: 'sheets', attributes: { title: 'A sheet', [attribute]: value(n) } });
  const id = idOf('sheets', 0);
  return [
    {
      name: `create-${kind}`,
      title: `A create with # ${items}`,
      data: () => ({}),
      request: (n) => send('POST', '/sheets', data(n), 201),
    },
    {
      name: `patch-${kind}`,
      title: `A PATCH that changes each of # ${items}`,
      data: sheetWith(attribute),
      request: (n) => send('PATCH', `/sheets/${id}`, { id, ...data(n) }),
    },
  ].map((row) => ({
    ...row,
    usual,
    check: ({ data }, n) => same(data.attributes[attribute], value(n)),
    checkStored: async (db, n) =>
      same((await only(db, 'sheets'))[attribute], storedForm(attribute, value(n))),
  }));
});

const flags = (prefix, n) => Object.fromEntries(range(n).map((index) => [prefix + index, 'on']));

const renamedRow = {
  name: 'patch-keys',
  title: 'A PATCH that renames # map keys with equal values',
  usual: 1000,
  data: (n) => sheet({ labels: flags('old', n) }),
  request: (n) =>
    send('PATCH', `/sheets/${idOf('sheets', 0)}`, {
      ...identifier('sheets', 0),
      attributes: { labels: flags('new', n) },
    }),
  check: ({ data }, n) => same(data.attributes.labels, flags('new', n)),
  checkStored: async (db, n) => same((await only(db, 'sheets')).labels, flags('new', n)),
};

const shelfLinks = `/shelves/${idOf('shelves', 0)}/relationships/articles`;

/** The shelf has the first `before` articles. `sent` and `after` are the indexes of articles. */
const linkRows = [
  {
    name: 'add-to-links',
    title: 'Adding 200 links to #',
    method: 'POST',
    sent: (n) => range(200, n),
    after: (n) => range(n + 200),
  },
  { name: 'add-links', title: 'Adding # links', method: 'POST', before: () => 0, sent: range, after: range },
  {
    name: 'remove-links',
    title: 'Removing half of # links',
    method: 'DELETE',
    sent: (n) => range(n / 2),
    after: (n) => range(n / 2, n / 2),
  },
  {
    name: 'replace-links',
    title: 'Replacing # links',
    method: 'PATCH',
    sent: (n) => range(n, 200).reverse(),
    after: (n) => range(n, 200).reverse(),
  },
].map(({ method, before = (n) => n, sent, after, ...row }) => ({
  ...row,
  usual: 2000,
  data: (n) => library({ articles: n + 200, shelved: before(n) }),
  changes: ['shelves'],
  request: (n) => send(method, shelfLinks, articleLinks(sent(n))),
  check: ({ data }, n) => same(data, articleLinks(after(n))),
  checkStored: async (db, n) =>
    same((await only(db, 'shelves')).articles.map(String), idsOf('articles', after(n))),
}));

const inverseRow = {
  name: 'add-inverse',
  title: 'Adding # members to an inverse',
  usual: 100,
  data: (n) => library({ articles: 2 * n, writers: 2 }),
  request: (n) =>
    send(
      'POST',
      `/writers/${idOf('writers', 0)}/relationships/articles`,
      articleLinks(range(n).map((index) => 2 * index + 1)),
    ),
  check: ({ data }) => same(data.slice(0, 20), articleLinks(range(20))),
  checkStored: async (db, n) =>
    same(await db.collection('articles').countDocuments({ writer: keyOf('writers', 0) }), 2 * n),
};

const results = (body) => body['atomic:results'].map(({ data }) => data);
const operations = (operationAt) => (n) => atomic(range(n).map(operationAt));

const operationRows = [
  {
    name: 'atomic-adds',
    title: '# atomic adds with links',
    data: noArticles,
    request: operations((index) => ({ op: 'add', data: newArticle(index) })),
    check: (body, n) => areNew(results(body), n),
    checkStored: storesNew,
  },
  {
    name: 'atomic-updates',
    title: '# atomic updates',
    data: articles,
    request: operations((index) => ({ op: 'update', data: retitled(index) })),
    check: (body, n) => areNew(results(body), n),
    checkStored: storesNew,
  },
  {
    name: 'atomic-finds',
    title: '# find_or_create, half of them new',
    data: (n) => ({
      ...noArticles(),
      articles: articles(n / 2).articles.map((each, index) => ({
        ...each,
        title: newTitle(index),
        slug: slugOf(newTitle(index)),
      })),
    }),
    request: operations((index) => ({ op: 'find_or_create', find_by: ['title'], data: newArticle(index) })),
    check: (body, n) => areNew(results(body), n),
    checkStored: storesNew,
  },
  {
    name: 'atomic-links',
    title: '# atomic operations that add a link, each to its own document',
    data: (n) => ({ ...articles(n), topics: library({ articles: 0, topics: 3 }).topics }),
    request: operations((index) => ({
      op: 'add',
      ref: { ...identifier('articles', index), relationship: 'topics' },
      data: [identifier('topics', 2)],
    })),
    check: (body, n) => same(results(body).length, n),
    checkStored: async (db, n) =>
      same(await db.collection('articles').countDocuments({ 'topics.2': keyOf('topics', 2) }), n),
  },
  {
    name: 'atomic-one-document',
    title: '# atomic operations that add a link, all to one document',
    usual: 50,
    data: articles,
    request: operations((index) => ({
      op: 'add',
      ref: { ...identifier('shelves', 0), relationship: 'articles' },
      data: articleLinks([index]),
    })),
    check: (body, n) => same(results(body).length, n),
    checkStored: async (db, n) =>
      same((await only(db, 'shelves')).articles.map(String), idsOf('articles', range(n))),
  },
  {
    name: 'atomic-removes',
    title: '# atomic removes',
    data: articles,
    request: operations((index) => ({ op: 'remove', ref: identifier('articles', index) })),
    check: (body, n) => same(results(body).length, n),
    checkStored: storesNone,
  },
  {
    name: 'bulk-create',
    title: 'A bulk create of #',
    data: noArticles,
    request: (n) =>
      send(
        'POST',
        '/articles/_bulk/create',
        range(n).map((index) => newArticle(index)),
        201,
      ),
    check: ({ data }, n) => areNew(data, n),
    checkStored: storesNew,
  },
  {
    name: 'bulk-update',
    title: 'A bulk update of #',
    data: articles,
    request: (n) => send('PATCH', '/articles/_bulk/update', range(n).map(retitled)),
    check: ({ data }, n) => areNew(data, n),
    checkStored: storesNew,
  },
].map((row) => ({ usual: 100, ...row }));

const deletion = (type) => () => ({ method: 'DELETE', path: `/${type}/${idOf(type, 0)}`, status: 204 });

const deleteRows = [
  {
    name: 'cascade',
    title: 'A cascade over # referrers',
    usual: 500,
    data: articles,
    request: deletion('writers'),
    checkStored: storesNone,
  },
  {
    name: 'unlink',
    title: 'A delete that unlinks # referrers',
    usual: 200,
    data: articles,
    request: deletion('topics'),
    checkStored: async (db, n) =>
      same(await db.collection('articles').countDocuments({ topics: [keyOf('topics', 1)] }), n),
  },
];

const parallelRow = {
  name: 'parallel-creates',
  title: '# parallel creates with links',
  usual: 20,
  data: noArticles,
  request: (n) => range(n).map((index) => send('POST', '/articles', newArticle(index), 201)),
  check: ({ data: { attributes } }) => same(attributes.slug, slugOf(newTitle(attributes.views))),
  checkStored: storesNew,
};

export const writeRows = [
  ...bytesRows,
  ...valueRows,
  renamedRow,
  ...linkRows,
  inverseRow,
  ...operationRows,
  ...deleteRows,
  parallelRow,
];
