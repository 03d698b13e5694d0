// https://jsonapi.org/format/1.1/#crud
import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, JsonApiError, resource } from '../../lib/index.js';
import {
  ada,
  apiTag,
  bob,
  dbTag,
  draft,
  identifiersOf,
  indexes,
  missing,
  pathOf,
  praise,
  stray,
  useSeededBlog,
  webTag,
} from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

const article = (members: object = {}) => ({
  data: { type: 'articles', attributes: { title: 'New' }, ...members },
});

describe('JSON:API: creating, updating and deleting resources', () => {
  const { api, connection, models, Article, Comment, stored, expectRefusal } = useSeededBlog();
  const Device = connection.model('Device', new mongoose.Schema({ _id: 'UUID', name: String }));
  const serveReadOnly = () => serve(jsonapi(models, { defaults: { only: ['list', 'read'] } }));

  describe('POST', () => {
    it('answers 201 with the stored resource, and its self link in Location', async () => {
      const response = await api.post('/articles', article()).expect(201);

      const { data } = response.body;
      expect(response.headers.location)
        .to.equal(data.links.self)
        .and.equal(api.url + pathOf(data));
      expect((await api.get(response.headers.location)).body.data).to.deep.equal(data);
      expect(await stored(data)).to.include({ title: 'New', views: 0 });
    });

    it('applies include and fields to its answer', async () => {
      const body = article({ relationships: { author: { data: bob } } });

      const response = await api.post('/articles?include=author&fields[articles]=title', body).expect(201);

      expect(response.body.data.attributes).to.deep.equal({ title: 'New' });
      expect(identifiersOf(response.body.included)).to.deep.equal([bob]);
    });

    it('creates with the id of the client, once', async () => {
      const devices = await serve(jsonapi([Device]));
      const data = { type: 'devices', id: randomUUID(), attributes: { name: 'Phone' } };

      const response = await devices.post('/devices', { data }).expect(201);

      expect(response.body.data).to.deep.include(data);
      expect(await Device.countDocuments({ _id: data.id })).to.equal(1);
      await expectRefusal(devices.post('/devices', { data }), 409, {
        code: 'duplicate_key',
        pointer: '/data/id',
      });
    });

    it('keeps neither document when the second that it writes is refused', async () => {
      const after = () => {
        throw new JsonApiError({ status: 409, code: 'locked' });
      };
      const locked = await serve(
        jsonapi([Article, resource(Comment, { hooks: { after: { only: ['update'], run: after } } })]),
      );
      const body = article({ relationships: { comments: { data: [stray] } } });

      await expectRefusal(locked.post('/articles', body), 409, { code: 'locked' });
    });

    const linking = (relationships: object) => article({ relationships });
    const refused: [what: string, body: object, status: number, code: string, pointer: string][] = [
      ['a document without data', {}, 400, 'invalid_document', ''],
      ['null as data', { data: null }, 400, 'invalid_document', '/data'],
      ['an array as data', { data: [article().data] }, 400, 'invalid_document', '/data'],
      ['a resource without a type', article({ type: undefined }), 400, 'invalid_document', '/data'],
      [
        'a relationship without data',
        linking({ author: { meta: {} } }),
        400,
        'invalid_document',
        '/data/relationships/author',
      ],
      [
        'an unknown attribute',
        article({ attributes: { title: 'New', rank: 1 } }),
        400,
        'unknown_field',
        '/data/attributes/rank',
      ],
      [
        'an unknown relationship',
        linking({ editor: { data: ada } }),
        400,
        'unknown_field',
        '/data/relationships/editor',
      ],
      [
        'an id where the server assigns them',
        article(missing('articles')),
        403,
        'client_id_forbidden',
        '/data/id',
      ],
      [
        'a missing to-one target',
        linking({ author: { data: missing('people') } }),
        404,
        'related_not_found',
        '/data/relationships/author/data',
      ],
      [
        'a malformed target id',
        linking({ author: { data: { type: 'people', id: 'x' } } }),
        404,
        'related_not_found',
        '/data/relationships/author/data',
      ],
      [
        'a missing to-many member',
        linking({ tags: { data: [apiTag, missing('tags')] } }),
        404,
        'related_not_found',
        '/data/relationships/tags/data/1',
      ],
      [
        'a missing inverse member',
        linking({ comments: { data: [stray, missing('comments')] } }),
        404,
        'related_not_found',
        '/data/relationships/comments/data/1',
      ],
      ['the type of another collection', article({ type: 'tags' }), 409, 'type_mismatch', '/data/type'],
      ['a type that is not served', article({ type: 'essays' }), 409, 'type_mismatch', '/data/type'],
      [
        'linkage of the wrong type',
        linking({ author: { data: apiTag } }),
        409,
        'type_mismatch',
        '/data/relationships/author/data/type',
      ],
      [
        'an invalid value',
        article({ attributes: { title: 'New', views: -1 } }),
        422,
        'invalid_value',
        '/data/attributes/views',
      ],
    ];
    for (const [what, body, status, code, pointer] of refused) {
      it(`answers ${status} to ${what}`, async () => {
        await expectRefusal(api.post('/articles', body), status, { code, pointer });
      });
    }

    it('answers 409 to a unique value that is taken', async () => {
      await expectRefusal(api.post('/tags', { data: { type: 'tags', attributes: { text: 'api' } } }), 409, {
        code: 'duplicate_key',
        pointer: '/data/attributes/text',
      });
    });

    it('answers 403 where creating is not allowed', async () => {
      await expectRefusal((await serveReadOnly()).post('/articles', article()), 403, {
        code: 'action_not_allowed',
      });
    });
  });

  describe('PATCH', () => {
    const patch = (members: object) => api.patch(pathOf(indexes), { data: { ...indexes, ...members } });

    it('keeps the attributes and relationships that are left out', async () => {
      const { updatedAt: _updatedAt, ...before } = await stored(indexes);

      await patch({ attributes: { title: 'Changed' } }).expect(200);

      expect(await stored(indexes)).to.deep.include({ ...before, title: 'Changed' });
    });

    it('replaces a relationship whole', async () => {
      await patch({ relationships: { author: { data: null }, tags: { data: [webTag, dbTag] } } }).expect(200);

      const { author = null, tags } = await stored(indexes);
      expect({ author, tags }).to.deep.equal({ author: null, tags: [webTag.id, dbTag.id] });
    });

    it('answers with what the server changed besides', async () => {
      const response = await api.patch(pathOf(bob), {
        data: { ...bob, attributes: { email: 'BOB@Example.com' } },
      });

      expect(response.status).to.equal(200);
      expect(response.body.data.attributes).to.include({ name: 'Bob', email: 'bob@example.com' });
      expect(await stored(bob)).to.include({ email: 'bob@example.com' });
    });

    it('applies include and fields to its answer', async () => {
      const data = { ...indexes, relationships: { author: { data: bob } } };

      const { body } = await api.patch(`${pathOf(indexes)}?include=author&fields[people]=name`, { data });

      expect(body.included.map(({ attributes }) => attributes)).to.deep.equal([{ name: 'Bob' }]);
    });

    it('applies nothing when it refuses to replace a to-many', async () => {
      const request = patch({
        attributes: { title: 'Changed' },
        relationships: { comments: { data: [praise] } },
      });

      await expectRefusal(request, 403, { code: 'read_only_field', pointer: '/data/relationships/comments' });
    });

    const refused: [what: string, members: object, status: number, code: string, pointer: string][] = [
      ['a resource without an id', { id: undefined }, 400, 'invalid_document', '/data'],
      ['a resource without a type', { type: undefined }, 400, 'invalid_document', '/data'],
      [
        'a relationship without data',
        { relationships: { tags: {} } },
        400,
        'invalid_document',
        '/data/relationships/tags',
      ],
      [
        'a missing target of a link',
        { relationships: { author: { data: missing('people') } } },
        404,
        'related_not_found',
        '/data/relationships/author/data',
      ],
      ['another id than in the URL', { id: draft.id }, 409, 'id_mismatch', '/data/id'],
      ['another type than in the URL', { type: 'tags' }, 409, 'type_mismatch', '/data/type'],
    ];
    for (const [what, members, status, code, pointer] of refused) {
      it(`answers ${status} to ${what}`, async () => {
        await expectRefusal(patch({ attributes: { title: 'Changed' }, ...members }), status, {
          code,
          pointer,
        });
      });
    }

    it('answers 409 to a unique value that is taken', async () => {
      await expectRefusal(
        api.patch(pathOf(dbTag), { data: { ...dbTag, attributes: { text: 'api' } } }),
        409,
        {
          code: 'duplicate_key',
          pointer: '/data/attributes/text',
        },
      );
    });

    it('creates no missing resource, even where clients choose ids', async () => {
      const devices = await serve(jsonapi([Device]));
      const data = { type: 'devices', id: randomUUID(), attributes: { name: 'Phone' } };

      await expectRefusal(devices.patch(pathOf(data), { data }), 404, { code: 'not_found' });
    });

    it('answers 403, not 405, where updating is not allowed', async () => {
      await expectRefusal((await serveReadOnly()).patch(pathOf(draft), article(draft)), 403, {
        code: 'action_not_allowed',
      });
    });
  });

  describe('DELETE', () => {
    it('answers 204 with no body once the resource is gone', async () => {
      const response = await api.delete(pathOf(draft)).expect(204);

      expect(response.text).to.equal('');
      expect(response.headers).to.not.have.property('content-type');
      expect(await stored(draft)).to.equal(null);
      expect(await Article.countDocuments()).to.equal(2);
    });

    it('answers 404 for a resource that does not exist', async () => {
      await expectRefusal(api.delete(pathOf(missing('articles'))), 404, { code: 'not_found' });
      await expectRefusal(api.delete('/articles/malformed'), 404, { code: 'not_found' });
    });
  });
});
