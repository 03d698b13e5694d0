// https://jsonapi.org/format/1.1/#crud-updating-relationships
import { expect } from 'chai';
import { jsonapi, resource } from '../../lib/index.js';
import {
  ada,
  apiTag,
  bob,
  dbTag,
  indexes,
  missing,
  pathOf,
  stray,
  useSeededBlog,
  webTag,
} from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

const author = `${pathOf(indexes)}/relationships/author`;
const tags = `${pathOf(indexes)}/relationships/tags`;
const methods = ['patch', 'post', 'delete'] as const;

describe('JSON:API: updating relationships', () => {
  const { api, Article, Comment, Person, Tag, stored, expectRefusal } = useSeededBlog();

  describe('to-one', () => {
    it('sets it to an identifier', async () => {
      const response = await api.patch(author, { data: bob }).expect(200);

      expect(response.body.data).to.deep.equal(bob);
      expect(await stored(indexes)).to.include({ author: bob.id });
    });

    it('clears it with null', async () => {
      const response = await api.patch(author, { data: null }).expect(200);

      expect(response.body.data).to.equal(null);
      expect((await stored(indexes)).author).to.not.exist;
      expect(await stored(ada)).to.exist;
    });

    it('refuses an array, or no data', async () => {
      await expectRefusal(api.patch(author, { data: [bob] }), 400, {
        code: 'invalid_document',
        pointer: '/data',
      });
      await expectRefusal(api.patch(author, {}), 400, { code: 'invalid_document', pointer: '' });
    });

    it('refuses a target that does not exist', async () => {
      await expectRefusal(api.patch(author, { data: missing('people') }), 404, {
        code: 'related_not_found',
        pointer: '/data',
      });
    });

    it('answers 403 to POST and DELETE', async () => {
      await expectRefusal(api.post(author, { data: bob }), 403, { code: 'action_not_allowed' });
      await expectRefusal(api.delete(author, { data: ada }), 403, { code: 'action_not_allowed' });
    });
  });

  describe('to-many', () => {
    const changes = [
      ['replaces all members, in the order given', 'patch', [webTag, apiTag], [webTag, apiTag]],
      ['reorders the same members', 'patch', [apiTag, dbTag], [apiTag, dbTag]],
      ['clears it with an empty array', 'patch', [], []],
      [
        'adds only the members that are absent, each once',
        'post',
        [apiTag, webTag, webTag],
        [dbTag, apiTag, webTag],
      ],
      ['succeeds in adding members that are all there', 'post', [apiTag, dbTag], [dbTag, apiTag]],
      ['removes the members named', 'delete', [dbTag], [apiTag]],
      [
        'succeeds in removing members that are not there',
        'delete',
        [webTag, missing('tags')],
        [dbTag, apiTag],
      ],
      ['removes nothing for an empty array', 'delete', [], [dbTag, apiTag]],
    ] as const;
    for (const [title, method, data, linkage] of changes) {
      it(title, async () => {
        const response = await api[method](tags, { data }).expect(200);

        expect(response.body.data).to.deep.equal(linkage);
        expect((await stored(indexes)).tags).to.deep.equal(linkage.map(({ id }) => id));
        expect(await Tag.countDocuments()).to.equal(3);
      });
    }

    it('refuses an object or null with each method', async () => {
      for (const method of methods) {
        for (const data of [apiTag, null]) {
          await expectRefusal(api[method](tags, { data }), 400, {
            code: 'invalid_document',
            pointer: '/data',
          });
        }
      }
    });

    it('links no member when one of them does not exist', async () => {
      for (const method of ['patch', 'post'] as const) {
        await expectRefusal(api[method](tags, { data: [webTag, missing('tags')] }), 404, {
          code: 'related_not_found',
          pointer: '/data/1',
        });
      }
    });

    it('refuses a member of the wrong type with each method', async () => {
      for (const method of methods) {
        await expectRefusal(api[method](tags, { data: [{ ...apiTag, type: 'people' }] }), 409, {
          code: 'type_mismatch',
          pointer: '/data/0/type',
        });
      }
    });

    it('answers 404 when the owner does not exist', async () => {
      for (const method of methods) {
        const path = `${pathOf(missing('articles'))}/relationships/tags`;

        await expectRefusal(api[method](path, { data: [apiTag] }), 404, { code: 'not_found' });
      }
    });
  });

  describe('that cannot be changed', () => {
    it('answers 403 for a read-only relationship', async () => {
      const fixed = await serve(jsonapi([resource(Article, { fields: { tags: { readOnly: true } } }), Tag]));

      for (const method of methods) {
        await expectRefusal(fixed[method](tags, { data: [apiTag, webTag] }), 403, {
          code: 'read_only_field',
        });
      }
    });

    it('answers 403 when the owner cannot be updated', async () => {
      const fixed = await serve(jsonapi([resource(Article, { except: ['update'] }), Person]));

      await expectRefusal(fixed.patch(author, { data: bob }), 403, { code: 'action_not_allowed' });
    });

    it('answers 403 for an inverse whose other side cannot be updated', async () => {
      const fixed = await serve(jsonapi([Article, resource(Comment, { except: ['update'] })]));

      await expectRefusal(fixed.post(`${pathOf(indexes)}/relationships/comments`, { data: [stray] }), 403, {
        code: 'action_not_allowed',
      });
    });
  });
});
