// Filters, sorts and cursors through relationships, where hooks and transforms take part and data is odd.
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { listed, range, store, walk, type Api } from './lists.js';

const { Schema } = mongoose;

interface Setup {
  id?: unknown;
  schemas?: (writer: mongoose.Schema, article: mongoose.Schema) => unknown;
  writers?: object;
  articles?: object;
}

describe('a list through a relationship', () => {
  const connection = useDatabase();
  let made = 0;

  /** Writer n has article n. The routers join by ids, from the list's side, and in a pipeline. */
  async function serveWith({ id = Number, schemas, writers, articles }: Setup) {
    const name = `Press${(made += 1)}`;
    const paths = { _id: id, name: String, pay: Number };
    const writer = new Schema({ ...paths, slug: String, fee: Schema.Types.Decimal128 });
    const article = new Schema({
      ...paths,
      by: String,
      list: {},
      writer: { type: id, ref: `${name}Writer` },
    });
    writer.virtual('articles', { ref: `${name}Article`, localField: '_id', foreignField: 'writer' });
    writer.virtual('signed', { ref: `${name}Article`, localField: 'slug', foreignField: 'by' });
    schemas?.(writer, article);
    const Writer = connection.model(`${name}Writer`, writer);
    const Article = connection.model(`${name}Article`, article);
    await store(
      Writer,
      range(1, 12).map((_id) => ({ _id, name: `w${20 - _id}`, pay: 7000 + _id })),
    );
    await store(
      Article,
      range(1, 4).map((_id) => ({ _id, name: `a${_id}`, pay: 900 + _id, writer: _id })),
    );
    const resources = [
      resource(Writer, { type: 'writers', ...writers }),
      resource(Article, { type: 'articles', ...articles }),
    ];
    const apis = await Promise.all(
      [{}, { relatedIds: 8 }, { relatedIds: 1 }].map((limits) => serve(jsonapi(resources, { limits }))),
    );
    const expectEach = async (path: string, ids: string, each = apis) => {
      for (const api of each) expect(await listed(api, path), path).to.equal(ids);
    };
    return { Writer, Article, apis, expectEach };
  }

  async function cursorValues(api: Api, path: string): Promise<unknown[]> {
    const { body } = await api.get(`${path}&page[after]=`).expect(200);
    const decode = (cursor: string) =>
      mongoose.mongo.BSON.deserialize(Buffer.from(cursor, 'base64url').subarray(4));
    return body.data.map(({ meta }) => decode(meta.page.cursor).k?.[0]);
  }

  const deselecting: Record<string, Setup> = {
    'a before hook selects another path': {
      articles: { hooks: { before: { only: ['list', 'read'], run: ({ query }) => query.select('name') } } },
    },
    'a find hook deselects the reference': {
      schemas: (_writer, article) =>
        article.pre('find', function () {
          this.select('-writer');
        }),
    },
  };
  for (const [title, setup] of Object.entries(deselecting)) {
    it(`is joined when ${title}`, async () => {
      const { apis, expectEach } = await serveWith(setup);

      await expectEach('/articles?filter[writer.id][gt]=1', '2 3 4');
      await expectEach('/articles?filter[not][writer.id][gt]=1', '1');
      await expectEach('/articles?sort=writer.name', '4 3 2 1');
      await expectEach('/writers?filter[articles.name][lt]=a3', '1 2');
      expect((await apis[0].get('/articles')).body.data[0].relationships.writer.data).to.equal(null);
    });
  }

  for (const id of ['Int32', 'BigInt']) {
    it(`is joined on ids of the type ${id}, also as text`, async () => {
      const { Article, expectEach } = await serveWith({ id: Schema.Types[id] });
      await Article.collection.updateOne({ name: 'a2' }, { $set: { writer: '2' } });

      await expectEach('/articles?filter[writer.pay][gt]=7001&sort=writer.name', '4 3 2');
    });
  }

  it('takes an array in a to-one for no link', async () => {
    const { Article, expectEach } = await serveWith({});
    await Article.collection.updateOne({ name: 'a2' }, { $set: { writer: [2] } });

    await expectEach('/articles?filter[writer.id][gt]=1', '3 4');
  });

  it('is sorted by a position in an array as it is without the relationship', async () => {
    const { Article, apis, expectEach } = await serveWith({});
    await Article.collection.updateMany({}, [{ $set: { list: [{ $subtract: [9, '$_id'] }, '$_id'] } }]);

    await expectEach('/articles?filter[writer.id][gt]=0&sort=list.0', '4 3 2 1', apis.slice(0, 2));
  });

  it("is not ended early by a post('find') hook that drops one of many", async () => {
    const dropSecond = (found: mongoose.Document[]) =>
      void found.splice(0, found.length, ...found.filter(({ id }) => id !== '2'));
    const { Article, apis } = await serveWith({
      schemas: (_writer, article) => article.post('find', dropSecond),
    });
    await store(
      Article,
      range(5, 1100).map((_id) => ({ _id, writer: 1 })),
    );

    const { body } = await apis[0].get('/articles?sort=writer.name&page[size]=3').expect(200);

    expect(body.data.map(({ id }) => id)).to.eql(['4', '3', '1']);
    expect(body.links.next).to.be.a('string');
  });

  it('has cursor pages past a Decimal128 that is NaN', async () => {
    const { Writer, apis } = await serveWith({});
    const fee = (text: string) => ({ $set: { fee: mongoose.Types.Decimal128.fromString(text) } });
    await Writer.collection.updateMany({}, fee('1'));
    await Writer.collection.updateMany({ pay: { $lte: 7004 } }, fee('NaN'));
    const ids = range(1, 12).map(String);

    expect((await walk(apis[0], '/writers?sort=fee&page[after]=&page[size]=2')).flat()).to.eql(ids);
    expect((await walk(apis[0], '/writers?sort=-fee&page[after]=&page[size]=2')).flat()).to.eql(
      ids.reverse(),
    );
  });

  const withholding: Record<string, Setup> = {
    'an after hook': {
      articles: {
        hooks: {
          after: {
            only: ['list'],
            run: ({ documents }) =>
              documents.find(({ id }) => id === '2')?.set({ pay: 0, writer: undefined }),
          },
        },
      },
    },
    'a transform': {
      schemas: (_writer, article) =>
        article.set('toJSON', {
          transform: (_document, json) => (json.name === 'a2' ? { _id: json._id } : json),
        }),
    },
  };
  for (const [title, setup] of Object.entries(withholding)) {
    it(`leaves out of a cursor what ${title} withholds from its document`, async () => {
      const [api] = (await serveWith(setup)).apis;

      expect(await cursorValues(api, '/articles?sort=pay')).to.eql([901, undefined, 903, 904]);
      expect(await cursorValues(api, '/articles?sort=writer.pay')).to.eql([7001, undefined, 7003, 7004]);
      for (const key of ['pay', 'writer.pay'])
        expect((await walk(api, `/articles?sort=${key}&page[after]=&page[size]=1`)).join(' ')).to.equal(
          '1 2 3 4',
        );
    });
  }
});
