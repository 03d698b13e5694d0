import { expect } from 'chai';
import express from 'express';
import { jsonapi } from '../../lib/index.js';
import {
  ada,
  apiTag,
  bob,
  dbTag,
  draft,
  indexes,
  pathOf,
  stray,
  useSeededBlog,
  webTag,
} from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

describe('the targets of operations', () => {
  const { api, models, router, Tag, stored, expectRefusal } = useSeededBlog();

  describe('by href', () => {
    const removeAll = (client, hrefs: string[]) =>
      client.operations(
        hrefs.map((href) => ({ op: 'remove', href })),
        '/api/operations',
      );

    it('takes a link of the router, and a path with or without the mount path', async () => {
      const host = await serve(express().use('/api', router));

      await removeAll(host, [
        `${host.url}/api${pathOf(apiTag)}`,
        `/api${pathOf(dbTag)}`,
        pathOf(webTag),
      ]).expect(200);

      expect(await Tag.countDocuments()).to.equal(0);
    });

    it('takes a link under baseUrl, its path, and the mount path', async () => {
      const baseUrl = 'https://api.example.com/v2';
      const host = await serve(express().use('/api', jsonapi(models, { baseUrl })));

      await removeAll(host, [
        baseUrl + pathOf(apiTag),
        `/v2${pathOf(dbTag)}`,
        `/api${pathOf(webTag)}`,
      ]).expect(200);

      expect(await Tag.countDocuments()).to.equal(0);
    });

    it('refuses the link of another server, and does not call it', async () => {
      let calls = 0;
      const other = await serve((_req, res) => void res.json({ calls: ++calls }));

      for (const origin of [other.url, other.url.replace('http:', '')]) {
        await expectRefusal(api.operations([{ op: 'remove', href: origin + pathOf(apiTag) }]), 400, {
          code: 'invalid_href',
          pointer: '/atomic:operations/0/href',
        });
      }
      expect(calls).to.equal(0);
    });

    it('refuses a path that is no collection, resource or relationship', async () => {
      for (const href of ['/essays/1', '/operations', '/tags/_bulk/delete', `${pathOf(indexes)}/author`]) {
        await expectRefusal(api.operations([{ op: 'remove', href }]), 400, {
          code: 'invalid_href',
          pointer: '/atomic:operations/0/href',
        });
      }
    });
  });

  describe('after earlier operations on them', () => {
    const cy = { type: 'people', lid: 'cy' };
    const addCy = { op: 'add', data: { ...cy, attributes: { name: 'Cy' } } };

    it('changes the relationships of a resource that the request added', async () => {
      const article = { type: 'articles', lid: 'new' };

      const response = await api.operations([
        { op: 'add', data: { ...article, attributes: { title: 'New' } } },
        addCy,
        { op: 'update', ref: { ...article, relationship: 'author' }, data: cy },
        { op: 'add', ref: { ...article, relationship: 'tags' }, data: [apiTag, dbTag] },
        { op: 'remove', ref: { ...article, relationship: 'tags' }, data: [apiTag] },
        { op: 'add', ref: { ...article, relationship: 'comments' }, data: [stray] },
      ]);

      const [{ data: added }, { data: person }] = response.body['atomic:results'];
      expect(await stored(added)).to.deep.include({ author: person.id, tags: [dbTag.id] });
      expect(await stored(stray)).to.include({ article: added.id });
    });

    it('keeps the changes that were made to one document from both sides of a relationship', async () => {
      const tags = { ...draft, relationship: 'tags' };

      await api
        .operations([
          { op: 'add', ref: tags, data: [apiTag] },
          { op: 'add', ref: { ...dbTag, relationship: 'articles' }, data: [draft] },
          { op: 'update', data: { ...draft, attributes: { title: 'Changed' } } },
          { op: 'add', ref: tags, data: [webTag] },
        ])
        .expect(200);

      expect(await stored(draft)).to.deep.include({
        title: 'Changed',
        tags: [apiTag.id, dbTag.id, webTag.id],
      });
    });

    it('leaves nothing of a resource that is added and removed again', async () => {
      const response = await api.operations([addCy, { op: 'remove', ref: cy }]).expect(200);

      expect(await stored(response.body['atomic:results'][0].data)).to.equal(null);
    });

    it('cannot link to a resource that has been removed, though it was linked before', async () => {
      const byBob = (article) => ({ op: 'update', ref: { ...article, relationship: 'author' }, data: bob });

      await expectRefusal(api.operations([byBob(draft), { op: 'remove', ref: bob }, byBob(indexes)]), 404, {
        code: 'related_not_found',
        pointer: '/atomic:operations/2/data',
      });
    });

    it('does not take a stored id in data for the resource of a lid in ref', async () => {
      const operations = [
        addCy,
        { op: 'update', ref: cy, data: { ...ada, attributes: { name: 'Changed' } } },
      ];

      await expectRefusal(api.operations(operations), 409, {
        code: 'id_mismatch',
        pointer: '/atomic:operations/1/data/id',
      });
    });
  });
});
