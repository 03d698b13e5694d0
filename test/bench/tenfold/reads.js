// The rows that read. See index.js for the members of a row.
import { deepStrictEqual as same } from 'node:assert';
import { range } from '../data.js';
import { idOf, idsOf, library, longValues, sheet, storedForm, textOf, titleOf } from './data.js';

const ids = (resources) => resources.map(({ id }) => id);

function areArticles(resources, indexes) {
  same(
    resources.map(({ id, attributes }) => [id, attributes.title, attributes.tenant]),
    indexes.map((index) => [idOf('articles', index), titleOf(index), undefined]),
  );
}

const byId = (one, other) => (one.id < other.id ? -1 : 1);
const includedArticles = ({ included }) => included.filter(({ type }) => type === 'articles').sort(byId);

const [writer, shelf] = [`/writers/${idOf('writers', 0)}`, `/shelves/${idOf('shelves', 0)}`];

/** The rows that read little of a collection that grows. It has a writer for each 100 articles. */
const inCollection = {
  usual: 10_000,
  data: (n) => library({ articles: n, writers: n / 100, topics: 100 }),
};

const collectionRows = [
  {
    name: 'total',
    title: 'A page with its total, of # documents',
    request: () => ({ path: '/articles' }),
    check({ data, meta }, n) {
      areArticles(data, range(20));
      same(meta.page.total, n);
    },
  },
  {
    name: 'filter-to-one',
    title: 'A filter through a to-one, over # documents',
    request: () => ({ path: `/articles?filter[writer.title][gte]=${encodeURIComponent(titleOf(1))}` }),
    check({ data, meta }, n) {
      const matches = range(n).filter((index) => index % (n / 100) > 0);
      areArticles(data, matches.slice(0, 20));
      same(meta.page.total, matches.length);
    },
  },
  {
    name: 'filter-to-many',
    title: 'A filter through a to-many, over # documents',
    request: () => ({ path: '/writers?filter[articles.views][gte]=5&page[size]=10' }),
    check: ({ data, meta }, n) => same([ids(data), meta.page.total], [idsOf('writers', range(10)), n / 100]),
  },
  {
    name: 'sort-to-one',
    title: 'A sort through a to-one, over # documents',
    request: () => ({ path: '/articles?sort=writer.title' }),
    check: ({ data }, n) =>
      areArticles(
        data,
        range(20).map((index) => (index * n) / 100),
      ),
  },
  {
    name: 'sort-to-many',
    title: 'A sort through a to-many, over # documents',
    request: () => ({ path: '/writers?sort=-articles.views&page[size]=10' }),
    check: ({ data }, n) => same(ids(data), idsOf('writers', range(10, n / 100 - 10).reverse())),
  },
  {
    name: 'count-virtual',
    title: '100 count virtuals of a many-to-many, over # documents',
    request: () => ({ path: '/topics?page[size]=100' }),
    check: ({ data }, n) =>
      same(
        data.map(({ attributes }) => attributes.articleCount),
        range(100).map(() => n / 50),
      ),
  },
  {
    name: 'shaped-parents',
    title: 'The top 3 of 100 children, with their count, for # parents',
    scale: 1 / 100,
    request: (n) => ({
      path: `/writers?page[size]=${n / 100}&include=articles&includeSort[articles]=-views&includePage[articles][size]=3&withCount=articles`,
    }),
    check(body, n) {
      areArticles(includedArticles(body), range((3 * n) / 100, n - (3 * n) / 100));
      for (const { relationships } of body.data) same(relationships.articles.meta.count, 100);
    },
  },
].map((row) => ({ ...inCollection, ...row }));

const onShelf = (n) => library({ articles: n, shelved: n });

const relationshipRows = [
  {
    name: 'page',
    title: 'A page of # resources with two includes',
    usual: 100,
    data: (n) => library({ articles: n, writers: n, topics: n }),
    request: (n) => ({ path: `/articles?page[size]=${n}&include=writer,topics` }),
    check({ data, included }, n) {
      areArticles(data, range(n));
      same(ids(included).sort(), [...idsOf('writers', range(n)), ...idsOf('topics', range(n))]);
    },
  },
  {
    name: 'shaped-children',
    title: 'The top 3 of # children, for 20 parents',
    usual: 100,
    data: (n) => library({ articles: 20 * n, writers: 20 }),
    request: () => ({
      path: '/writers?include=articles&includeSort[articles]=-views&includePage[articles][size]=3',
    }),
    check: (body, n) => areArticles(includedArticles(body), range(60, 20 * n - 60)),
  },
  {
    name: 'include-inverse',
    title: 'An include of # documents through an inverse',
    usual: 1000,
    data: onShelf,
    request: () => ({ path: `${writer}?include=articles&fields[articles]=title,body,views,writer` }),
    check: (body, n) => areArticles(includedArticles(body), range(n)),
  },
  {
    name: 'include-stored',
    title: 'An include of # documents through a stored to-many',
    usual: 1000,
    data: onShelf,
    request: () => ({ path: `${shelf}?include=articles` }),
    check: (body, n) => areArticles(includedArticles(body), range(n)),
  },
  {
    name: 'linkage',
    title: 'One resource with # links',
    usual: 2000,
    data: onShelf,
    request: () => ({ path: shelf }),
    check: ({ data }, n) => same(ids(data.relationships.articles.data), idsOf('articles', range(n))),
  },
  {
    name: 'related',
    title: 'A page of a to-many of # links',
    usual: 2000,
    data: onShelf,
    request: () => ({ path: `${shelf}/articles` }),
    check({ data, meta }, n) {
      areArticles(data, range(20));
      same(meta.page.total, n);
    },
  },
];

const bytesRow = {
  name: 'read-bytes',
  title: 'A page of 20 documents of # bytes',
  usual: 20_000,
  data: (n) => library({ articles: 20, bytes: n }),
  request: () => ({ path: '/articles' }),
  check({ data }, n) {
    areArticles(data, range(20));
    for (const { attributes } of data) same(attributes.body, textOf(n));
  },
};

/** A sheet's attribute, what its items are called, and how many of them are usual. */
export const longAttributes = [
  { attribute: 'scores', kind: 'array', items: 'array items', usual: 10_000 },
  { attribute: 'lines', kind: 'subdocuments', items: 'subdocuments', usual: 500 },
  { attribute: 'labels', kind: 'map', items: 'map entries', usual: 1000 },
  { attribute: 'extra', kind: 'mixed', items: 'objects in a Mixed value', usual: 2000 },
];

export const sheetWith = (attribute) => (n) =>
  sheet({ [attribute]: storedForm(attribute, longValues[attribute](n, 0)) });

const valueRows = longAttributes.map(({ attribute, kind, items, usual }) => ({
  name: `read-${kind}`,
  title: `One resource with # ${items}`,
  usual,
  data: sheetWith(attribute),
  request: () => ({ path: `/sheets/${idOf('sheets', 0)}` }),
  check: ({ data }, n) => same(data.attributes[attribute], longValues[attribute](n, 0)),
}));

const reorderedRow = {
  name: 'read-reordered',
  title: 'One resource with # subdocuments that toJSON reverses',
  usual: 500,
  data: (n) => sheet({ history: storedForm('lines', longValues.lines(n, 0)) }),
  request: () => ({ path: `/sheets/${idOf('sheets', 0)}` }),
  check: ({ data }, n) => same(data.attributes.history, longValues.lines(n, 0).reverse()),
};

const parallelRows = [
  {
    name: 'parallel-pages',
    title: '# parallel pages of 100, with two includes',
    usual: 10,
    data: () => library({ articles: 100, writers: 20, topics: 20 }),
    request: (n) => range(n).map(() => ({ path: '/articles?page[size]=100&include=writer,topics' })),
    check({ data, included }) {
      areArticles(data, range(100));
      same(included.length, 40);
    },
  },
  {
    name: 'parallel-sorts',
    title: '# parallel sorts through a to-one, over 10,000 documents',
    usual: 1,
    data: () => library({ articles: 10_000, writers: 100 }),
    request: (n) => range(n).map(() => ({ path: '/articles?sort=writer.title' })),
    check: ({ data }) =>
      areArticles(
        data,
        range(20).map((index) => index * 100),
      ),
  },
];

export const readRows = [
  ...collectionRows,
  ...relationshipRows,
  bytesRow,
  ...valueRows,
  reorderedRow,
  ...parallelRows,
];
