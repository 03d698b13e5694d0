// The requests of the rows with rules. `at(n, lane)` is the nth request, sent on connection number `lane`.
// Each connection changes documents of its own, so no row times the retries after a write conflict.
import { idOf, linkedFrom, range } from '../data.js';
import * as plain from '../requests.js';
import { perTenant, tenantArticle, withSlug, withTenant } from './data.js';

const { atomic, createdArticle, newArticle, revised, revision } = plain;
const count = 100;

/** The indexes of the nth hundred of the caller's articles. */
const hundred = (n) => range(count, (n * count) % perTenant);

export const sentBy = (role, request) => ({ ...request, headers: { authorization: `Bearer ${role}` } });

const work = ({ at, ...rest }) => ({ at: (n, lane) => sentBy('editor', at(n, lane)), ...rest });

const saved = (articles) => ({
  data: articles.map(withSlug),
  written: articles.map((each) => withTenant(withSlug(each))),
});

export const one = work({
  at: (n) => ({ path: `/articles/${idOf('articles', (n * 7919) % perTenant)}` }),
  expected: { data: [tenantArticle(0)] },
});

export function firstPage(size, options) {
  const { at, expected } = plain.firstPage(size, { ...options, total: perTenant });
  return work({ at, expected: { ...expected, data: expected.data.map(withSlug) } });
}

export const create = work({ at: plain.create.at, expected: saved([createdArticle(0)]) });

export const change = (index, attributes) => ({ type: 'articles', id: idOf('articles', index), attributes });

export const patch = (data) => ({
  method: 'PATCH',
  path: `/articles/${data.id}`,
  body: JSON.stringify({ data }),
});

export const update = work({
  at(n, lane) {
    const index = lane * count + (n % count);
    return patch(change(index, revision(n, index)));
  },
  expected: saved([revised(0)]),
});

export function adds({ include } = {}) {
  const params = include && { include: 'author,tags' };
  const request = atomic(range(count).map((index) => ({ op: 'add', data: newArticle(index), params })));
  const articles = range(count).map(createdArticle);
  const included = include ? articles.flatMap((each) => linkedFrom([each])) : [];
  return work({ at: () => request, expected: { ...saved(articles), included } });
}

export const updates = work({
  at: (n, lane) =>
    atomic(hundred(lane).map((index) => ({ op: 'update', data: change(index, revision(n, index)) }))),
  expected: saved(hundred(0).map(revised)),
});

const tags = plain.findsOrCreates(count);

export const findsOrCreates = work({
  at: tags.at,
  expected: { ...tags.expected, written: tags.expected.written.map((each) => withTenant(each)) },
});

export const removal = (index) => ({ op: 'remove', ref: { type: 'articles', id: idOf('articles', index) } });

export const removes = work({
  at: (n) => atomic(hundred(n).map(removal)),
  // The articles run out, so a turn ends early. They are put back before the next, off the clock.
  mostInTurn: 8,
  expected: { data: [], written: [], removed: hundred(0) },
});
