// Before a row with rules is timed: each server enforces the rules, and all give the same resource objects.
import { assertSame, masked } from '../check.js';
import { idOf } from '../data.js';
import { writtenTo } from '../databases.js';
import { atomic, newArticle } from '../requests.js';
import { perTenant } from './data.js';
import { removedFrom } from './database.js';
import { change, patch, removal, sentBy } from './requests.js';

const foreign = (type) => ({ type, id: idOf(type, perTenant) });
const published = 1;

const draft = newArticle(0);
const linking = (relationships) => ({ ...draft, relationships });
const saying = (attributes) => ({ ...draft, attributes: { ...draft.attributes, ...attributes } });
const post = (data) => ({ path: '/articles', body: JSON.stringify({ data }) });
const afterAnAdd = (operation) => atomic([{ op: 'add', data: draft }, operation]);

const refusedArticles = [
  [404, linking({ author: { data: foreign('people') } })],
  [404, linking({ tags: { data: [foreign('tags')] } })],
  [422, saying({ title: '<b>' })],
  [400, saying({ tenant: 'blue' })],
];

const refusals = [
  [401, 'stranger', { path: '/articles' }],
  [403, 'reader', post(draft)],
  [403, 'writer', patch(change(published, { views: 1 }))],
  [403, 'writer', afterAnAdd(removal(published))],
  [404, 'editor', { path: `/articles/${foreign('articles').id}` }],
  [404, 'editor', patch(change(perTenant, { views: 1 }))],
  [404, 'editor', afterAnAdd({ op: 'update', data: change(perTenant, { views: 1 }) })],
  [404, 'editor', afterAnAdd(removal(perTenant))],
  [422, 'editor', patch(change(0, { title: '<b>' }))],
  ...refusedArticles.flatMap(([status, data]) => [
    [status, 'editor', post(data)],
    [status, 'editor', afterAnAdd({ op: 'add', data })],
  ]),
];

export async function checkRefusals({ label, running, db, restore }) {
  await restore();
  for (const [status, role, request] of refusals) await running.fetch({ ...sentBy(role, request), status });
  assertSame(
    { ...(await writtenTo(db)), removed: await removedFrom(db) },
    { articles: [], tags: [], removed: [] },
    `"${label}" kept part of a request that it refused.`,
  );
}

export async function checkRemoved({ label, db, expected }) {
  assertSame(
    await removedFrom(db),
    expected.removed ?? [],
    `"${label}" did not remove what it was asked to.`,
  );
}

function resourceObjects({ text }) {
  const document = JSON.parse(masked(text));
  return (document['atomic:results'] ?? [document]).map(({ data, included = [], meta }) => ({
    data,
    included: included.toSorted((a, b) => a.id.localeCompare(b.id)),
    meta,
  }));
}

/** Links and `meta` included, so neither side renders less than the other. */
export function checkAlike(answers) {
  const [[first, expected], ...others] = Object.entries(answers);
  for (const [name, answer] of others)
    assertSame(
      resourceObjects(answer),
      resourceObjects(expected),
      `"${name}" and "${first}" answer differently.`,
    );
}
