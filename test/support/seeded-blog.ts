// The blog of `blogModels`, with a few documents whose ids are known while test files load.
import { expect } from 'chai';
import type { Model } from 'mongoose';
import type { Test } from 'supertest';
import { jsonapi, type RouterOptions } from '../../lib/index.js';
import { blogModels } from './blog-models.js';
import { useDatabase } from './database.js';
import { expectError, type ExpectedError } from './expect-error.js';
import { serve } from './serve.js';
import { snapshot } from './snapshot.js';

export type Client = Awaited<ReturnType<typeof serve>>;

const identifier = (type: string, suffix: string) => ({ type, id: suffix.padStart(24, '0') });

export const ada = identifier('people', 'a1');
export const bob = identifier('people', 'a2');
export const apiTag = identifier('tags', 'b1');
export const dbTag = identifier('tags', 'b2');
export const webTag = identifier('tags', 'b3');
/** By Ada, tagged db and api in that order, with the comments `praise` and `question`. */
export const indexes = identifier('articles', 'c1');
/** By Ada, tagged api, with no comments. */
export const routing = identifier('articles', 'c2');
/** No author, tags or comments. */
export const draft = identifier('articles', 'c3');
/** By Bob. */
export const praise = identifier('comments', 'd1');
/** By Ada. */
export const question = identifier('comments', 'd2');
/** On no article. */
export const stray = identifier('comments', 'd3');

/** A well-formed identifier that names nothing. */
export const missing = (type: string) => identifier(type, 'ff');

export const pathOf = ({ type, id }: { type: string; id: string }) => `/${type}/${id}`;

export const identifiersOf = (resources: { type: string; id: string }[]) =>
  resources.map(({ type, id }) => ({ type, id }));

const documents = {
  Person: [
    { _id: ada.id, name: 'Ada', email: 'ada@example.com', passwordHash: 'hush', address: { city: 'London' } },
    { _id: bob.id, name: 'Bob' },
  ],
  Tag: [
    { _id: apiTag.id, text: 'api' },
    { _id: dbTag.id, text: 'db' },
    { _id: webTag.id, text: 'web' },
  ],
  Article: [
    {
      _id: indexes.id,
      title: 'Indexes',
      body: 'B-trees',
      views: 5,
      author: ada.id,
      tags: [dbTag.id, apiTag.id],
    },
    {
      _id: routing.id,
      title: 'Routing tables',
      published: true,
      views: 5,
      author: ada.id,
      tags: [apiTag.id],
    },
    { _id: draft.id, title: 'Draft' },
  ],
  Comment: [
    { _id: praise.id, body: 'Well put', article: indexes.id, author: bob.id },
    { _id: question.id, body: 'Any questions?', article: indexes.id, author: ada.id },
    { _id: stray.id, body: 'Lost' },
  ],
};

/**
 * Call in a `describe`. Serves the blog, and seeds it before each test, or only once with `seedOnce`,
 * which is for suites that change nothing. `api` is usable in hooks and tests.
 */
export function useSeededBlog({ seedOnce = false, ...options }: RouterOptions & { seedOnce?: boolean } = {}) {
  const connection = useDatabase({ keepData: seedOnce });
  const models = blogModels(connection);
  const router = jsonapi(models, options);
  const api = {} as Client;

  before('serve the blog', async () => {
    Object.assign(api, await serve(router));
  });
  (seedOnce ? before : beforeEach)('seed the blog', async () => {
    await Promise.all(
      Object.entries(documents).map(([name, seed]) => connection.model(name).insertMany(seed)),
    );
  });
  after('stop serving', () => api.close());

  const modelOf: Record<string, Model<object>> = {
    articles: connection.model('Article'),
    people: connection.model('Person'),
    tags: connection.model('Tag'),
    comments: connection.model('Comment'),
  };

  return {
    ...models,
    models,
    connection,
    router,
    api,

    /** The stored document as JSON, so with ids as strings, or null. */
    async stored({ type, id }: { type: string; id: string }) {
      return JSON.parse(JSON.stringify(await modelOf[type].findById(id).lean()));
    },

    /** Sends the request, and asserts that it gets this error and changes no collection. Gives the error. */
    async expectRefusal(request: Test, status: number, expected: ExpectedError & { code: string }) {
      const before = await snapshot(connection);
      const error = expectError(await request, status, expected);
      expect(await snapshot(connection)).to.deep.equal(before);
      return error;
    },
  };
}
