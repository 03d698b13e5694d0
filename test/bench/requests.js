// The requests of each row. `at(n)` is the nth request, and `expected` says what the first one must give.
import { article, counts, idOf, linkedFrom, range, shelf, tag } from './data.js';
import { updatedCount } from './databases.js';

const atomicType = 'application/vnd.api+json; ext="https://jsonapi.org/ext/atomic"';
const pageSize = 20;

/** Visits each article before it repeats one. */
const scattered = (n) => (n * 7919) % counts.articles;

const always = (request) => () => request;

/** In an expected resource, stands for an id or a time that the server chooses. */
export const fresh = '(fresh)';

export const one = {
  at: (n) => ({ path: `/articles/${idOf('articles', scattered(n))}` }),
  plainAt: (n) => ({ ...one.at(n), type: 'application/json' }),
  expected: { data: [article(0)] },
};

/** The first page, spelled for each server. */
export function firstPage(size, { include, total = counts.articles } = {}) {
  const data = range(size).map(article);
  const including = (parameter) => (include ? `${parameter}=author,tags&` : '');
  return {
    at: always({ path: `/articles?${including('include')}page[size]=${size}` }),
    fortuneAt: always({ path: `/articles?${including('include')}page[limit]=${size}` }),
    plainAt: always({
      path: `/articles?${including('populate')}sort=_id&limit=${size}`,
      type: 'application/json',
    }),
    expected: { data, included: include ? linkedFrom(data) : [], total },
  };
}

export const newestPage = (total) => ({
  at: always({ path: `/articles?sort=-createdAt&page[size]=${pageSize}` }),
  expected: { data: range(pageSize).map((place) => article(total - 1 - place)), total },
});

/** The page after the resource at `depth`, from 0 to 1, of a list in the order of ids or newest first. */
export async function cursorPage(server, total, { newestFirst, depth }) {
  const inPlace = (place) => article(newestFirst ? total - 1 - place : place);
  const place = Math.floor((total - pageSize - 1) * depth);
  const list = `/articles?${newestFirst ? 'sort=-createdAt&' : ''}page[size]=${pageSize}`;

  const { text } = await server.fetch({ path: `${list}&filter[id]=${inPlace(place).id}&page[after]=` });
  const { cursor } = JSON.parse(text).data[0].meta.page;
  return {
    at: always({ path: `${list}&page[after]=${cursor}` }),
    expected: { data: range(pageSize, place + 1).map(inPlace) },
  };
}

export const including = (size) => ({
  at: always({ path: `/shelves/${idOf('shelves', size)}?include=articles` }),
  expected: { data: [shelf(size)], included: range(size).map(article) },
});

function draft(index) {
  const { attributes, relationships } = article(index);
  const { createdAt, updatedAt, ...given } = attributes;
  return { attributes: given, relationships };
}

export function newArticle(index) {
  const { attributes, relationships } = draft(index);
  return {
    type: 'articles',
    attributes,
    relationships: {
      author: { data: { type: 'people', id: relationships.author } },
      tags: { data: relationships.tags.map((id) => ({ type: 'tags', id })) },
    },
  };
}

export function createdArticle(index) {
  const { attributes, relationships } = draft(index);
  const times = { createdAt: fresh, updatedAt: fresh };
  return { type: 'articles', id: fresh, attributes: { ...attributes, ...times }, relationships };
}

export const create = {
  at: (n) => ({ path: '/articles', body: JSON.stringify({ data: newArticle(scattered(n)) }), status: 201 }),
  plainAt(n) {
    const { attributes, relationships } = draft(scattered(n));
    const body = JSON.stringify({ ...attributes, ...relationships });
    return { path: '/articles', body, type: 'application/json', status: 201 };
  },
  expected: { data: [createdArticle(0)], written: [createdArticle(0)] },
};

export const atomic = (operations) => ({
  path: '/operations',
  type: atomicType,
  body: Buffer.from(JSON.stringify({ 'atomic:operations': operations })),
});

export function adds(count) {
  const data = range(count).map(createdArticle);
  return {
    at: always(atomic(range(count).map((index) => ({ op: 'add', data: newArticle(index) })))),
    expected: { data, written: data },
  };
}

/** Every other tag is new, in each request. */
export function findsOrCreates(count) {
  const tagAt = (n, index) =>
    index % 2
      ? { ...tag(0), id: fresh, attributes: { text: `new-${n}-${index}` } }
      : tag((n * count + index) % counts.tags);
  const operation = ({ type, attributes }) => ({
    op: 'find_or_create',
    find_by: ['text'],
    data: { type, attributes },
  });
  const data = range(count).map((index) => tagAt(0, index));
  return {
    at: (n) => atomic(range(count).map((index) => operation(tagAt(n, index)))),
    expected: { data, written: data.filter(({ id }) => id === fresh) },
  };
}

export const revision = (n, index) => ({ title: `Article ${index}, revision ${n}`, views: n });

export function revised(index) {
  const original = article(index);
  return { ...original, attributes: { ...original.attributes, ...revision(0, index), updatedAt: fresh } };
}

/** Each request changes each of its articles. */
export const updates = {
  at: (n) =>
    atomic(
      range(updatedCount).map((index) => ({
        op: 'update',
        data: { type: 'articles', id: idOf('articles', index), attributes: revision(n, index) },
      })),
    ),
  expected: { data: range(updatedCount).map(revised), written: range(updatedCount).map(revised) },
};
