import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { blogModels } from '../support/blog-models.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;

describe('operations that link what they create', () => {
  describe('an article with a tag that may exist', () => {
    const connection = useDatabase();
    const { Article, Person, Tag } = blogModels(connection);
    const operations = [
      {
        op: 'find_or_create',
        find_by: ['text'],
        data: { type: 'tags', lid: 't', attributes: { text: 'mongodb' } },
      },
      {
        op: 'add',
        params: { include: ['tags'], fields: { tags: ['text'] } },
        data: {
          type: 'articles',
          attributes: { title: 'Indexes' },
          relationships: { tags: { data: [{ type: 'tags', lid: 't' }] } },
        },
      },
    ];

    it('leaves one tag and two articles when it is sent twice', async () => {
      const api = await serve(jsonapi([Article, Person, Tag]));

      for (const created of [true, false]) {
        const [tag, article] = (await api.operations(operations).expect(200)).body['atomic:results'];

        const { id, links } = tag.data;
        expect(tag.meta).to.deep.equal({ created });
        expect(article.data.relationships.tags.data).to.deep.equal([{ type: 'tags', id }]);
        expect(article.included).to.deep.equal([
          { type: 'tags', id, attributes: { text: 'mongodb' }, links },
        ]);
      }

      const tags = await Tag.distinct('_id');
      expect(tags).to.have.length(1);
      expect((await Article.find().lean()).map((article) => article.tags)).to.deep.equal([tags, tags]);
    });

    it('reads and writes in one transaction', async () => {
      const api = await serve(jsonapi([Article, Person, Tag]));

      const { commands } = await recordCommands(connection, () => api.operations(operations).expect(200));

      const work = commands.filter(({ collection }) => collection === 'tags' || collection === 'articles');
      const commit = commands.at(-1)!;
      const transactionOf = ({ body }) => [String(body.lsid.id), String(body.txnNumber), body.autocommit];
      expect(commit.name).to.equal('commitTransaction');
      expect(work.filter(({ name }) => name === 'insert')).to.have.length(2);
      for (const command of work) expect(transactionOf(command)).to.deep.equal(transactionOf(commit));
    });
  });

  describe('a customer and their computer', () => {
    const connection = useDatabase();
    const Customer = connection.model('Customer', new Schema({ name: String }));
    const Computer = connection.model(
      'Computer',
      new Schema({ serial: String, owner: { type: Schema.Types.ObjectId, ref: 'Customer' } }),
    );

    it('stores the link from a plain JSON body, under the types that the record names', async () => {
      const api = await serve(jsonapi({ customer: Customer, computer: Computer }));
      const owner = { type: 'customer', lid: 'c1' };

      const response = await api.request.post('/operations').send({
        'atomic:operations': [
          { op: 'add', data: { ...owner, attributes: { name: 'Ada' } } },
          {
            op: 'add',
            data: {
              type: 'computer',
              attributes: { serial: 'X1' },
              relationships: { owner: { data: owner } },
            },
          },
        ],
      });

      expect(response.status).to.equal(200);
      const results = response.body['atomic:results'].map(({ data }) => data);
      expect(results.map(({ type }) => type)).to.deep.equal(['customer', 'computer']);
      const [customer, computer] = results;
      expect(computer.relationships.owner.data).to.deep.equal({ type: 'customer', id: customer.id });
      expect((await Computer.findById(computer.id).orFail()).owner).to.deep.equal(
        (await Customer.findOne().orFail())._id,
      );
    });
  });

  describe('a new post tagged tech and api', () => {
    const connection = useDatabase();
    const Tag = connection.model(
      'Tag',
      new Schema({ _id: { type: String, default: () => randomUUID() }, text: String }),
    );
    const Post = connection.model(
      'Post',
      new Schema({ title: String, tags: [{ type: String, ref: 'Tag' }] }),
    );
    const texts = ['tech', 'api'];

    let api;
    before(async () => {
      api = await serve(jsonapi([Post, resource(Tag, { clientIds: 'allow' })]));
    });

    const post = (member: 'id' | 'lid') => ({
      type: 'posts',
      attributes: { title: 'Hello' },
      relationships: { tags: { data: texts.map((text) => ({ type: 'tags', [member]: text })) } },
    });

    /** Sends `operation` for each tag and then adds the post. Gives the results for the tags. */
    async function tagWith(operation: object) {
      const tags = texts.map((text) => ({
        ...operation,
        data: { type: 'tags', lid: text, attributes: { text } },
      }));
      const response = await api.operations([...tags, { op: 'add', data: post('lid') }]).expect(200);
      return response.body['atomic:results'].slice(0, 2);
    }

    async function expectPostTagged(ids: string[]) {
      const posts = await Post.find().populate('tags', '-__v').lean();
      expect(posts.map(({ tags }) => tags)).to.deep.equal([
        ids.map((_id, index) => ({ _id, text: texts[index] })),
      ]);
      expect(await Tag.countDocuments()).to.equal(2);
    }

    it('links existing ids in a plain POST', async () => {
      await Tag.insertMany(texts.map((text) => ({ _id: text, text })));

      await api.post('/posts', { data: post('id') }).expect(201);

      await expectPostTagged(['tech', 'api']);
    });

    it('adds the tags with a lid, and lets the schema give them ids', async () => {
      const ids = (await tagWith({ op: 'add' })).map(({ data }) => data.id);

      for (const id of ids) expect(id).to.match(/^[\da-f-]{36}$/);
      await expectPostTagged(ids);
    });

    it('finds or creates the tags by their text', async () => {
      const tech = await Tag.create({ text: 'tech' });

      const [found, created] = await tagWith({ op: 'find_or_create', find_by: ['text'] });

      expect([found.meta, created.meta]).to.deep.equal([{ created: false }, { created: true }]);
      expect(created.data.id).to.match(/^[\da-f-]{36}$/);
      await expectPostTagged([tech._id, created.data.id]);
    });

    it('finds or creates the tags by their lid, which is the id', async () => {
      await Tag.create({ _id: 'tech', text: 'tech' });

      const [found, created] = await tagWith({ op: 'find_or_create', find_by: 'lid' });

      expect([found.meta, created.meta]).to.deep.equal([{ created: false }, { created: true }]);
      await expectPostTagged(['tech', 'api']);
    });
  });
});
