import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { newId, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { namesOf, walk } from './lists.js';

const { Schema } = mongoose;
const { ObjectId } = Schema.Types;

describe('named filters and sorts', () => {
  const bench = useWorkbench();
  const owner = newId();
  const fields = {
    name: String,
    tenant: String,
    views: Number,
    due: Date,
    owner: ObjectId,
    rank: { type: Number, select: false },
  };

  async function seeded(options: object, schema = new Schema(fields), routerOptions = {}) {
    const scope = () => ({ tenant: 'red' });
    const things = await bench.things(schema, { scope, ...options }, { onError: () => {}, ...routerOptions });
    await things.model.collection.insertMany([
      { name: 'a', tenant: 'red', views: 5, due: new Date('2020-01-01'), rank: 2, owner },
      { name: 'b', tenant: 'red', views: 9, due: new Date('2040-01-01'), rank: 4 },
      { name: 'c', tenant: 'red', views: 5, due: new Date('2021-01-01'), rank: 1 },
      { name: 'd', tenant: 'red', views: 1, rank: 3 },
      { name: 'x', tenant: 'blue', views: 7, due: new Date('2020-01-01'), rank: 9, owner },
    ]);
    return { ...things, names: (query: string) => namesOf(things.api, `/things?${query}`) };
  }

  describe('a named filter', () => {
    const filters = {
      overdue: {
        type: Boolean,
        where: (yes) => ({ due: { [yes ? '$lt' : '$gte']: new Date('2030-01-01') } }),
      },
      rankOver: { type: Number, where: async (least) => ({ rank: { $gt: least } }) },
      dueBefore: { type: Date, where: (date) => ({ due: { $lt: date } }) },
      ownedBy: { type: ObjectId, where: (id) => ({ owner: id }) },
      ownerText: { type: String, where: (id) => ({ owner: id }) },
      called: { type: String, where: (name) => ({ name }) },
      anything: { type: Boolean, where: () => ({}) },
    };

    it('gets a value of its type, may use hidden paths, and stays within the scope', async () => {
      const { names } = await seeded({ filters });

      expect(await names('filter[overdue]=true')).to.equal('a c');
      expect(await names('filter[overdue]=false')).to.equal('b');
      expect(await names('filter[rankOver]=2')).to.equal('b d');
      expect(await names('filter[dueBefore]=2020-06-01')).to.equal('a');
      expect(await names(`filter[ownedBy]=${owner}`)).to.equal('a');
      expect(await names('filter[called]={"$ne":null}')).to.equal('');
    });

    it('combines with other conditions and groups, and counts in the total', async () => {
      const { names, api } = await seeded({ filters });

      expect(await names('filter[overdue]=true&filter[name][ne]=a')).to.equal('c');
      expect(await names('filter[or][0][overdue]=true&filter[or][1][views]=1')).to.equal('a c d');
      expect(await names('filter[not][overdue]=true')).to.equal('b d');
      expect(await names('filter[not][anything]=true')).to.equal('');
      expect((await api.get('/things?filter[overdue]=true&page[size]=1')).body.meta.page.total).to.equal(2);
    });

    it('is given the context, and needs no place in the allow-list', async () => {
      const seen = [];
      const where = (value, { req, action, type }) => (seen.push([value, req.method, action, type]), {});
      const { names } = await seeded({ filters: { mine: { type: Boolean, where } }, query: { filter: [] } });

      expect(await names('filter[mine]=true')).to.equal('a b c d');
      expect(seen).to.deep.equal([[true, 'GET', 'list', 'things']]);
    });

    it('is suggested in a filter only, as a named sort is in a sort', async () => {
      const { api } = await seeded({ filters, sorts: { ranked: { rank: 1 } } });
      const detail = async (query) => expectError(await api.get(`/things?${query}`), 400).detail;

      expect(await detail('sort=rankde')).to.include('"ranked"');
      expect(await detail('sort=overdeu')).not.to.include('"overdue"');
      expect(await detail('filter[rankde]=1')).not.to.include('"ranked"');
    });

    for (const [parameter, value, hint] of [
      ['filter[overdue]', 'yes', 'true or false'],
      ['filter[rankOver]', 'many', 'number'],
      ['filter[ownedBy]', 'me', 'hexadecimal'],
      ['filter[ownerText]', 'me', 'does not take'],
      ['filter[overdue][ne]', 'true', 'no operator'],
      ['filter[called][]', 'a', 'one value'],
      ['filter[called][$ne]', 'a', 'no filter operator'],
      ['filter[overdeu]', 'true', 'Did you mean "overdue"'],
    ]) {
      it(`refuses ${parameter}=${value}`, async () => {
        const { api } = await seeded({ filters });

        const { detail } = expectError(await api.get(`/things?${parameter}=${value}`), 400, { parameter });
        expect(detail).to.include(hint);
      });
    }

    for (const result of [undefined, { name: undefined }, { nmae: 'a' }, { $or: [] }]) {
      it(`fails the request when it gives ${JSON.stringify(result)}, which would match too much`, async () => {
        const { api } = await seeded({ filters: { broken: { type: Boolean, where: () => result } } });

        expectError(await api.get('/things?filter[broken]=true'), 500);
      });
    }
  });

  describe('a named sort', () => {
    const sorts = { popular: { views: -1, due: -1 }, ranked: { rank: 1 } };

    it('sorts by its keys, reverses after a minus, and goes beside other keys', async () => {
      const { names } = await seeded({ sorts, query: { sort: ['name'] } });

      expect(await names('sort=popular')).to.equal('b c a d');
      expect(await names('sort=-popular')).to.equal('d a c b');
      expect(await names('sort=ranked,name')).to.equal('c a d b');
    });

    const schemas = {
      'a plain model': () => new Schema(fields),
      'a model whose hook is given documents': () => new Schema(fields).post('find', () => {}),
      'a model with a find hook': () => new Schema(fields).pre('find', () => {}),
    };
    for (const [kind, schemaOf] of Object.entries(schemas)) {
      it(`pages by a hidden path with cursors that hold only the id, on ${kind}`, async () => {
        const { api } = await seeded({ sorts }, schemaOf());

        const { names, cursors, text } = await walk(api, '/things?sort=-ranked&page[after]=&page[size]=1');

        expect(names).to.equal('b d a c');
        expect(cursors.map(Object.keys)).to.deep.equal(Array(4).fill(['v', 'i']));
        expect(text).to.not.include('"rank"');
      });
    }

    it('keeps the values of a field out of the cursors of a caller who cannot read it', async () => {
      const readable = ({ req }) => req.headers.role === 'admin';
      const { api } = await seeded({ sorts, fields: { views: { readable } } });
      const path = '/things?sort=popular&page[after]=&page[size]=3';

      const [admin, other] = [await walk(api, path, { role: 'admin' }), await walk(api, path)];

      expect([admin.names, other.names]).to.deep.equal(['b c a d', 'b c a d']);
      expect(admin.cursors[0].k[0]).to.equal(9);
      expect(other.cursors[0]).to.have.keys('v', 'i');
    });
  });

  describe('defaultSort', () => {
    it('orders a list that asks for no sort, whatever the allow-list says', async () => {
      const { names, api } = await seeded({ defaultSort: '-views,-due', query: { sort: ['name'] } });

      expect(await names('')).to.equal('b c a d');
      expect(await names('sort=-name')).to.equal('d c b a');
      expect((await walk(api, '/things?page[after]=&page[size]=3')).names).to.equal('b c a d');
    });

    it('may be a named sort', async () => {
      const { names } = await seeded({ defaultSort: '-ranked', sorts: { ranked: { rank: 1 } } });

      expect(await names('')).to.equal('b d a c');
    });

    it('leaves out a field that the caller cannot read', async () => {
      const { names } = await seeded({
        defaultSort: 'views,-name',
        fields: { views: { readableWhere: () => ({ name: 'a' }) } },
      });

      expect(await names('')).to.equal('d c b a');
    });
  });

  describe('across a relationship', () => {
    async function shelves(shelfOptions = {}) {
      const shelfSchema = new Schema({ name: String, picks: [{ type: ObjectId, ref: 'Book' }] });
      shelfSchema.virtual('books', { ref: 'Book', localField: '_id', foreignField: 'shelf' });
      const Shelf = bench.model('Shelf', shelfSchema);
      const Book = bench.model('Book', { ...fields, shelf: { type: ObjectId, ref: 'Shelf' } });
      const [top, low] = await Shelf.create([{ name: 'top' }, { name: 'low' }], { ordered: true });
      const books = await Book.insertMany([
        { name: 'a', rank: 2, shelf: top },
        { name: 'b', rank: 3, shelf: top },
        { name: 'c', rank: 1, shelf: low },
        { name: 'd', rank: 4, shelf: top },
      ]);
      await top.updateOne({ picks: [books[2], books[0], books[1]] });
      const api = await bench.serve([
        resource(Shelf, shelfOptions),
        resource(Book, {
          filters: { rankOver: { type: Number, where: (least) => ({ rank: { $gt: least } }) } },
          sorts: { ranked: { rank: 1 } },
          defaultSort: '-name',
        }),
      ]);
      return { api, top };
    }

    it('filters and sorts a list, and shapes an include', async () => {
      const { api, top } = await shelves();
      const shaped = `include=books&includeFilter[books][rankOver]=2&includeSort[books]=-ranked`;

      expect(await namesOf(api, '/shelves?filter[books.rankOver]=1')).to.equal('top');
      expect(await namesOf(api, '/shelves?sort=books.ranked')).to.equal('low top');
      expect(await namesOf(api, `/shelves/${top.id}?${shaped}`, 'included')).to.equal('d b');
    });

    it('needs a place in the allow-list of the first type', async () => {
      const { api } = await shelves({ query: { filter: ['name'], sort: ['books.ranked'] } });

      expectError(await api.get('/shelves?filter[books.rankOver]=1'), 400, { code: 'disallowed_parameter' });
      expect(await namesOf(api, '/shelves?sort=books.ranked')).to.equal('low top');
    });

    it('gives an inverse the default order, from its include to its next page, and not a stored to-many', async () => {
      const { api, top } = await shelves();
      const path = `/shelves/${top.id}?include=books&includePage[books][size]=2`;

      const { next } = (await api.get(path)).body.data.relationships.books.links;

      expect(await namesOf(api, path, 'included')).to.equal('d b');
      expect(await namesOf(api, `${next}&include=books`, 'included')).to.equal('a');
      expect(await namesOf(api, `/shelves/${top.id}/books`)).to.equal('d b a');
      expect(await namesOf(api, `/shelves/${top.id}/picks`)).to.equal('c a b');
    });
  });

  describe('at start-up', () => {
    const where = () => ({});
    for (const [options, message] of [
      [{ filters: { views: { type: Number, where } } }, '"views" is the name of a field'],
      [{ filters: { or: { type: Number, where } } }, 'word of the query language'],
      [{ filters: { 'a.b': { type: Number, where } } }, 'not a JSON:API member name'],
      [{ filters: { late: { type: Array, where } } }, 'needs a type such as Boolean'],
      [{ filters: { late: { type: Boolean, where, were: where } } }, 'Did you mean "where"'],
      [{ sorts: { name: { views: 1 } } }, '"name" is the name of a field'],
      [{ sorts: { best: { veiws: 1 } } }, 'Did you mean "views"'],
      [{ sorts: { best: { views: 'desc' } } }, 'must be one of [1, -1]'],
      [{ defaultSort: '-veiws' }, 'Did you mean "views"'],
      [{ defaultSort: 'rank' }, 'has no field "rank"'],
    ] as const) {
      it(`refuses a set-up with: ${message}`, () => {
        const Thing = bench.model('Thing', fields);

        expect(() => jsonapi([resource(Thing, options as object)])).to.throw(TypeError, message);
      });
    }
  });
});
