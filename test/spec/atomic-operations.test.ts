// https://jsonapi.org/ext/atomic
import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import {
  ada,
  apiTag,
  bob,
  dbTag,
  draft,
  indexes,
  missing,
  pathOf,
  useSeededBlog,
  webTag,
} from '../support/seeded-blog.js';
import { atomicMediaType, mediaType } from '../support/serve.js';

const newTag = (text: string) => ({ type: 'tags', attributes: { text } });
const addTag = (text: string) => ({ op: 'add', data: newTag(text) });
const retitled = { ...indexes, attributes: { title: 'Changed' } };
const author = { ...indexes, relationship: 'author' };
const tags = { ...indexes, relationship: 'tags' };

const targets = {
  ref: (ref: object) => ({ ref }),
  href: (ref: { type: string; id: string; relationship?: string }) => ({
    href: pathOf(ref) + (ref.relationship ? `/relationships/${ref.relationship}` : ''),
  }),
};

describe('JSON:API: the Atomic Operations extension', () => {
  describe('on success', () => {
    const { api, Tag, stored } = useSeededBlog();
    const run = async (...operations: object[]) =>
      (await api.operations(operations).expect(200)).body['atomic:results'];

    it('answers 200 with one result for each operation, in order, and an empty one where there is no data', async () => {
      const response = await api.operations([
        addTag('one'),
        { op: 'remove', ref: draft },
        { op: 'update', data: retitled },
        { op: 'update', ref: author, data: bob },
        addTag('two'),
      ]);

      expect(response.status).to.equal(200);
      expect(response.body).to.have.all.keys('jsonapi', 'atomic:results');
      const results = response.body['atomic:results'];
      expect(results.map(Object.keys)).to.deep.equal([['data'], [], ['data'], [], ['data']]);
      expect([0, 4].map((index) => results[index].data.attributes.text)).to.deep.equal(['one', 'two']);
    });

    it('lets each operation see what the earlier ones did', async () => {
      await run(
        { op: 'update', data: { ...apiTag, attributes: { text: 'rest' } } },
        addTag('api'),
        { op: 'remove', ref: webTag },
        addTag('web'),
      );

      expect(await Tag.distinct('text')).to.have.members(['api', 'db', 'rest', 'web']);
    });

    it('takes meta, links and jsonapi beside the operations, and meta or unknown members on one', async () => {
      const operations = [{ ...addTag('new'), meta: { why: 'test' }, extra: 1, '@x': 1 }];
      const body = { 'atomic:operations': operations, meta: {}, links: {}, jsonapi: { version: '1.1' } };

      await api.post('/operations', body).set('Content-Type', atomicMediaType).expect(200);

      expect(await Tag.countDocuments({ text: 'new' })).to.equal(1);
    });

    for (const type of [mediaType, 'application/json', `${mediaType};ext=https://jsonapi.org/ext/atomic`]) {
      it(`runs operations sent as ${type}`, async () => {
        const response = await api
          .operations([addTag('new')])
          .set('Content-Type', type)
          .expect(200);

        expect(response.headers['content-type']).to.include('ext="https://jsonapi.org/ext/atomic"');
        expect(await Tag.countDocuments({ text: 'new' })).to.equal(1);
      });
    }

    it('creates a resource, with or without the href of its collection, and returns it as a GET would', async () => {
      const results = await run(addTag('one'), { ...addTag('two'), href: '/tags' });

      for (const { data } of results) {
        expect((await api.get(data.links.self)).body.data).to.deep.equal(data);
        expect(await stored(data)).to.include(data.attributes);
      }
    });

    it('updates the resource that data alone names, and returns what the server changed besides', async () => {
      const [{ data }] = await run({
        op: 'update',
        data: { ...bob, attributes: { email: 'BOB@Example.com' } },
      });

      expect(data.attributes).to.include({ name: 'Bob', email: 'bob@example.com' });
      expect(await stored(bob)).to.include({ name: 'Bob', email: 'bob@example.com' });
    });

    for (const [member, target] of Object.entries(targets)) {
      describe(`with ${member}`, () => {
        it('updates a resource', async () => {
          const [{ data }] = await run({ op: 'update', ...target(indexes), data: retitled });

          expect(data).to.include(indexes);
          expect(await stored(indexes)).to.include({ title: 'Changed', body: 'B-trees' });
        });

        it('removes a resource', async () => {
          expect(await run({ op: 'remove', ...target(draft) })).to.deep.equal([{}]);
          expect(await stored(draft)).to.equal(null);
        });

        it('sets and clears a to-one', async () => {
          expect(await run({ op: 'update', ...target(author), data: bob })).to.deep.equal([{}]);
          expect((await stored(indexes)).author).to.equal(bob.id);

          expect(await run({ op: 'update', ...target(author), data: null })).to.deep.equal([{}]);
          expect((await stored(indexes)).author).to.not.exist;
        });

        for (const [op, linkage] of Object.entries({
          add: [dbTag, apiTag, webTag],
          update: [webTag, dbTag],
          remove: [apiTag],
        })) {
          it(`applies ${op} to a to-many`, async () => {
            expect(await run({ op, ...target(tags), data: [webTag, dbTag] })).to.deep.equal([{}]);
            expect((await stored(indexes)).tags).to.deep.equal(linkage.map(({ id }) => id));
          });
        }
      });
    }
  });

  describe('on failure', () => {
    const { api, expectRefusal } = useSeededBlog({ seedOnce: true });
    const valid = { 'atomic:operations': [addTag('new')] };

    it('takes POST only', async () => {
      for (const request of [
        api.get('/operations'),
        api.patch('/operations', valid),
        api.put('/operations', valid),
      ]) {
        const response = await request;

        expectError(response, 405, { code: 'method_not_allowed' });
        expect(response.headers.allow).to.equal('POST, OPTIONS');
      }
    });

    const documents: [what: string, body: object, pointer: string][] = [
      ['no operations', {}, ''],
      ['an empty list of operations', { 'atomic:operations': [] }, '/atomic:operations'],
      ['an operation in place of the list', { 'atomic:operations': addTag('new') }, '/atomic:operations'],
      ['data beside the operations', { ...valid, data: newTag('other') }, '/data'],
      ['included beside the operations', { ...valid, included: [] }, '/included'],
      ['errors beside the operations', { ...valid, errors: [] }, '/errors'],
      ['results beside the operations', { ...valid, 'atomic:results': [{}] }, '/atomic:results'],
    ];
    for (const [what, body, pointer] of documents) {
      it(`refuses a document with ${what}`, async () => {
        await expectRefusal(api.post('/operations', body), 400, { code: 'invalid_document', pointer });
      });
    }

    const malformed: [what: string, operation: unknown, pointer: string][] = [
      ['null in place of an operation', null, ''],
      ['no op', { data: newTag('x') }, ''],
      ['an unknown op', { op: 'create', data: newTag('x') }, '/op'],
      ['an op in capitals', { op: 'ADD', data: newTag('x') }, '/op'],
      ['both ref and href', { op: 'remove', ref: draft, href: pathOf(draft) }, ''],
      ['a ref with a type alone', { op: 'remove', ref: { type: 'tags' } }, '/ref'],
      ['a ref with an id alone', { op: 'remove', ref: { id: draft.id } }, '/ref'],
      ['a ref with a numeric id', { op: 'remove', ref: { type: 'tags', id: 1 } }, '/ref/id'],
      ['an href that is no string', { op: 'remove', href: draft }, '/href'],
      ['an add without data', { op: 'add', href: '/tags' }, ''],
      ['an add without a type', { op: 'add', data: { attributes: { text: 'x' } } }, '/data'],
      ['an add of an array', { op: 'add', data: [newTag('x')] }, '/data'],
      ['an add whose ref is an existing resource', { ...addTag('x'), ref: apiTag }, '/ref'],
      ['an update without data', { op: 'update', ref: draft }, ''],
      ['an update that names no resource', { op: 'update', data: newTag('x') }, '/data'],
      ['a remove with data alone', { op: 'remove', data: draft }, ''],
      ['a remove of a collection', { op: 'remove', href: '/tags' }, ''],
      [
        'a remove of members that names no relationship',
        { op: 'remove', ref: indexes, data: [apiTag] },
        '/data',
      ],
      ['a relationship operation without data', { op: 'remove', ref: tags }, ''],
      ['an array for a to-one', { op: 'update', ref: author, data: [bob] }, '/data'],
      ['null for a to-many', { op: 'update', ref: tags, data: null }, '/data'],
    ];
    const unprocessable: [what: string, operation: object, status: number, code: string, pointer: string][] =
      [
        ['an unknown type', { op: 'add', data: { type: 'essays' } }, 400, 'unknown_type', '/data/type'],
        [
          'an unknown relationship',
          { op: 'update', ref: { ...indexes, relationship: 'editor' }, data: ada },
          400,
          'unknown_field',
          '/ref/relationship',
        ],
        [
          'a forbidden client id',
          { op: 'add', data: { ...newTag('x'), ...missing('tags') } },
          403,
          'client_id_forbidden',
          '/data/id',
        ],
        ['an add to a to-one', { op: 'add', ref: author, data: bob }, 403, 'action_not_allowed', '/op'],
        [
          'an update of a missing resource',
          { op: 'update', data: missing('tags') },
          404,
          'not_found',
          '/data',
        ],
        ['a remove of a missing resource', { op: 'remove', ref: missing('tags') }, 404, 'not_found', '/ref'],
        [
          'an href to a missing resource',
          { op: 'remove', href: pathOf(missing('tags')) },
          404,
          'not_found',
          '/href',
        ],
        [
          'a missing owner',
          { op: 'add', ref: { ...tags, ...missing('articles') }, data: [webTag] },
          404,
          'not_found',
          '/ref',
        ],
        [
          'a missing member',
          { op: 'add', ref: tags, data: [webTag, missing('tags')] },
          404,
          'related_not_found',
          '/data/1',
        ],
        [
          'a ref and data with different ids',
          { op: 'update', ref: draft, data: retitled },
          409,
          'id_mismatch',
          '/data/id',
        ],
        [
          'an href and data of different types',
          { ...addTag('x'), href: '/people' },
          409,
          'type_mismatch',
          '/data/type',
        ],
        ['a stored unique value', addTag('api'), 409, 'duplicate_key', '/data/attributes/text'],
        [
          'the unique value of an earlier operation',
          addTag('first'),
          409,
          'duplicate_key',
          '/data/attributes/text',
        ],
        [
          'an invalid value',
          { op: 'update', data: { ...draft, attributes: { views: -1 } } },
          422,
          'invalid_value',
          '/data/attributes/views',
        ],
        [
          'an absent required value',
          { op: 'add', data: { type: 'tags', attributes: {} } },
          422,
          'invalid_value',
          '/data/attributes',
        ],
      ];
    for (const [what, operation, status, code, pointer] of [
      ...malformed.map(
        ([what, operation, pointer]) => [what, operation, 400, 'invalid_document', pointer] as const,
      ),
      ...unprocessable,
    ]) {
      it(`answers ${status} to ${what}, points into that operation and keeps none`, async () => {
        await expectRefusal(api.operations([addTag('first'), operation, addTag('last')]), status, {
          code,
          pointer: `/atomic:operations/1${pointer}`,
        });
      });
    }
  });
});
