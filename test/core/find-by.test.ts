import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { ada, apiTag, bob, draft, indexes, missing, routing, useSeededBlog } from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

const article = (attributes: object, author?: object | null) => ({
  type: 'articles',
  attributes,
  ...(author !== undefined && { relationships: { author: { data: author } } }),
});
const person = (attributes: object) => ({ type: 'people', attributes });

describe('find_or_create and create_or_update', () => {
  const { api, connection, Article, Person, Tag, stored, expectRefusal } = useSeededBlog();
  const Country = connection.model('Country', new mongoose.Schema({ _id: String, name: String }));
  const run = async (...operations: object[]) =>
    (await api.operations(operations).expect(200)).body['atomic:results'];

  for (const op of ['find_or_create', 'create_or_update', 'update_or_create']) {
    const updates = op !== 'find_or_create';
    const outcome = updates ? 'patches' : 'returns untouched';

    describe(op, () => {
      const forms = {
        'a list of fields': (title: string) => ({
          find_by: ['title', 'author'],
          data: article({ title, body: 'Sent' }, ada),
        }),
        'values of its own': (title: string) => ({
          find_by: { attributes: { title }, relationships: { author: { data: ada } } },
          data: article({ body: 'Sent' }),
        }),
      };
      for (const [form, operation] of Object.entries(forms)) {
        it(`${outcome} the match of ${form}`, async () => {
          const before = await stored(indexes);

          const [{ data, meta }] = await run({ op, ...operation('Indexes') });

          const after = await stored(indexes);
          expect(meta).to.deep.equal({ created: false });
          expect(data).to.include(indexes);
          expect(data.attributes.body).to.equal(after.body);
          expect(after).to.deep.equal(
            updates ? { ...before, body: 'Sent', updatedAt: after.updatedAt } : before,
          );
          expect(await Article.countDocuments()).to.equal(3);
        });

        it(`creates a resource when only a part of ${form} matches`, async () => {
          const [{ data, meta }] = await run({ op, ...operation('Draft') });

          expect(meta).to.deep.equal({ created: true });
          expect(await stored(data)).to.include({ title: 'Draft', body: 'Sent', author: ada.id });
          expect(await Article.countDocuments()).to.equal(4);
        });
      }

      for (const member of ['id', 'lid']) {
        it(`${outcome} the resource whose id is the ${member}, or creates one with that id`, async () => {
          await Country.create({ _id: 'no', name: 'Norway' });
          const countries = await serve(jsonapi([Country]));
          const operations = ['no', 'se'].map((id) => ({
            op,
            find_by: member,
            data: { type: 'countries', [member]: id, attributes: { name: 'Sent' } },
          }));

          const results = (await countries.operations(operations).expect(200)).body['atomic:results'];

          expect(results.map(({ meta }) => meta.created)).to.deep.equal([false, true]);
          expect(await Country.find({}, '-__v').sort('_id').lean()).to.deep.equal([
            { _id: 'no', name: updates ? 'Sent' : 'Norway' },
            { _id: 'se', name: 'Sent' },
          ]);
        });
      }

      it('binds the lid to a match and to a new resource alike', async () => {
        const tags = ['api', 'new'].map((lid) => ({ type: 'tags', lid }));

        const [, created] = await run(
          ...tags.map((tag) => ({ op, find_by: ['text'], data: { ...tag, attributes: { text: tag.lid } } })),
          { op: 'update', ref: { ...draft, relationship: 'tags' }, data: tags },
        );

        expect((await stored(draft)).tags).to.deep.equal([apiTag.id, created.data.id]);
      });
    });
  }

  describe('the key', () => {
    const find = (find_by: unknown, data: object) => ({ op: 'find_or_create', find_by, data });
    const tag = (text: string) => find(['text'], { type: 'tags', attributes: { text } });

    it('passes through the setters and casts of the schema', async () => {
      const results = await run(
        find(['email'], person({ name: 'Other', email: 'ADA@Example.com' })),
        find({ attributes: { email: 'Ada@example.COM' } }, person({ name: 'Other' })),
        find(['views', 'published'], article({ views: '5', published: true })),
      );

      expect(results.map(({ data }) => data.id)).to.deep.equal([ada.id, ada.id, routing.id]);
      expect(await Person.countDocuments()).to.equal(2);
    });

    it('takes zero, false and an empty to-one for values', async () => {
      const [{ data }] = await run(
        find(['views', 'published', 'author'], article({ views: 0, published: false }, null)),
      );

      expect(data).to.include(draft);
    });

    it('takes a to-one that an earlier operation created', async () => {
      const key = find(['author'], article({ title: 'New' }, { type: 'people', lid: 'cy' }));

      const [cy, first, second] = await run(
        { op: 'add', data: { ...person({ name: 'Cy' }), lid: 'cy' } },
        key,
        key,
      );

      expect([first.meta.created, second.meta.created]).to.deep.equal([true, false]);
      expect(await Article.countDocuments({ author: cy.data.id })).to.equal(1);
    });

    it('matches what earlier operations of the request made, and not what they changed or removed', async () => {
      const results = await run(
        tag('new'),
        tag('new'),
        tag('api'),
        { op: 'update', data: { ...apiTag, attributes: { text: 'rest' } } },
        tag('rest'),
        tag('api'),
        { op: 'remove', ref: apiTag },
        tag('rest'),
      );

      const created = results.flatMap(({ meta }) => meta?.created ?? []);
      expect(created).to.deep.equal([true, false, false, false, true, true]);
      expect(await Tag.distinct('text')).to.have.members(['api', 'db', 'new', 'rest', 'web']);
    });

    it('lets data win over its own values, so that a key can be renamed', async () => {
      const rename = (from: string, name: string) => ({
        op: 'create_or_update',
        find_by: { attributes: { name: from } },
        data: person({ name }),
      });

      await run(rename('Bob', 'Robert'), rename('Nobody', 'Cy'));

      expect(await stored(bob)).to.include({ name: 'Robert' });
      expect(await Person.distinct('name')).to.have.members(['Ada', 'Robert', 'Cy']);
    });

    it('finds by id where clients may not choose ids', async () => {
      const [{ data, meta }] = await run(find('id', apiTag));

      expect([data.attributes.text, meta.created]).to.deep.equal(['api', false]);
    });

    it('must be one that findBy lists, in any order', async () => {
      const strict = await serve(jsonapi([resource(Article, { findBy: [['author', 'title']] }), Person]));
      const data = article({ title: 'Indexes' }, ada);

      await strict.operations([find(['title', 'author'], data)]).expect(200);
      await expectRefusal(strict.operations([find(['title'], data)]), 400, {
        code: 'invalid_find_by',
        pointer: '/atomic:operations/0/find_by',
      });
    });

    const titled = article({ title: 'New' });
    const refused: [what: string, operation: object, status: number, code: string, pointer: string][] = [
      ['is absent', find(undefined, titled), 400, 'invalid_find_by', ''],
      ['is an empty list', find([], titled), 400, 'invalid_find_by', '/find_by'],
      ['is an empty object', find({ attributes: {} }, titled), 400, 'invalid_find_by', '/find_by'],
      ['is a bare field name', find('title', titled), 400, 'invalid_find_by', '/find_by'],
      [
        'has values outside attributes',
        find({ title: 'New' }, titled),
        400,
        'invalid_find_by',
        '/find_by/title',
      ],
      ['has no value in data', find(['title', 'body'], titled), 400, 'invalid_find_by', '/find_by/1'],
      ['has no linkage in data', find(['author'], titled), 400, 'invalid_find_by', '/find_by/0'],
      ['is null in data', find(['title'], article({ title: null })), 400, 'invalid_find_by', '/find_by/0'],
      ['is "id" and data has none', find('id', titled), 400, 'invalid_find_by', '/find_by'],
      ['is "lid" and data has none', find('lid', titled), 400, 'invalid_find_by', '/find_by'],
      [
        'is a to-many',
        find({ relationships: { tags: { data: [] } } }, titled),
        400,
        'invalid_find_by',
        '/find_by/relationships/tags',
      ],
      ['is an unknown field', find(['rank'], titled), 400, 'unknown_field', '/find_by/0'],
      [
        'is a hidden field',
        find({ attributes: { passwordHash: 'hush' } }, person({})),
        400,
        'unknown_field',
        '/find_by/attributes/passwordHash',
      ],
      ['is on an add', { op: 'add', find_by: ['title'], data: titled }, 400, 'invalid_document', '/find_by'],
      [
        'is a new id that the client may not choose',
        find('id', { ...titled, ...missing('articles') }),
        403,
        'client_id_forbidden',
        '/data/id',
      ],
      [
        'is a lid that the client may not make an id',
        find('lid', { ...titled, lid: 'new' }),
        403,
        'client_id_forbidden',
        '/data/lid',
      ],
      [
        'links a missing resource',
        find(['author'], article({ title: 'New' }, missing('people'))),
        404,
        'related_not_found',
        '/data/relationships/author/data',
      ],
      [
        'matches several resources',
        find(['author'], article({ title: 'New' }, ada)),
        409,
        'ambiguous_match',
        '/find_by',
      ],
      [
        'is an object in place of a string',
        find(['title'], article({ title: { $ne: '' } })),
        422,
        'invalid_value',
        '/data/attributes/title',
      ],
      [
        'fills in an invalid value',
        find({ attributes: { views: -1 } }, titled),
        422,
        'invalid_value',
        '/find_by/attributes/views',
      ],
    ];
    for (const [what, operation, status, code, pointer] of refused) {
      it(`is refused with ${status} when it ${what}`, async () => {
        await expectRefusal(api.operations([tag('first'), operation]), status, {
          code,
          pointer: `/atomic:operations/1${pointer}`,
        });
      });
    }
  });
});
