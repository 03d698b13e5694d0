import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { idsIn, listed, range, store, type Api } from './lists.js';

const { Schema } = mongoose;

/** The query of each paging link, decoded. */
function pagingOf({ self: _self, related: _related, ...links }: Record<string, string | null>) {
  const entries = Object.entries(links);
  return Object.fromEntries(
    entries.map(([name, url]) => [name, url && decodeURIComponent(url.split('?')[1])]),
  );
}

describe('number and offset pages', () => {
  const connection = useDatabase();
  const fields = { _id: Number, odd: Boolean, shelf: { type: Number, ref: 'Shelf' } };
  const Book = connection.model('Book', new Schema(fields));
  const Atlas = Book.discriminator('Atlas', new Schema({}));
  const Draft = connection.model(
    'Draft',
    new Schema(fields).pre('find', function () {
      this.where({ odd: true });
    }),
  );
  const shelf = new Schema({ _id: Number, picks: [{ type: Number, ref: 'Book' }] });
  shelf.virtual('books', { ref: 'Book', localField: '_id', foreignField: 'shelf' });
  const Shelf = connection.model('Shelf', shelf);

  const rows = (count: number) => range(1, count).map((_id) => ({ _id, odd: _id % 2 === 1, shelf: 1 }));
  const serveWith = (pagination: object) => serve(jsonapi([Book, Shelf], { pagination }));
  const pageMeta = async (client: Api, path: string) => (await client.get(path)).body.meta?.page;
  let api: Api;

  before(async () => {
    api = await serve(
      jsonapi([Book, resource(Atlas, { type: 'atlases' }), Draft, Shelf], { allowedParams: ['viewAs'] }),
    );
  });

  async function storeBooks(count: number): Promise<void> {
    await store(Book, rows(count));
    await store(Shelf, [{ _id: 1, picks: range(1, count) }]);
  }

  for (const route of ['/books', '/shelves/1/books', '/shelves/1/relationships/books', '/shelves/1/picks']) {
    describe(`of ${route}`, () => {
      it('hold twenty resources unless asked otherwise', async () => {
        await storeBooks(21);
        const response = await api.get(route);

        expect(idsIn(response)).to.deep.equal(range(1, 20).map(String));
        expect(response.body.meta).to.deep.equal({ page: { total: 21 } });
        expect(response.body.links.prev).to.equal(null);
        expect(await listed(api, response.body.links.next)).to.equal('21');
      });

      it('link to the first, previous, next and last page by number', async () => {
        await storeBooks(7);
        const response = await api.get(`${route}?page[number]=2&page[size]=2`);

        expect(idsIn(response)).to.deep.equal(['3', '4']);
        expect(pagingOf(response.body.links)).to.deep.equal({
          first: 'page[number]=1&page[size]=2',
          prev: 'page[number]=1&page[size]=2',
          next: 'page[number]=3&page[size]=2',
          last: 'page[number]=4&page[size]=2',
        });
      });

      it('start at any offset', async () => {
        await storeBooks(7);
        const response = await api.get(`${route}?page[offset]=1&page[limit]=3`);

        expect(idsIn(response)).to.deep.equal(['2', '3', '4']);
        expect(pagingOf(response.body.links)).to.include({
          first: 'page[offset]=0&page[limit]=3',
          next: 'page[offset]=4&page[limit]=3',
        });
        expect(await listed(api, response.body.links.prev)).to.match(/^1\b/);
        expect(await listed(api, response.body.links.last)).to.match(/\b7$/);
      });

      it('have no next after a full last page, and are empty past it', async () => {
        await storeBooks(4);
        expect((await api.get(`${route}?page[number]=2&page[size]=2`)).body.links.next).to.equal(null);

        for (const number of [3, 1e12]) {
          const { body } = await api.get(`${route}?page[number]=${number}&page[size]=2`);
          expect(body).to.deep.include({ data: [], meta: { page: { total: 4 } } });
          expect(body.links.next).to.equal(null);
        }
      });

      it('are one empty page for an empty list', async () => {
        await storeBooks(0);
        const { body } = await api.get(route);

        expect(body).to.deep.include({ data: [], meta: { page: { total: 0 } } });
        expect(body.links).to.include({ prev: null, next: null, last: body.links.first });
      });
    });
  }

  it('keep every other parameter in their links, in each style', async () => {
    await storeBooks(9);
    const others = 'filter[odd]=true&filter[id][nin][]=1&filter[id][nin][]=2&sort=-id&include=shelf';
    const kept = [...new URLSearchParams(`${others}&fields[books]=&viewAs=a%26b`)];

    for (const paging of ['page[size]=1', 'page[limit]=1', 'page[after]=&page[size]=1']) {
      const first = await api.get(`/books?${paging}&${new URLSearchParams(kept)}`);
      const second = await api.get(first.body.links.next);

      expect(idsIn(second)).to.deep.equal(['7']);
      for (const link of ['self', 'first', 'prev', 'next', 'last']) {
        const parameters = [...new URL(second.body.links[link]).searchParams];
        expect(parameters.filter(([name]) => !name.startsWith('page['))).to.deep.equal(kept);
      }
    }
  });

  it('take their sizes from the options', async () => {
    await storeBooks(5);
    const small = await serveWith({ defaultSize: 2, maxSize: 3 });

    expect(await listed(small, '/books')).to.equal('1 2');
    expect(await listed(small, '/books?page[offset]=1')).to.equal('2 3');
    expect(await listed(small, '/books?page[size]=3')).to.equal('1 2 3');
    for (const parameter of ['page[size]', 'page[limit]'])
      expectError(await small.get(`/books?${parameter}=4`), 400, { code: 'invalid_parameter', parameter });
  });

  it('use the configured style only when the request chooses none', async () => {
    await storeBooks(5);
    const members = { number: 'page[number]=', offset: 'page[offset]=', cursor: 'page[after]=' };

    for (const [style, member] of Object.entries(members)) {
      const client = await serveWith({ style, defaultSize: 2 });
      const next = async (query: string) => pagingOf((await client.get(`/books?${query}`)).body.links).next;

      expect(await next('')).to.include(member);
      for (const chosen of ['page[number]=1', 'page[offset]=0', 'page[after]='])
        expect(await next(chosen)).to.include(chosen.split('=')[0]);
    }
  });

  describe('their total', () => {
    it('is left out with last, and not asked for, under count: false', async () => {
      await storeBooks(4);
      const uncounted = await serveWith({ count: false });

      const { result, commands } = await recordCommands(connection, () =>
        uncounted.get('/books?page[size]=2'),
      );

      expect(commands.map(({ name }) => name)).to.deep.equal(['find']);
      expect(result.body).to.not.have.property('meta');
      expect(result.body.links.last ?? null).to.equal(null);
      expect((await uncounted.get(result.body.links.next)).body.links.next).to.equal(null);
      expect(await pageMeta(uncounted, '/shelves/1/picks')).to.equal(undefined);
    });

    it('is exact up to 1,000 resources, and estimated beyond', async () => {
      await storeBooks(1000);
      expect(await pageMeta(api, '/books')).to.deep.equal({ total: 1000 });

      await store(Book, [{ _id: 1001 }]);
      const { result, commands } = await recordCommands(connection, () => pageMeta(api, '/books?sort=-odd'));

      expect(result).to.deep.equal({ total: 1001, estimated: true });
      expect(commands.map(({ name }) => name)).to.have.members(['find', 'count']);
    });

    it("is exact under count: 'exact'", async () => {
      await storeBooks(1001);

      expect(await pageMeta(await serveWith({ count: 'exact' }), '/books')).to.deep.equal({ total: 1001 });
    });

    it('is exact when a filter, scope, subtype, hook or relationship narrows the list', async () => {
      await storeBooks(1100);
      await store(Book, [{ _id: 2000, __t: 'Atlas' }]);
      await store(Draft, rows(1100));
      const scoped = await serve(jsonapi([resource(Book, { scope: () => ({ odd: true }) })]));
      const hooked = await serve(
        jsonapi([resource(Book, { hooks: { before: ({ query }) => query?.where({ odd: true }) } })]),
      );

      expect(await pageMeta(api, '/books?filter[odd]=true')).to.deep.equal({ total: 550 });
      expect(await pageMeta(scoped, '/books')).to.deep.equal({ total: 550 });
      expect(await pageMeta(hooked, '/books')).to.deep.equal({ total: 550 });
      expect(await pageMeta(api, '/drafts')).to.deep.equal({ total: 550 });
      expect(await pageMeta(api, '/atlases')).to.deep.equal({ total: 1 });
      expect(await pageMeta(api, '/shelves/1/books')).to.deep.equal({ total: 1100 });
    });
  });
});
