// A small list is joined in memory, which random-filters.test.ts checks against plain JavaScript. A low
// `limits.relatedIds` makes the router take the same list for a long one.
import { expect } from 'chai';
import fc from 'fast-check';
import mongoose from 'mongoose';
import { recordCommands } from '../support/commands.js';
import { emptyCollections, useDatabase } from '../support/database.js';
import { idsIn, range, store, walk, type Api } from './lists.js';
import { pressModels, type Variant } from './press.js';
import { sampling } from './sampling.js';

const { ObjectId } = mongoose.mongo;

/** Each way to store the id with a number. The first is the schema's, and the last is for references alone. */
const forms = {
  ObjectId: (n: number) => {
    const text = `abc${String(n).padStart(21, '0')}`;
    return [new ObjectId(text), text, text.toUpperCase()];
  },
  Number: (n: number) => [n, String(n), n],
  String: (n: number) => [String(n), String(n), n],
};

const names = ['ann', 'Ann', 'bob', 'Bob', 'cy', 'Émile'];
const sizes = { writers: 10, articles: 24, topics: 5 };

function worlds(id: keyof typeof forms) {
  const link = (type: string) =>
    fc
      .tuple(fc.integer({ min: 1, max: sizes[type] + 1 }), fc.constantFrom(0, 0, 1, 2))
      .map(([n, form]) => forms[id](n)[form]);
  const rows = (type: string, more: object) => {
    const optional = {
      name: fc.constantFrom(...names, null, 7),
      rank: fc.constantFrom(0, 1, 2, 3, null),
      ...more,
    };
    const row = fc.tuple(
      fc.record(optional, { requiredKeys: Object.keys(more).slice(0, 1), noNullPrototype: true }),
      fc.constantFrom('red', 'red', 'red', 'red', 'red', 'RED', 'blue'),
      fc.constantFrom(0, 0, 0, 1),
    );
    return fc
      .tuple(...range(1, sizes[type]).map(() => row))
      .map((all) =>
        all.map(([values, tenant, form], at) => ({ ...values, tenant, _id: forms[id](at + 1)[form] })),
      );
  };
  const years = fc.array(fc.constantFrom(1, 2, 3, null), { maxLength: 2 });
  return fc.record({
    writers: rows('writers', {
      mentor: fc.option(link('writers')),
      retired: fc.constantFrom(false, false, true),
      posts: fc.array(fc.record({ year: years }, { requiredKeys: [] }), { maxLength: 2 }),
    }),
    articles: rows('articles', {
      writer: fc.option(link('writers')),
      topics: fc.array(link('topics'), { maxLength: 3 }),
      aboutModel: fc.constantFrom('Writer', 'Topic'),
      about: link('topics'),
      __t: fc.constant('Memo'),
      open: fc.boolean(),
    }),
    topics: rows('topics', {}),
  });
}

const toOne = { writers: ['mentor'], articles: ['writer'], topics: [] };
const leadsTo = {
  writers: { mentor: 'writers', articles: 'articles', ranked: 'articles' },
  articles: { writer: 'writers', topics: 'topics' },
  topics: { articles: 'articles' },
};
const countOf = { writers: 'articleCount', articles: 'topicCount', topics: 'articleCount' };

/** A dotted name that ends in one of `leaves(type)`. */
function paths(
  type: string,
  depth: number,
  leaves: (type: string) => string[],
  steps = leadsTo,
): fc.Arbitrary<string> {
  const own = fc.constantFrom(...leaves(type));
  const further = Object.entries<string>(depth ? steps[type] : {}).map(([name, target]) =>
    paths(target, depth - 1, leaves, steps).map((rest) => `${name}.${rest}`),
  );
  return fc.oneof(own, ...further);
}

function filters(type: string): fc.Arbitrary<string[]> {
  const leaves = (at: string) => [
    ...['name', 'rank', countOf[at], ...Object.keys(leadsTo[at])],
    ...(at === 'articles' ? ['about.rank'] : []),
  ];
  const condition = paths(type, 2, leaves).chain((path) => {
    if (path.endsWith('name'))
      return fc.constantFrom(`[${path}]=ann`, `[${path}][ne]=Bob`, `[${path}][gt]=b`);
    if (!/(rank|Count)$/.test(path)) return fc.boolean().map((exists) => `[${path}][exists]=${exists}`);
    const operator = fc.constantFrom('eq', 'ne', 'gt', 'gte', 'lt', 'lte');
    return fc.tuple(operator, fc.nat(3)).map(([name, value]) => `[${path}][${name}]=${value}`);
  });
  const group = fc.constantFrom('', '', '[or][0]', '[or][1]', '[not]', '[not][or][0]', '[not][or][1]');
  const parameter = fc.tuple(group, condition).map((parts) => `filter${parts.join('')}`);
  return fc.uniqueArray(parameter, { maxLength: 3, selector: (each) => each.split('=')[0] });
}

function sorts(type: string, steps: typeof leadsTo): fc.Arbitrary<string[]> {
  const leaves = (at: string) => [
    ...['name', 'rank', 'id', countOf[at]],
    ...(at === 'writers' ? ['posts.year', 'best.name'] : []),
  ];
  const key = fc
    .tuple(fc.constantFrom('', '-'), paths(type, 2, leaves, steps))
    .map((parts) => parts.join(''));
  return fc.array(key, { maxLength: 2 }).map((keys) => (keys.length ? [`sort=${keys}`] : []));
}

const toOneSteps = Object.fromEntries(
  Object.entries(toOne).map(([type, all]) => [
    type,
    Object.fromEntries(all.map((name) => [name, 'writers'])),
  ]),
) as typeof leadsTo;

const requests = fc
  .tuple(fc.constantFrom('writers', 'articles', 'topics'), fc.boolean())
  .chain(([type, byCursor]) =>
    fc.tuple(filters(type), sorts(type, byCursor ? toOneSteps : leadsTo)).map((parts) => ({
      path: `/${type}?${[...parts.flat(), `fields[${type}]=name`].join('&')}`,
      byCursor,
    })),
  );

const variants: Record<string, Variant> = {
  'ObjectIds in each stored form': {},
  'numbers as ids': { id: 'Number' },
  'strings as ids': { id: 'String' },
  'a collation on each resource': { collated: { by: 'resource', types: ['writers', 'articles', 'topics'] } },
  'a collation in one schema': { collated: { by: 'schema', types: ['writers'] } },
};

for (const [title, variant] of Object.entries(variants)) {
  describe(`random lists through relationships, with ${title}`, () => {
    const connection = useDatabase();
    const { Writer, Article, Topic, serveWith } = pressModels(connection, variant);

    it('are the same by ids, by a walk, by a pipeline and in memory', async function () {
      this.timeout(this.timeout() && 120_000);
      const inMemory = await serveWith();
      const byPipeline = await serveWith({ limits: { relatedIds: 1 } });
      const byWalk = await serveWith({ limits: { relatedIds: 7 }, pagination: { count: false } });
      const seen = { lists: 0, pipelines: 0, refused: 0 };

      async function check(api: Api, path: string, byCursor: boolean, ids: string[]): Promise<void> {
        const start = `${path}&page[size]=${api === byWalk ? 2 : 7}`;
        try {
          if (byCursor) {
            expect((await walk(api, `${start}&page[after]=`)).flat(), path).to.eql(ids);
            expect((await walk(api, `${start}&page[before]=`, 'prev')).reverse().flat(), path).to.eql(ids);
            return;
          }
          expect((await walk(api, start)).flat(), path).to.eql(ids);
          if (api === byPipeline)
            expect((await api.get(start)).body.meta.page.total, path).to.equal(ids.length);
        } catch (error) {
          // Two types that compare text under different collations cannot share a pipeline.
          if (variant.collated?.by !== 'schema' || !String(error).includes('limits.relatedIds')) throw error;
          seen.refused += 1;
        }
      }

      const cases = fc.asyncProperty(
        worlds(variant.id ?? 'ObjectId'),
        fc.array(requests, { minLength: 6, maxLength: 6 }),
        async ({ writers, articles, topics }, lists) => {
          await emptyCollections(connection);
          await Promise.all([store(Writer, writers), store(Article, articles), store(Topic, topics)]);
          for (const { path, byCursor } of lists) {
            const ids = idsIn(await inMemory.get(`${path}&page[size]=100`));
            const { commands } = await recordCommands(connection, () =>
              check(byPipeline, path, byCursor, ids),
            );
            await check(byWalk, path, byCursor, ids);
            if (byCursor) await check(inMemory, path, true, ids);
            seen.lists += 1;
            if (commands.some(({ body }) => JSON.stringify(body.pipeline)?.includes('$unionWith')))
              seen.pipelines += 1;
          }
        },
      );
      await fc.assert(cases, sampling(6));

      expect(seen.pipelines).to.be.above(seen.lists / 3);
      expect(seen.refused).to.be.below(seen.lists / 2);
    });
  });
}
