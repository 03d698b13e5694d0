import { expect } from 'chai';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { diceFor } from '../support/dice.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { forumModels, forumRouter, idOf, keyOf, numbersOf } from './forum.js';

const red = (number: number, values = {}) => ({ _id: keyOf(number), team: 'red', ...values });

describe('shaped includes', () => {
  const connection = useDatabase();
  const strategies = {
    'in MongoDB': forumModels(connection, 'A', true),
    'in memory': forumModels(connection, 'B', false),
  };
  const models = strategies['in MongoDB'];
  const store = (name: string, documents: object[]) => connection.db!.collection(name).insertMany(documents);
  const comment = (number: number, post: number, score: number, more = {}) =>
    red(number, { post: keyOf(post), score, approved: true, ...more });

  beforeEach(async () => {
    await store('writer', [red(1, { name: 'Zoe' }), red(2, { name: 'Ann' })]);
    await store('label', [
      red(3, { text: 'c' }),
      red(4, { text: 'a' }),
      red(5, { text: 'b' }),
      red(6, { team: 'blue' }),
    ]);
    await store('post', [
      red(7, { writer: keyOf(1), labels: [6, 5, 3, 4].map(keyOf) }),
      red(8, { labels: [keyOf(3)] }),
      red(9),
    ]);
    await store('comment', [
      comment(16, 7, 1, { writer: keyOf(1) }),
      comment(17, 7, 5, { approved: false, writer: keyOf(2) }),
      comment(18, 7, 3, { post: idOf(7) }),
      comment(19, 7, 3),
      comment(20, 7, 9, { team: 'blue' }),
      comment(21, 7, 9, { deleted: true }),
      comment(22, 8, 2),
    ]);
  });

  for (const [strategy, own] of Object.entries(strategies)) {
    describe(`of an inverse, chosen ${strategy}`, () => {
      let api: Awaited<ReturnType<typeof serve>>;
      before(async () => (api = await serve(forumRouter(own))));
      const commentsOf = async (query: string) =>
        (await api.get(`/posts?include=comments&${query}`).expect(200)).body.data.map(
          (post) => post.relationships.comments,
        );

      it('gives the first members of each parent, within the scope and the find hook', async () => {
        const url =
          '/posts?include=comments&includeSort[comments]=-score&includePage[comments][size]=2&withCount=comments';

        const { result, commands } = await recordCommands(connection, () => api.get(url).expect(200));

        const lists = result.body.data.map((post) => post.relationships.comments);
        expect(lists.map(({ data }) => numbersOf(data))).to.deep.equal([[17, 19], [22], []]);
        expect(lists.map(({ meta }) => meta)).to.deep.equal([
          { partial: true, count: 4 },
          { count: 1 },
          { count: 0 },
        ]);
        expect(numbersOf(result.body.included)).to.deep.equal([17, 19, 22]);
        const isJoined = commands.some(({ body }) => body.pipeline?.some((stage) => stage.$lookup));
        expect(isJoined).to.equal(strategy === 'in MongoDB');
      });

      it('continues on the relationship route, with the same filter and sort', async () => {
        const [first, second] = await commentsOf(
          'includeFilter[comments][approved]=true&includeSort[comments]=-score&includePage[comments][size]=2',
        );

        expect(numbersOf(first.data)).to.deep.equal([19, 18]);
        expect(numbersOf((await api.get(first.links.next).expect(200)).body.data)).to.deep.equal([16]);
        expect(second.links).to.have.all.keys('self', 'related');
      });

      it('is partial only where the filter leaves a member out', async () => {
        const [first, second] = await commentsOf('includeFilter[comments][approved]=true&withCount=comments');

        expect(first.meta).to.deep.equal({ partial: true, count: 3 });
        expect(first.links).to.not.have.property('next');
        expect(second.meta).to.deep.equal({ count: 1 });
      });

      it('filters and sorts through a relationship of the members', async () => {
        const [sorted] = await commentsOf('includeSort[comments]=-writer.name&includePage[comments][size]=2');
        const [filtered] = await commentsOf(
          'includeFilter[comments][writer.name]=Ann&includePage[comments][size]=2',
        );

        expect(numbersOf(sorted.data)).to.deep.equal([16, 17]);
        expect(numbersOf(filtered.data)).to.deep.equal([17]);
      });

      it('agrees with the related route of each parent, for random requests, with no command for each parent', async () => {
        const { below, oneIn, pick } = diceFor('shaped includes');
        await store(
          'post',
          Array.from({ length: 5 }, (_, n) => red(32 + n)),
        );
        await store(
          'comment',
          Array.from({ length: 60 }, (_, n) =>
            comment(256 + n, 32 + below(5), pick([1, 2, 3, null, [1, 4]]), {
              approved: oneIn(2),
              deleted: oneIn(8),
              team: oneIn(8) ? 'blue' : 'red',
              writer: keyOf(1 + below(3)),
            }),
          ),
        );

        for (let round = 0; round < 15; round += 1) {
          const filter = pick([
            '[approved]=true',
            '[score][gte]=2',
            '[not][writer.name]=Ann',
            '[id][exists]=true',
          ]);
          const [sort, size] = [
            pick(['score', '-score', 'approved,-score', '-id', 'writer.name']),
            1 + below(6),
          ];
          const shape = `includeFilter[comments]${filter}&includeSort[comments]=${sort}&includePage[comments][size]=${size}`;
          const list = (parents: number) =>
            recordCommands(connection, () =>
              api
                .get(`/posts?sort=-id&page[size]=${parents}&include=comments&withCount=comments&${shape}`)
                .expect(200),
            );
          const [few, all] = [await list(2), await list(5)];

          // Where the first parents have no members, there are none to load and no linkage to check.
          expect(all.commands.length, shape).to.be.at.most(few.commands.length + 2);
          for (const { id, relationships } of all.result.body.data) {
            const { body } = await api
              .get(`/posts/${id}/comments?filter${filter}&sort=${sort}&page[size]=${size}`)
              .expect(200);
            expect(numbersOf(relationships.comments.data), shape).to.deep.equal(numbersOf(body.data));
            expect(relationships.comments.meta.count, shape).to.equal(body.meta.page.total);
          }
        }
      });
    });
  }

  describe('with the default options', () => {
    let api: Awaited<ReturnType<typeof serve>>;
    before(async () => (api = await serve(forumRouter(models))));
    const post = `/posts/${idOf(7)}`;
    const firstComment = 'include=comments&includePage[comments][size]=1';

    it('keeps the whole linkage of a stored to-many, and names what it included', async () => {
      const labelsOf = async (query: string) => {
        const { body } = await api.get(`${post}?include=labels&${query}`).expect(200);
        const { data, meta } = body.data.relationships.labels;
        expect(numbersOf(data)).to.deep.equal([5, 3, 4]);
        expect(numbersOf(body.included)).to.deep.equal(numbersOf(meta.included));
        return numbersOf(meta.included);
      };

      expect(await labelsOf('includePage[labels][size]=2')).to.deep.equal([5, 3]);
      expect(await labelsOf('includeSort[labels]=text')).to.deep.equal([4, 5, 3]);
      expect(await labelsOf('includeFilter[labels][text][ne]=b')).to.deep.equal([3, 4]);
    });

    it('counts without including, at any level', async () => {
      const { body } = await api
        .get(`${post}?withCount=labels,comments&includeFilter[comments][score]=3`)
        .expect(200);
      const nested = await api.get(`${post}?include=labels&withCount=labels.posts`).expect(200);

      expect(body).to.not.have.property('included');
      expect(body.data.relationships.labels.meta).to.deep.equal({ count: 3 });
      expect(body.data.relationships.comments)
        .to.deep.include({ meta: { count: 2 } })
        .and.not.have.property('data');
      expect(nested.body.included.map((label) => label.relationships.posts.meta.count)).to.deep.equal([
        1, 2, 1,
      ]);
    });

    it('counts a member of a many-to-many once, in however many forms it stores the id', async () => {
      await store('post', [
        red(10, { labels: [keyOf(4), idOf(4), idOf(4).toUpperCase(), keyOf(4), idOf(5), null, {}] }),
      ]);

      const { body } = await api.get('/labels?withCount=posts').expect(200);

      expect(body.data.map((label) => label.relationships.posts.meta.count)).to.deep.equal([2, 2, 2]);
    });

    it('follows further includes from the chosen members only', async () => {
      const { body } = await api
        .get(`${post}?include=comments.writer&includePage[comments][size]=1`)
        .expect(200);

      expect(numbersOf(body.included)).to.deep.equal([16, 1]);
    });

    it('shapes the paths beyond the relationship of a relationship route', async () => {
      const url = `${post}/relationships/labels?include=labels.posts`;

      const { body } = await api
        .get(`${url}&includePage[labels.posts][size]=1&withCount=labels.posts`)
        .expect(200);

      expect(body.included.find(({ id }) => id === idOf(3)).relationships.posts.meta).to.deep.equal({
        partial: true,
        count: 2,
      });
      expectError(await api.get(`${url}&includePage[labels][size]=1`), 400, {
        parameter: 'includePage[labels][size]',
      });
    });

    it('ignores partial linkage in a resource write, and refuses it in a relationship write', async () => {
      const { data } = (await api.get(`${post}?${firstComment}`).expect(200)).body;
      const ref = { type: 'posts', id: idOf(7), relationship: 'comments' };

      await api.patch(post, { data: { ...data, attributes: { title: 'new' } } }).expect(200);
      const byRoute = await api.patch(`${post}/relationships/comments`, data.relationships.comments);
      const byOperation = await api.operations([{ op: 'update', ref, ...data.relationships.comments }]);

      expectError(byRoute, 400, { pointer: '/meta/partial' });
      expectError(byOperation, 400, { pointer: '/atomic:operations/0/meta/partial' });
      expect(
        await models.comments.collection.countDocuments({ post: { $in: [keyOf(7), idOf(7)] } }),
      ).to.equal(6);
      expect((await models.posts.findById(idOf(7)))!.title).to.equal('new');
    });

    const params = {
      include: 'comments',
      includeFilter: { comments: { or: [{ score: { in: [3, 7] } }, { approved: false }] } },
      includeSort: { comments: ['-score', 'id'] },
      includePage: { comments: { size: 3 } },
      withCount: ['comments'],
    };

    it("takes nested objects in an operation's params, and sees the earlier operations", async () => {
      const data = { type: 'posts', id: idOf(7) };
      const added = { type: 'comments', attributes: { score: 7 }, relationships: { post: { data } } };

      const { body } = await api
        .operations([
          { op: 'add', data: added },
          { op: 'update', data, params },
        ])
        .expect(200);

      const [first, second] = body['atomic:results'];
      expect(second.included.map(({ id }) => id)).to.deep.equal([first.data.id, idOf(17), idOf(18)]);
      expect(second.data.relationships.comments.meta).to.deep.equal({ partial: true, count: 4 });
    });

    it('takes them in serialize', async () => {
      const document = await forumRouter(models).serialize(await models.posts.findById(idOf(7)), {
        trusted: true,
        ...params,
      });

      expect(numbersOf(document.included)).to.deep.equal([17, 18, 19]);
    });

    for (const [given, pointer] of [
      [{ includeFilter: { comments: { score: 'high' } } }, '/includeFilter/comments/score'],
      [{ includeFilter: { comments: { score: null } } }, '/includeFilter/comments/score'],
      [{ includeFilter: { comments: { score: { $gt: 1 } } } }, '/includeFilter/comments/score/$gt'],
      [{ includeSort: { comments: 'secret' } }, '/includeSort/comments'],
      [{ includePage: { comments: { size: 0 } } }, '/includePage/comments/size'],
      [{ includePage: 3 }, '/includePage'],
      [{ withCount: 'writer' }, '/withCount'],
    ] as const) {
      it(`refuses the params ${JSON.stringify(given)}`, async () => {
        const data = { type: 'posts', id: idOf(7), attributes: { title: 'new' } };

        const response = await api.operations([
          { op: 'update', data, params: { include: 'comments', ...given } },
        ]);

        expectError(response, 400, { pointer: `/atomic:operations/0/params${pointer}` });
        expect(await models.posts.countDocuments({ title: 'new' })).to.equal(0);
      });
    }

    for (const [query, parameter, detail] of [
      ['includeSort[comments]=score', 'includeSort[comments]', 'not in include'],
      ['withCount=comments&includePage[comments][size]=1', 'includePage[comments][size]', 'not in include'],
      ['include=writer&includeSort[writer]=name', 'includeSort[writer]', 'to-one'],
      ['withCount=writer.posts', 'withCount', 'not in include'],
      ['withCount=coments', 'withCount', 'comments'],
      ['include=comments&includeSort=score', 'includeSort', 'first brackets'],
      ['include=comments&includeSort[comments]=secret', 'includeSort[comments]', 'secret'],
      ['include=comments&includeFilter[comments][secret]=a', 'includeFilter[comments][secret]', 'secret'],
      ['include=comments&includeFilter[comments][score]=high', 'includeFilter[comments][score]', 'high'],
      ['include=comments&includePage[comments][number]=2', 'includePage[comments][number]', 'size'],
      ['include=comments&includePage[comments][size]=101', 'includePage[comments][size]', '100 at most'],
      [
        'include=comments,writer.posts.comments&includePage[comments][size]=1',
        'includePage[comments][size]',
        'differently',
      ],
    ]) {
      it(`refuses ${query}`, async () => {
        expect(expectError(await api.get(`/posts?${query}`), 400, { parameter }).detail).to.include(detail);
      });
    }
  });

  describe('under rules and allow-lists', () => {
    it('need the right to read the target, also for a count', async () => {
      const api = await serve(forumRouter(models, { comments: { authorize: () => false } }));

      expectError(await api.get('/posts?withCount=comments'), 403, { parameter: 'withCount' });
    });

    it('count what a before hook leaves', async () => {
      const api = await serve(
        forumRouter(models, {
          comments: { hooks: { before: ({ query }) => query.where({ approved: true }) } },
        }),
      );

      const { body } = await api.get(`/posts/${idOf(7)}?withCount=comments`).expect(200);

      expect(body.data.relationships.comments.meta).to.deep.equal({ count: 3 });
    });

    it('store nothing of a plain write whose includeFilter is not permitted', async () => {
      const byType = { posts: { scope: undefined }, writers: { authorize: () => false } };
      const api = await serve(forumRouter(models, byType));

      const response = await api.patch(
        `/posts/${idOf(7)}?withCount=comments&includeFilter[comments][writer.name]=Ann`,
        {
          data: { type: 'posts', id: idOf(7), attributes: { title: 'new' } },
        },
      );

      expectError(response, 403);
      expect(await models.posts.countDocuments({ title: 'new' })).to.equal(0);
    });

    it("follow the owner's list of includes, and the target's lists of filters and sorts", async () => {
      const byType = {
        posts: { query: { include: ['comments'] } },
        comments: { query: { filter: ['score'], sort: ['score'] } },
      };
      const api = await serve(forumRouter(models, byType));

      for (const query of [
        'withCount=labels',
        'includeFilter[comments][approved]=true',
        'includeSort[comments]=approved',
      ])
        expectError(await api.get(`/posts?include=comments&${query}`), 400, { code: 'disallowed_parameter' });
    });

    it('are ignored with an include that is', async () => {
      const api = await serve(
        forumRouter(models, { posts: { query: { include: [], onDisallowed: 'ignore' } } }),
      );

      const { body } = await api.get('/posts?include=comments&includePage[comments][size]=1').expect(200);

      expect(body.meta.ignored).to.deep.equal(['include: comments']);
    });

    it('leave a name in allowedParams to the host', async () => {
      const api = await serve(forumRouter(models, {}, { allowedParams: ['withCount', 'includeFilter'] }));

      const { body } = await api.get(`/posts/${idOf(7)}?withCount=comments&includeFilter[x]=1`).expect(200);

      expect(body.data.relationships.comments).to.not.have.property('meta');
    });

    it('stay within limits.included by their page, however many members there are', async () => {
      const api = await serve(forumRouter(models, {}, { limits: { included: 2, relatedIds: 2 } }));

      await api.get('/posts?include=comments&includePage[comments][size]=1').expect(200);
      expectError(await api.get('/posts?include=comments&includePage[comments][size]=2'), 400, {
        code: 'limit_exceeded',
      });
    });
  });
});
