import { expect } from 'chai';
import express from 'express';
import { errorHandler, jsonapi, JsonApiError, resource } from '../../lib/index.js';
import { ada, draft, missing, pathOf, useSeededBlog, webTag } from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const addTag = (text: string) => ({
  op: 'add' as const,
  data: { type: 'tags', lid: text, attributes: { text } },
});
const removeMissing = { op: 'remove' as const, ref: missing('tags') };
const rejectionOf = (promise: Promise<unknown>) =>
  promise.then(
    () => expect.fail('It did not reject.'),
    (error) => error,
  );

describe('operations run by the host', () => {
  const { connection, models, router, Person, Tag, stored, expectRefusal } = useSeededBlog();
  const newTags = () => Tag.countDocuments({ text: 'new' });

  describe('api.operations', () => {
    it('serves them behind the middleware of the host, with the route itself unmounted', async () => {
      const { operations } = jsonapi(models, { operations: false });
      const signedIn = (req, res, next) => (req.get('X-User') ? next() : res.sendStatus(401));
      const host = await serve(express().post('/batch', signedIn, operations));

      await host.operations([addTag('new')], '/batch').expect(401);
      expect(await newTags()).to.equal(0);
      const response = await host
        .operations([addTag('new')], '/batch')
        .set('X-User', 'ada')
        .expect(200);

      expect(await stored(response.body['atomic:results'][0].data)).to.include({ text: 'new' });
    });

    it('answers a failure itself, and keeps nothing', async () => {
      const host = await serve(express().post('/batch', router.operations));

      await expectRefusal(host.operations([addTag('new'), removeMissing], '/batch'), 404, {
        code: 'not_found',
        pointer: '/atomic:operations/1/ref',
      });
    });

    it('takes a body that the host has parsed', async () => {
      const host = await serve(express().post('/batch', express.json({ type: '*/*' }), router.operations));

      await host.operations([addTag('new')], '/batch').expect(200);

      expect(await newTags()).to.equal(1);
    });

    for (const path of ['/api/batch', '/batch']) {
      it(`gives and takes the links of a router under /api when it is at ${path}`, async () => {
        const host = await serve(express().post(path, router.operations).use('/api', router));
        const operations = [addTag('new'), { op: 'remove', href: `/api${pathOf(webTag)}` }];

        const [{ data }] = (await host.operations(operations, path).expect(200)).body['atomic:results'];

        expect(data.links.self).to.equal(`${host.url}/api${pathOf(data)}`);
        expect(await stored(webTag)).to.equal(null);
      });
    }
  });

  describe('api.execute', () => {
    it('gives the results, with local ids and params applied', async () => {
      const relationships = { tags: { data: [{ type: 'tags', lid: 'new' }] } };

      const [tag, article, removal] = await router.execute([
        { ...addTag('new'), op: 'find_or_create', find_by: ['text'] },
        { op: 'update', data: { ...draft, relationships }, params: { include: ['tags'] } },
        { op: 'remove', href: pathOf(webTag) },
      ]);

      expect([tag.meta, article.included, removal]).to.deep.equal([{ created: true }, [tag.data], {}]);
      expect((await stored(draft)).tags).to.deep.equal([tag.data!.id]);
    });

    it('takes a Date and an undefined member as JSON would have them', async () => {
      const publishedAt = new Date('2024-05-01T00:00:00Z');

      const [{ data }] = await router.execute([
        { op: 'update', data: { ...draft, attributes: { publishedAt, title: undefined } } },
      ]);

      expect(data!.attributes).to.include({ title: 'Draft', publishedAt: publishedAt.toISOString() });
      expect(await stored(draft)).to.include({ title: 'Draft', publishedAt: publishedAt.toISOString() });
    });

    it('rejects with a JsonApiError that points at the operation, and keeps nothing', async () => {
      const error = await rejectionOf(router.execute([addTag('new'), removeMissing]));

      expect(error).to.be.instanceOf(JsonApiError);
      expect(error).to.deep.include({
        status: 404,
        code: 'not_found',
        source: { pointer: '/atomic:operations/1/ref' },
      });
      expect(await newTags()).to.equal(0);
    });

    it('rejects, and does not throw, for what is no list of operations', async () => {
      for (const operations of [[], [{ op: 'create' }], undefined]) {
        expect(await rejectionOf(router.execute(operations as never))).to.include({
          status: 400,
          code: 'invalid_document',
        });
      }
    });

    it('has its rejection rendered by errorHandler()', async () => {
      const route = (req, res, next) =>
        router.execute([removeMissing], { req }).then((results) => res.json(results), next);
      const host = await serve(express().get('/run', route).use(errorHandler()));

      await expectRefusal(host.get('/run'), 404, { code: 'not_found', pointer: '/atomic:operations/0/ref' });
    });

    it('joins the transaction of a session: sees its writes, and is kept when the host commits', async () => {
      await connection.transaction(async (session) => {
        const { id } = await new Person({ name: 'Cy' }).save({ session });
        const link = {
          op: 'update' as const,
          ref: { ...draft, relationship: 'author' },
          data: { ...ada, id },
        };

        await router.execute([addTag('new'), link], { session });

        expect(await newTags()).to.equal(0);
        expect(await newTags().session(session)).to.equal(1);
      });

      expect(await newTags()).to.equal(1);
      expect(await stored({ ...ada, id: (await stored(draft)).author })).to.include({ name: 'Cy' });
    });

    it('is undone when the host aborts its transaction', async () => {
      const before = await snapshot(connection);
      const abort = new Error('Changed my mind.');

      const outcome = connection.transaction(async (session) => {
        await router.execute([addTag('new'), { op: 'remove', ref: webTag }], { session });
        throw abort;
      });

      expect(await rejectionOf(outcome)).to.equal(abort);
      expect(await snapshot(connection)).to.deep.equal(before);
    });

    it('keeps no part of failed operations when the host catches the error and goes on to commit', async () => {
      await connection
        .transaction(async (session) => {
          await rejectionOf(router.execute([addTag('new'), removeMissing], { session }));
        })
        .catch(() => undefined);

      expect(await newTags()).to.equal(0);
    });

    it('is still all or nothing on a session that has no transaction', async () => {
      await connection.withSession((session) =>
        rejectionOf(router.execute([addTag('new'), removeMissing], { session })),
      );

      expect(await newTags()).to.equal(0);
    });

    it('needs a request or `trusted` for a resource with access rules', async () => {
      const guarded = jsonapi([resource(Tag, { authorize: () => false })]);

      expect((await rejectionOf(guarded.execute([addTag('new')]))).message).to.include('trusted');
      expect(await newTags()).to.equal(0);
      await guarded.execute([addTag('new')], { trusted: true });

      expect(await newTags()).to.equal(1);
    });
  });
});
