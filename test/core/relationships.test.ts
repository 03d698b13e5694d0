import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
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
  question,
  routing,
  stray,
  useSeededBlog,
  webTag,
} from '../support/seeded-blog.js';

describe('relationships', () => {
  const { api, Article, Comment, Person, Tag, stored, expectRefusal } = useSeededBlog();
  const read = async (path: string) => (await api.get(path).expect(200)).body;
  const listed = async (path: string) => identifiersOf((await read(path)).data);

  describe('on a resource', () => {
    it('gives an inverse relationship links always, and linkage when it is included', async () => {
      const plain = (await read(pathOf(indexes))).data.relationships.comments;
      const included = (await read(`${pathOf(indexes)}?include=comments`)).data.relationships.comments;

      expect(plain).to.have.all.keys('links');
      expect(included).to.deep.equal({ ...plain, data: [praise, question] });
    });

    it('stores the links of a new resource as ObjectIds, in the order given', async () => {
      const relationships = { author: { data: bob }, tags: { data: [webTag, apiTag] } };

      const { body } = await api.post('/articles', {
        data: { type: 'articles', attributes: { title: 'New' }, relationships },
      });

      expect(body.data.relationships.tags.data).to.deep.equal([webTag, apiTag]);
      expect(await Article.countDocuments({ author: bob.id, tags: [webTag.id, apiTag.id] })).to.equal(1);
    });

    it('says where a relationship belongs when it is sent as an attribute', async () => {
      const request = api.patch(pathOf(draft), { data: { ...draft, attributes: { author: bob.id } } });

      const error = await expectRefusal(request, 400, {
        code: 'unknown_field',
        pointer: '/data/attributes/author',
      });

      expect(error.detail).to.include('relationships');
    });
  });

  describe('on the related route', () => {
    it('gives the resource of a to-one as its own route does', async () => {
      expect((await read(`${pathOf(indexes)}/author`)).data).to.deep.equal((await read(pathOf(ada))).data);
    });

    it('gives a to-many in stored order, across pages too', async () => {
      const first = await read(`${pathOf(indexes)}/tags?page[size]=1`);

      expect(await listed(`${pathOf(indexes)}/tags`)).to.deep.equal([dbTag, apiTag]);
      expect(identifiersOf(first.data)).to.deep.equal([dbTag]);
      expect(first.meta.page.total).to.equal(2);
      expect(await listed(first.links.next)).to.deep.equal([apiTag]);
    });

    it('sorts and filters a to-many among its members only', async () => {
      expect(await listed(`${pathOf(indexes)}/tags?sort=text`)).to.deep.equal([apiTag, dbTag]);
      expect(await listed(`${pathOf(indexes)}/tags?filter[text]=web`)).to.deep.equal([]);
      expect(await listed(`${pathOf(indexes)}/tags?filter[id]=${dbTag.id},${webTag.id}`)).to.deep.equal([
        dbTag,
      ]);
    });

    it('gives the inverse of a to-one and of a to-many', async () => {
      expect(await listed(`${pathOf(ada)}/articles`)).to.deep.equal([indexes, routing]);
      expect(await listed(`${pathOf(dbTag)}/articles`)).to.deep.equal([indexes]);
    });

    it('sorts, filters and pages an inverse among its members only', async () => {
      const path = `${pathOf(ada)}/articles`;

      expect(await listed(`${path}?sort=-title&page[size]=1`)).to.deep.equal([routing]);
      expect(await listed(`${path}?filter[published]=false`)).to.deep.equal([indexes]);
      expect(await listed(`${pathOf(bob)}/articles?filter[author]=${ada.id}`)).to.deep.equal([]);
    });

    it('takes no sort on a to-one', async () => {
      const response = await api.get(`${pathOf(indexes)}/author?sort=name`);

      expectError(response, 400, { code: 'unknown_parameter', parameter: 'sort' });
    });
  });

  describe('whose target has been deleted', () => {
    beforeEach(async () => {
      await Person.deleteOne({ _id: ada.id });
      await Tag.deleteOne({ _id: dbTag.id });
    });

    it('reads what is left', async () => {
      expect((await read(`${pathOf(indexes)}/author`)).data).to.equal(null);
      expect(await listed(`${pathOf(indexes)}/tags`)).to.deep.equal([apiTag]);
      expect(identifiersOf((await read(`${pathOf(indexes)}?include=author,tags`)).included)).to.deep.equal([
        apiTag,
      ]);
    });

    it('removes the dangling member', async () => {
      await api.delete(`${pathOf(indexes)}/relationships/tags`, { data: [dbTag] }).expect(200);

      expect((await stored(indexes)).tags).to.deep.equal([apiTag.id]);
    });
  });

  describe('written from the inverse side', () => {
    const comments = (article) => `${pathOf(article)}/relationships/comments`;
    const articlesOfComments = async () =>
      (await Comment.find().sort('_id').lean()).map(({ article }) => article?.toString() ?? null);

    const changes = [
      ['post', 'add', routing, [praise, stray], [praise, stray], [routing.id, indexes.id, routing.id]],
      ['patch', 'update', indexes, [question, stray], [question, stray], [null, indexes.id, indexes.id]],
      ['patch', 'update', indexes, [], [], [null, null, null]],
      ['delete', 'remove', indexes, [praise], [question], [null, indexes.id, null]],
      ['delete', 'remove', routing, [praise], [], [indexes.id, indexes.id, null]],
    ] as const;
    for (const [method, op, owner, data, linkage, articles] of changes) {
      const what = `${data.length} of the members of an inverse, leaving ${linkage.length}`;

      it(`sets the to-one of the other side on a ${method.toUpperCase()} of ${what}`, async () => {
        const response = await api[method](comments(owner), { data }).expect(200);

        expect(response.body.data).to.deep.equal(linkage);
        expect(await articlesOfComments()).to.deep.equal(articles);
      });

      it(`sets the to-one of the other side in an operation to ${op} ${what}`, async () => {
        await api.operations([{ op, ref: { ...owner, relationship: 'comments' }, data }]).expect(200);

        expect(await articlesOfComments()).to.deep.equal(articles);
      });
    }

    it('adds to and takes from the to-many of the other side, keeping its other members', async () => {
      await api.patch(`${pathOf(dbTag)}/relationships/articles`, { data: [routing] }).expect(200);

      expect((await stored(indexes)).tags).to.deep.equal([apiTag.id]);
      expect((await stored(routing)).tags).to.deep.equal([apiTag.id, dbTag.id]);
    });

    it('links the other side to a resource that is being created', async () => {
      const data = {
        type: 'people',
        attributes: { name: 'Cy' },
        relationships: { articles: { data: [draft] } },
      };

      const { body } = await api.post('/people?include=articles', { data }).expect(201);

      expect(body.included[0].relationships.author.data.id).to.equal(body.data.id);
      expect((await stored(draft)).author).to.equal(body.data.id);
    });

    it('ignores empty inverse linkage inside an update of the resource', async () => {
      await api
        .patch(pathOf(indexes), { data: { ...indexes, relationships: { comments: { data: [] } } } })
        .expect(200);

      expect(await articlesOfComments()).to.deep.equal([indexes.id, indexes.id, null]);
    });

    it('changes no member when one does not exist', async () => {
      await expectRefusal(api.patch(comments(indexes), { data: [stray, missing('comments')] }), 404, {
        code: 'related_not_found',
        pointer: '/data/1',
      });
    });
  });
});
