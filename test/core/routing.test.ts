import { expect } from 'chai';
import express from 'express';
import { jsonapi, resource } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { indexes, pathOf, useSeededBlog } from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

const article = pathOf(indexes);
const addTag = { op: 'add', data: { type: 'tags', attributes: { text: 'new' } } };

describe('routing', () => {
  const { api, models, router, Article, Tag, expectRefusal } = useSeededBlog({ seedOnce: true });

  describe('by method', () => {
    const routes = [
      ['/articles', 'GET HEAD POST', 'patch'],
      [article, 'GET HEAD PATCH PUT DELETE', 'post'],
      [`${article}/author`, 'GET HEAD', 'patch'],
      [`${article}/comments`, 'GET HEAD', 'post'],
      [`${article}/relationships/author`, 'GET HEAD PATCH', 'put'],
      [`${article}/relationships/tags`, 'GET HEAD PATCH POST DELETE', 'put'],
      ['/operations', 'POST', 'delete'],
    ] as const;
    for (const [path, methods, wrong] of routes) {
      it(`allows ${methods} on ${path}, and says so to OPTIONS and to ${wrong.toUpperCase()}`, async () => {
        const options = await api.options(path).expect(204);
        const refused = await api[wrong](path, { data: null });

        expectError(refused, 405, { code: 'method_not_allowed' });
        expect(options.headers.allow.split(', ')).to.have.members([...methods.split(' '), 'OPTIONS']);
        expect(refused.headers.allow).to.equal(options.headers.allow);
      });
    }

    it('answers HEAD with the status of a GET and no body', async () => {
      const found = await api.head(article).expect(200);
      const absent = await api.head('/articles/nothing').expect(404);

      expect([found.text, absent.text]).to.deep.equal([undefined, undefined]);
    });

    it('leaves what is switched off out of Allow', async () => {
      const readOnly = await serve(jsonapi([resource(Article, { only: ['list', 'read'] })]));

      expect((await readOnly.options(article)).headers.allow).to.equal('GET, HEAD, OPTIONS');
    });
  });

  describe('beside the routes of the host', () => {
    const echo = [express.text({ type: '*/*' }), (req, res) => res.json({ url: req.url, body: req.body })];

    for (const path of [
      '/',
      '/health?foo=1',
      '/articles-archive',
      `${article}/export`,
      `${article}/title`,
      `${article}/author/name`,
      `${article}/relationships/tags/1`,
      '/operations/1',
      '/constructor',
      '/%zz',
    ]) {
      it(`passes ${path} on with its body unread and no header set`, async () => {
        const host = await serve(express().use(router, echo));

        const response = await host.post(path, 'plain').set({ 'Content-Type': 'text/plain' }).expect(200);

        expect(response.body).to.deep.equal({ url: path, body: 'plain' });
        expect(response.headers).to.not.have.any.keys('vary', 'cache-control', 'allow');
      });
    }

    it('leaves OPTIONS on another path to the host', async () => {
      const host = await serve(express().use(router, echo));

      expect((await host.options('/health').expect(200)).body.url).to.equal('/health');
    });

    it('lets a route of the host that comes first win', async () => {
      const host = await serve(express().get('/people/me', echo).use(router));

      expect((await host.get('/people/me').expect(200)).body.url).to.equal('/people/me');
    });

    it('serves two routers side by side', async () => {
      const host = await serve(express().use(jsonapi([Article]), jsonapi([Tag])));

      expect((await host.get('/articles')).body.data).to.have.length(3);
      expect((await host.get('/tags')).body.data).to.have.length(3);
    });

    it('takes a path with a slash at its end', async () => {
      expect((await api.get(`${article}/`).expect(200)).body.data).to.include(indexes);
    });

    it('sets Cache-Control unless the host has, and adds to its Vary', async () => {
      const cached = express().use((_req, res, next) => {
        res.set({ 'Cache-Control': 'max-age=60', Vary: 'Origin' });
        next();
      }, router);

      expect((await api.get('/tags')).headers['cache-control']).to.equal('private, no-cache');
      expect((await (await serve(cached)).get('/tags')).headers).to.include({
        'cache-control': 'max-age=60',
        vary: 'Origin, Accept',
      });
    });

    it('moves the operations route to `operations.path`', async () => {
      const host = await serve(express().use(jsonapi(models, { operations: { path: '/batch/run' } }), echo));

      const moved = await host.operations([{ op: 'update', data: indexes }], '/batch/run').expect(200);

      expect(moved.body['atomic:results'][0].data).to.include(indexes);
      expect((await host.operations([addTag])).body.url).to.equal('/operations');
    });

    it('leaves /operations to the host with `operations: false`', async () => {
      const host = await serve(express().use(jsonapi(models, { operations: false }), echo));

      expect((await host.operations([addTag])).body.url).to.equal('/operations');
      expect(await Tag.countDocuments()).to.equal(3);
    });
  });

  it('suggests the relationship that a misspelt one is near', async () => {
    const request = api.patch(`${article}/relationships/autor`, { data: null });

    const error = await expectRefusal(request, 404, { code: 'unknown_relationship' });

    expect(error.detail).to.include('"author"');
  });
});
