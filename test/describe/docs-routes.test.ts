import { expect } from 'chai';
import express from 'express';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';

describe('the docs option', () => {
  const { Article, Person, Tag } = blogModels(useDatabase({ keepData: true }));
  const mounted = (router, path = '/api') =>
    serve(
      express()
        .use(path, router)
        .use((_req, res) => void res.status(418).end()),
    );

  it('leaves its paths to the host unless it is set', async () => {
    const api = await mounted(jsonapi([Tag]));

    for (const path of ['openapi.json', 'postman.json', 'docs', 'docs/start.js'])
      expect((await api.get(`/api/${path}`)).status, path).to.equal(418);
  });

  it('serves both descriptions, for the mount path', async () => {
    const router = jsonapi([Tag], { docs: true });
    const api = await mounted(router, '/:tenant/api');
    const [openapi, postman] = await Promise.all(
      ['openapi', 'postman'].map((name) => api.get(`/acme/api/${name}.json`)),
    );

    expect(openapi.type).to.equal('application/json');
    expect(openapi.body).to.deep.equal({ ...router.openapi(), servers: [{ url: '/acme/api' }] });
    expect(postman.body.item).to.deep.equal(router.postman().item);
    expect(postman.body.variable[0]).to.deep.equal({ key: 'baseUrl', value: `${api.url}/acme/api` });
    expect((await api.get('/other/api/openapi.json')).body.servers).to.deep.equal([{ url: '/other/api' }]);
  });

  it('names baseUrl as the server, and lets the page reach it', async () => {
    const baseUrl = 'https://api.example.com/v1';
    const api = await serve(jsonapi([Tag], { docs: true, baseUrl }));

    expect((await api.get('/openapi.json')).body.servers).to.deep.equal([{ url: baseUrl }]);
    expect((await api.get('/postman.json')).body.variable[0].value).to.equal(baseUrl);
    expect((await api.get('/docs')).headers['content-security-policy']).to.include(
      "connect-src 'self' https://api.example.com;",
    );
  });

  it('leaves out of both what the caller cannot read', async () => {
    const staff = { readable: ({ req }) => req.get('X-Staff') === 'yes' };
    const resources = [
      resource(Article, {
        fields: { views: staff, tags: staff },
        query: { sort: ['views'], include: ['tags'] },
      }),
      resource(Person, { fields: { 'address.country': staff } }),
      resource(Tag, { only: [] }),
    ];
    const api = await serve(jsonapi(resources, { docs: true }));

    for (const path of ['/openapi.json', '/postman.json']) {
      // The fuller one first: it must not be kept for the next caller.
      const full = await api.get(path).set('X-Staff', 'yes');
      const open = await api.get(path);

      // An operation's own `tags` is a list.
      const guarded = [/views/i, /country/i, /\btags(?!":\[)/, /Tag[A-Z]/];
      for (const name of guarded) expect(open.text, path).not.to.match(name);
      for (const name of guarded.slice(0, 3)) expect(full.text, path).to.match(name);
      expect(open.headers['cache-control']).to.equal('private, no-cache');
    }
  });

  it('answers 500, not more than the caller may see, when a readable rule throws', async () => {
    const readable = () => Promise.reject(new Error('no session'));
    const api = await serve(
      jsonapi([resource(Article, { fields: { views: { readable } } })], { docs: true, onError() {} }),
    );
    const response = await api.get('/openapi.json');

    expect(response.status).to.equal(500);
    expect(response.body.errors[0].code).to.equal('internal_error');
  });

  for (const page of ['/api/docs', '/api/docs/']) {
    it(`serves each file that ${page} refers to`, async () => {
      const api = await mounted(jsonapi([Tag], { docs: { title: '<b>Tags</b>' } }));
      const { text, type } = await api.get(page);
      const urls = [...text.matchAll(/(?:src|href)="(?!data:)([^"]+)"/g)].map(
        ([, url]) => new URL(url, api.url + page).href,
      );

      expect(type).to.equal('text/html');
      expect(text).not.to.match(/tags|data:[^,]|\/data:/i);
      expect(urls).to.have.length(4);
      for (const url of urls) {
        const { status, headers } = await api.head(url);
        expect(status, url).to.equal(200);
        expect(headers['content-type']).to.match(url.endsWith('.css') ? /^text\/css/ : /^text\/javascript/);
        expect((await api.get(url).set('If-None-Match', headers.etag)).status).to.equal(304);
      }
    });
  }

  it('serves no other file of Swagger UI or of the disk', async () => {
    const api = await mounted(jsonapi([Tag], { docs: true }));

    for (const name of ['index.html', 'package.json', '..%2Fexpress%2Fpackage.json', 'constructor', '%'])
      expect((await api.get(`/api/docs/${name}`)).status, name).to.equal(418);
  });

  it('takes only reads', async () => {
    const response = await (await serve(jsonapi([Tag], { docs: true }))).post('/openapi.json', {});

    expect(response.status).to.equal(405);
    expect(response.headers.allow).to.equal('GET, HEAD, OPTIONS');
    expect(response.body.errors[0].code).to.equal('method_not_allowed');
  });
});
