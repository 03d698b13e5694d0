import { expect } from 'chai';
import mongoose from 'mongoose';
import type { Test } from 'supertest';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { newsroom, team, type Variant } from './newsroom.js';
import { useQuietWarnings } from './quiet-warnings.js';

const times = <T>(length: number, item: (index: number) => T) => Array.from({ length }, (_, n) => item(n));
const idOf = (group: number, n: number) => `${group}${String(n).padStart(4, '0')}`.padStart(24, '0');
const objectId = (group: number, n: number) => new mongoose.Types.ObjectId(idOf(group, n));
const [people, tags, articles] = [1, 2, 3];

const article = (n: number, title = `New ${n}`) => ({
  type: 'articles',
  attributes: { title },
  relationships: {
    author: { data: { type: 'people', id: idOf(people, n % 20) } },
    tags: { data: [n, n + 1].map((each) => ({ type: 'tags', id: idOf(tags, each % 20) })) },
  },
});
const stored = (n: number) => ({ type: 'articles', id: idOf(articles, n) });
const change = (n: number) => ({ ...stored(n), attributes: { title: `New ${n}` } });

/** The most commands with stored linkage, and the linked types that checked linkage has yet to look up. */
const singles: Record<string, [most: number, unseen: number, send: (api) => Test]> = {
  'one by id': [1, 2, (api) => api.get(`/articles/${idOf(articles, 0)}`)],
  'a page of 20': [2, 2, (api) => api.get('/articles?page[size]=20')],
  '100 with two includes': [4, 0, (api) => api.get('/articles?page[size]=100&include=author,tags')],
  'a create with two links': [4, 0, (api) => api.post('/articles', { data: article(0) })],
  'an update': [3, 2, (api) => api.patch(`/articles/${idOf(articles, 0)}`, { data: change(0) })],
};

/** The most commands, an operation, and how many articles it leaves for each one: in all, and with a new title. */
const batches: Record<string, [most: number, operation: (n: number) => object, left: [number, number]]> = {
  adds: [10, (n) => ({ op: 'add', data: article(n) }), [2, 1]],
  updates: [10, (n) => ({ op: 'update', data: change(n) }), [1, 1]],
  'find_or_create, of which half find': [
    10,
    (n) => ({ op: 'find_or_create', find_by: ['title'], data: article(n, n % 2 ? `Old ${n}` : `New ${n}`) }),
    [1.5, 0.5],
  ],
  removes: [10, (n) => ({ op: 'remove', ref: stored(n) }), [0, 0]],
  'adds with params.include': [
    12,
    (n) => ({ op: 'add', data: article(n), params: { include: 'author,tags' } }),
    [2, 1],
  ],
};

const variants: Record<string, Variant> = {
  'stored linkage': {},
  'checked linkage': { linkage: 'checked' },
  strict: { strict: true },
  'find hooks': { findHooks: true },
  autopopulate: { autopopulate: true },
  'a discriminator': { discriminator: true },
};

for (const [name, variant] of Object.entries(variants)) {
  describe(`the commands of an application with rules, hooks and ${name}`, function () {
    this.timeout(120_000);
    const connection = useDatabase();
    const { Person, Tag, Article, router } = newsroom(connection, variant);
    useQuietWarnings();
    let api: Awaited<ReturnType<typeof serve>>;

    before(async () => {
      api = await serve(router());
      await fill(1);
      // The first transaction also finds out what the server supports.
      const operations = [{ op: 'find_or_create', find_by: ['title'], data: article(0) }];
      await api.operations(operations).set('X-Team', team).expect(200);
    });
    after(() => api.close());

    async function fill(count: number) {
      const old = (n: number) => ({
        _id: objectId(articles, n),
        team,
        title: `Old ${n}`,
        slug: `old ${n}`,
        author: objectId(people, n % 20),
        tags: [objectId(tags, n % 20)],
        ...(variant.discriminator && { __t: 'Article' }),
        __v: 0,
      });
      await Promise.all([Person, Tag, Article].map(({ collection }) => collection.deleteMany({})));
      await Person.collection.insertMany(
        times(20, (n) => ({ _id: objectId(people, n), team, name: `${n}` })),
      );
      await Tag.collection.insertMany(times(20, (n) => ({ _id: objectId(tags, n), team, text: `${n}` })));
      await Article.collection.insertMany(times(count, old));
    }

    /** Each command, the commit included. */
    async function sent(request: Test) {
      const { result, commands } = await recordCommands(connection, () => request.set('X-Team', team));
      expect(result.ok, result.text).to.equal(true);
      return commands.map(({ name, collection }) => `${name} ${collection ?? ''}`.trim());
    }

    // On its own, a write pays for the plugin's queries as any `save()` does.
    for (const [title, [stored, unseen, send]] of Object.entries(variant.autopopulate ? {} : singles)) {
      const most = stored + (variant.linkage === 'checked' ? unseen : 0);

      it(`are at most ${most} for ${title}`, async () => {
        await fill(150);

        const commands = await sent(send(api));

        expect(commands.length, commands.join(', ')).to.be.at.most(most);
      });
    }

    for (const [title, [most, operation, left]] of Object.entries(batches)) {
      async function sentFor(count: number) {
        await fill(count);
        const commands = await sent(api.operations(times(count, operation)));
        const counts = [{ team }, { team, slug: /^new/ }].map((each) =>
          Article.collection.countDocuments(each),
        );
        expect(await Promise.all(counts)).to.deep.equal(left.map((share) => share * count));
        return commands;
      }
      const notGetMore = (command: string) => !command.startsWith('getMore');

      it(`are at most ${most} for 100 ${title}, and no more for 1,000`, async () => {
        const hundred = await sentFor(100);
        expect(hundred.length, hundred.slice(0, 20).join(', ')).to.be.at.most(most);

        const thousand = (await sentFor(1000)).filter(notGetMore);
        expect(thousand.length, thousand.slice(0, 20).join(', ')).to.be.at.most(
          hundred.filter(notGetMore).length,
        );
      });
    }
  });
}
