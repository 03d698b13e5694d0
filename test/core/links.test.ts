import { expect } from 'chai';
import express from 'express';
import { jsonapi } from '../../lib/index.js';
import { ada, indexes, pathOf, useSeededBlog } from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

const newTag = { data: { type: 'tags', attributes: { text: 'new' } } };

describe('links', () => {
  const { api, models, router } = useSeededBlog();

  /** Asserts that each kind of link, in answers to requests under `mountPath`, starts with `base`. */
  async function expectLinksUnder(client, mountPath: string, base: string) {
    const self = base + pathOf(indexes);
    const list = (await client.get(`${mountPath}/articles?include=author&page[size]=1`).expect(200)).body;
    const linkage = (await client.get(`${mountPath}${pathOf(indexes)}/relationships/author`)).body;
    const related = (await client.get(`${mountPath}${pathOf(indexes)}/author`)).body;
    const created = await client.post(`${mountPath}/tags`, newTag);
    const operated = await client.operations([{ op: 'update', data: indexes }], `${mountPath}/operations`);

    const author = { self: `${self}/relationships/author`, related: `${self}/author` };
    expect(list.links.next).to.equal(`${base}/articles?include=author&page%5Bnumber%5D=2&page%5Bsize%5D=1`);
    expect(list.links.self).to.equal(`${base}/articles?include=author&page%5Bsize%5D=1`);
    expect(list.data[0].links).to.deep.equal({ self });
    expect(list.data[0].relationships.author.links).to.deep.equal(author);
    expect(list.included[0].links.self).to.equal(base + pathOf(ada));
    expect(linkage.links).to.deep.equal(author);
    expect(related.links.self).to.equal(author.related);
    expect(created.headers.location).to.equal(base + pathOf(created.body.data));
    expect(operated.body['atomic:results'][0].data.links.self).to.equal(self);
  }

  it('starts them with the origin of the request', async () => {
    await expectLinksUnder(api, '', api.url);
  });

  it('adds the mount path, through nested routers and applications and with its parameters', async () => {
    const inner = express().use(express.Router().use('/v1', router));
    const host = await serve(express().use('/teams/:team', inner));

    await expectLinksUnder(host, '/teams/a%20b/v1', `${host.url}/teams/a%20b/v1`);
  });

  it('follows the path that was used when one router is mounted twice', async () => {
    const host = await serve(express().use('/one', router).use('/two', router));

    for (const path of ['/one', '/two'].map((mountPath) => mountPath + pathOf(ada))) {
      expect((await host.get(path)).body.data.links.self).to.equal(host.url + path);
    }
  });

  for (const [baseUrl, base] of Object.entries({
    'https://api.example.com/v2/': 'https://api.example.com/v2',
    '/public': '/public',
    '/': '',
  })) {
    it(`starts them with the baseUrl ${baseUrl} in place of origin and mount path`, async () => {
      const host = await serve(express().use('/api', jsonapi(models, { baseUrl })));

      await expectLinksUnder(host, '/api', base);
    });
  }

  it('believes forwarded headers only when the host trusts its proxy', async () => {
    const forwarded = { 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'blog.example.com:8443' };
    const trusting = await serve(express().set('trust proxy', true).use(router));

    const selfFrom = async (client) => (await client.get('/tags').set(forwarded)).body.links.self;

    expect(await selfFrom(api)).to.equal(`${api.url}/tags`);
    expect(await selfFrom(trusting)).to.equal('https://blog.example.com:8443/tags');
  });

  it('leaves out resource and relationship links with `links: false`, and no relationship empty', async () => {
    const bare = await serve(jsonapi(models, { links: false }));

    const { body } = await bare.get('/articles?page[size]=1');
    const created = await bare.post('/tags', newTag);

    expect(JSON.stringify(body.data)).to.not.include('links');
    expect(body.data[0].relationships).to.have.all.keys('author', 'tags');
    expect(body.links.next).to.be.a('string');
    expect(created.headers.location).to.equal(bare.url + pathOf(created.body.data));
  });
});
