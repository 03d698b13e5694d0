import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import {
  ada,
  apiTag,
  bob,
  dbTag,
  draft,
  identifiersOf,
  indexes,
  praise,
  question,
  routing,
  useSeededBlog,
} from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;

describe('the params of an operation', () => {
  describe('on an add to an href', () => {
    const connection = useDatabase();
    const User = connection.model('User', new Schema({ name: String, email: String, biography: String }));
    const Article = connection.model(
      'Article',
      new Schema({ title: String, author: { type: Schema.Types.ObjectId, ref: 'User' } }),
    );

    it('includes the author with the fields asked for, and reads no others', async () => {
      const attributes = { name: 'Ada', email: 'ada@example.com' };
      const { id } = await User.create({ ...attributes, biography: 'Long' });
      const api = await serve(jsonapi([resource(Article, { path: 'blogPosts' }), User]));
      const operation = {
        op: 'add',
        href: '/blogPosts',
        params: { include: ['author'], fields: { users: ['name', 'email'] } },
        data: {
          type: 'articles',
          attributes: { title: 'Hello' },
          relationships: { author: { data: { type: 'users', id } } },
        },
      };

      const { result, commands } = await recordCommands(connection, () =>
        api.operations([operation]).expect(200),
      );

      const [{ data, included }] = result.body['atomic:results'];
      expect(data.links.self).to.equal(`${api.url}/blogPosts/${data.id}`);
      expect(included).to.deep.equal([
        { type: 'users', id, attributes, links: { self: `${api.url}/users/${id}` } },
      ]);
      expect(await Article.countDocuments({ author: id })).to.equal(1);
      const projections = commands
        .filter(({ collection }) => collection === 'users')
        .map(({ body }) => body.projection);
      expect(projections.at(-1)).to.include({ name: 1, email: 1 });
      for (const each of projections)
        expect(each).to.be.an('object').that.is.not.empty.and.not.have.property('biography');
    });
  });

  describe('on the blog', () => {
    const { api, stored, expectRefusal } = useSeededBlog();
    const run = async (...operations: object[]) =>
      (await api.operations(operations).expect(200)).body['atomic:results'];
    const show = (data: object, params: unknown) => ({ op: 'update', data, params });

    it('takes arrays and comma lists alike', async () => {
      const [arrays, lists] = await run(
        show(indexes, {
          include: ['tags', 'comments.author'],
          fields: { articles: ['title', 'tags', 'comments'] },
        }),
        show(indexes, { include: 'tags,comments.author', fields: { articles: 'title,tags,comments' } }),
      );

      expect(arrays.data.attributes).to.deep.equal({ title: 'Indexes' });
      expect(identifiersOf(arrays.included)).to.have.deep.members([
        apiTag,
        dbTag,
        praise,
        question,
        ada,
        bob,
      ]);
      expect(lists).to.deep.equal(arrays);
    });

    it('applies them to their own result only', async () => {
      const [narrow, plain, empty] = await run(
        show(indexes, { include: ['author'], fields: { articles: ['author'] } }),
        show(indexes, undefined),
        show(indexes, { include: [] }),
      );

      expect(narrow.data.attributes ?? {}).to.be.empty;
      expect(plain).to.have.all.keys('data');
      expect(plain.data.attributes).to.include({ title: 'Indexes' });
      expect(empty.included).to.deep.equal([]);
    });

    it('narrows what is returned, not what is written', async () => {
      await run(show({ ...draft, attributes: { body: 'Text' } }, { fields: { articles: ['title'] } }));

      expect(await stored(draft)).to.include({ title: 'Draft', body: 'Text' });
    });

    it('shows each result as things stood just after its operation', async () => {
      const rename = (name: string) => ({ op: 'update', data: { ...ada, attributes: { name } } });
      const withAuthor = show(indexes, { include: ['author'] });

      const results = await run(
        withAuthor,
        rename('Second'),
        withAuthor,
        rename('Third'),
        { op: 'remove', ref: ada },
        withAuthor,
      );

      const names = results.map(({ data, included }) => (included ? included[0] : data)?.attributes.name);
      expect(names).to.deep.equal(['Ada', 'Second', 'Second', 'Third', undefined, undefined]);
    });

    it('does not show an add the adds that follow it', async () => {
      const add = (title: string) => ({
        op: 'add',
        params: { include: ['author.articles'] },
        data: { type: 'articles', attributes: { title }, relationships: { author: { data: bob } } },
      });

      const results = await run(add('One'), add('Two'), add('Three'));

      const authors = results.map(({ included }) => included.find(({ type }) => type === 'people'));
      expect(authors.map(({ relationships }) => relationships.articles.data.length)).to.deep.equal([1, 2, 3]);
      expect(results.map(({ included }) => included.length)).to.deep.equal([1, 2, 3]);
    });

    it('applies them to a resource that was found', async () => {
      const [{ included, meta }] = await run({
        op: 'find_or_create',
        find_by: 'id',
        data: apiTag,
        params: { include: ['articles'] },
      });

      expect(meta).to.deep.equal({ created: false });
      expect(identifiersOf(included)).to.deep.equal([indexes, routing]);
    });

    const change = { ...draft, attributes: { title: 'Changed' } };
    const refused: [what: string, operation: object, code: string, pointer: string][] = [
      ['an unknown path', show(change, { include: ['editor'] }), 'unknown_field', '/include'],
      [
        'a hidden field',
        show(change, { fields: { people: ['passwordHash'] } }),
        'unknown_field',
        '/fields/people',
      ],
      ['an unknown type', show(change, { fields: { users: ['name'] } }), 'unknown_type', '/fields/users'],
      ['a sort', show(change, { sort: 'title' }), 'invalid_document', '/sort'],
      ['fields without their type', show(change, { fields: ['title'] }), 'invalid_document', '/fields'],
      ['a query string', show(change, 'include=author'), 'invalid_document', ''],
      [
        'an include on a remove',
        { op: 'remove', ref: draft, params: { include: ['author'] } },
        'invalid_document',
        '',
      ],
    ];
    for (const [what, operation, code, pointer] of refused) {
      it(`refuses ${what}`, async () => {
        await expectRefusal(api.operations([operation]), 400, {
          code,
          pointer: `/atomic:operations/0/params${pointer}`,
        });
      });
    }

    for (const [member, value, code] of [
      ['include', ['author'], 'invalid_document'],
      ['fields', { articles: ['title'] }, 'invalid_document'],
      ['href', `/articles/${draft.id}?include=author`, 'invalid_href'],
    ] as const) {
      it(`names params to a client that asks in the ${member} of an operation`, async () => {
        const request = api.operations([{ op: 'update', data: change, [member]: value }]);

        const error = await expectRefusal(request, 400, { code, pointer: `/atomic:operations/0/${member}` });

        expect(error.detail).to.include('params');
      });
    }

    it('names params to a client that asks in the URL', async () => {
      for (const parameter of ['include', 'fields[articles]']) {
        const request = api.operations([{ op: 'update', data: change }], `/operations?${parameter}=author`);

        const error = await expectRefusal(request, 400, { code: 'unknown_parameter', parameter });

        expect(error.detail).to.include('params');
      }
    });
  });
});
