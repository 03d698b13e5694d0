import { expect } from 'chai';
import express from 'express';
import { jsonapi } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import type { Api } from './lists.js';
import { staffModels, storeStaff } from './staff.js';

describe('ETag, If-None-Match and HEAD', () => {
  const connection = useDatabase();
  const models = staffModels(connection);
  let api: Api;
  const tagOf = async (path: string) => (await api.get(path)).headers.etag;

  before(async () => (api = await serve(jsonapi(models))));
  beforeEach(() => storeStaff(models));

  for (const path of [
    '/users?sort=-age&include=team,roles',
    '/users?page[after]=',
    '/users/bob',
    '/teams/web/members',
    '/teams/web/relationships/members',
    '/teams?include=members',
  ]) {
    it(`answers 304 for ${path} until what it shows changes`, async () => {
      const tag = await tagOf(path);
      expect(tag).to.match(/^"[^"]+"$/);

      const unchanged = await api.get(path).set('If-None-Match', tag);
      expect([unchanged.status, unchanged.text]).to.deep.equal([304, '']);
      expect(unchanged.headers).to.include({ etag: tag, 'cache-control': 'private, no-cache' });

      await models.User.updateOne({ _id: 'bob' }, { team: 'ops' });
      const changed = await api.get(path).set('If-None-Match', tag);
      expect(changed.status).to.equal(200);
      expect(changed.headers.etag).to.not.equal(tag);
    });

    it(`answers HEAD ${path} with the headers of a GET and no body`, async () => {
      const [get, head] = [await api.get(path), await api.head(path)];

      expect([head.status, head.text ?? '']).to.deep.equal([200, '']);
      for (const name of ['etag', 'content-type', 'content-length'])
        expect(head.headers[name], name).to.be.a('string').and.equal(get.headers[name]);
      expect((await api.head(path).set('If-None-Match', get.headers.etag)).status).to.equal(304);
    });
  }

  it('takes a list of tags, a weak tag and a star', async () => {
    const tag = await tagOf('/users');
    const status = async (header: string) => (await api.get('/users').set('If-None-Match', header)).status;

    for (const header of [`"other", ${tag}`, `W/${tag}`, '*'])
      expect(await status(header), header).to.equal(304);
    for (const header of ['"other"', '"*"']) expect(await status(header), header).to.equal(200);
  });

  it('keeps the tag when only a hidden or unrequested field changes', async () => {
    const path = '/users/ann?fields[users]=name';
    const tags = [await tagOf('/users/ann'), await tagOf(path)];

    await models.User.updateOne({ _id: 'ann' }, { password: 'y' });
    expect(await tagOf('/users/ann')).to.equal(tags[0]);
    await models.User.updateOne({ _id: 'ann' }, { age: 41 });
    expect(await tagOf(path)).to.equal(tags[1]);
  });

  it('never turns an error into a 304', async () => {
    expectError(await api.get('/users/nobody').set('If-None-Match', '*'), 404, { code: 'not_found' });
    expect((await api.head('/users?sort=nothing').set('If-None-Match', '*')).status).to.equal(400);
  });

  it('works when the host has turned its own tags off', async () => {
    const host = await serve(express().set('etag', false).use(jsonapi(models)));
    const { etag } = (await host.get('/users')).headers;

    expect((await host.get('/users').set('If-None-Match', etag)).status).to.equal(304);
  });
});
