// https://jsonapi.org/profiles/ethanresnick/cursor-pagination
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { mediaType, serve } from '../support/serve.js';
import { idsIn, listed, profile, range, store, walk, type Api } from './lists.js';

const { Schema } = mongoose;

describe('the Cursor Pagination profile', () => {
  const connection = useDatabase();
  const Book = connection.model(
    'Book',
    new Schema({ _id: Number, year: Number, title: String, shelf: { type: Number, ref: 'Shelf' } }),
  );
  const shelf = new Schema({ _id: Number, name: String, picks: [{ type: Number, ref: 'Book' }] });
  shelf.virtual('books', { ref: 'Book', localField: '_id', foreignField: 'shelf' });
  shelf.virtual('newest', {
    ref: 'Book',
    localField: '_id',
    foreignField: 'shelf',
    options: { sort: '-year' },
  });
  const Shelf = connection.model('Shelf', shelf);
  const pagination = { style: 'cursor', defaultSize: 3, maxSize: 5 } as const;
  let api: Api;

  before(async () => (api = await serve(jsonapi([Book, Shelf], { pagination }))));
  beforeEach(async () => {
    await store(
      Book,
      range(1, 9)
        .reverse()
        .map((_id) => ({ _id, year: 2000 + (_id % 2), shelf: 1 })),
    );
    await store(Shelf, [{ _id: 1, picks: range(1, 9) }]);
  });

  /** The cursor that falls on each resource of a list, by id. */
  async function cursorsOf(path: string): Promise<Record<string, string>> {
    const cursors = {};
    for (const end of ['after', 'before']) {
      const { body } = await api.get(`${path}&page[${end}]=&page[size]=5`);
      for (const { id, meta } of body.data) cursors[id] = meta.page.cursor;
    }
    return cursors;
  }

  for (const route of ['/books', '/shelves/1/books', '/shelves/1/relationships/books', '/shelves/1/picks']) {
    describe(`on ${route}`, () => {
      const cursors = () => cursorsOf(`${route.replace('/relationships', '')}?`);

      it('starts at the first resource, with the default size and no prev', async () => {
        const response = await api.get(route);

        expect(idsIn(response)).to.deep.equal(['1', '2', '3']);
        expect(response.body.links.prev).to.equal(null);
        expect(response.headers['content-type']).to.include(`profile="${profile}"`);
      });

      it('makes the order total, and ends with a null link in both directions', async () => {
        expect((await walk(api, `${route}?sort=year`)).join(' ')).to.equal('2,4,6 8,1,3 5,7,9');
        expect((await walk(api, `${route}?sort=year&page[before]=`, 'prev')).join(' ')).to.equal(
          '5,7,9 8,1,3 2,4,6',
        );
      });

      it('starts right after page[after], and ends right before page[before]', async () => {
        const at = await cursors();

        expect(await listed(api, `${route}?page[after]=${at[5]}`)).to.equal('6 7 8');
        expect(await listed(api, `${route}?page[before]=${at[5]}`)).to.equal('2 3 4');
        expect(await listed(api, `${route}?page[before]=${at[2]}`)).to.equal('1');
      });

      it('gives an empty page past either end, which leads back into the list', async () => {
        const at = await cursors();
        const end = await api.get(`${route}?page[after]=${at[9]}`);
        const start = await api.get(`${route}?page[before]=${at[1]}`);

        expect([idsIn(end), end.body.links.next]).to.deep.equal([[], null]);
        expect([idsIn(start), start.body.links.prev]).to.deep.equal([[], null]);
        expect(await listed(api, end.body.links.prev)).to.equal('7 8 9');
        expect(await listed(api, start.body.links.next)).to.equal('1 2 3');
      });

      it('gives an empty list with null links', async () => {
        const response = await api.get(`${route}?filter[year]=1999`);

        expect(idsIn(response)).to.deep.equal([]);
        expect(response.body.links).to.include({ prev: null, next: null });
      });

      it('links to the first and the last page', async () => {
        const { links } = (await api.get(`${route}?page[after]=${(await cursors())[2]}&page[size]=2`)).body;
        const last = await api.get(links.last);

        expect(await listed(api, links.first)).to.equal('1 2');
        expect([idsIn(last), last.body.links.next]).to.deep.equal([['8', '9'], null]);
      });

      it('gives a range between two cursors, up to the maximum size', async () => {
        const at = await cursors();
        const response = await api.get(`${route}?page[after]=${at[1]}&page[before]=${at[7]}`);

        expect(idsIn(response)).to.deep.equal(['2', '3', '4', '5', '6']);
        expect(response.body.meta?.page?.rangeTruncated).to.not.equal(true);
        expect(await listed(api, `${route}?page[after]=${at[7]}&page[before]=${at[1]}`)).to.equal('');
      });

      it('pages a range that overflows as if it had no end, and says so', async () => {
        const at = await cursors();
        const response = await api.get(`${route}?page[after]=${at[1]}&page[before]=${at[7]}&page[size]=2`);

        expect(idsIn(response)).to.deep.equal(['2', '3']);
        expect(response.body.meta).to.deep.equal({ page: { rangeTruncated: true } });
        expect(await listed(api, response.body.links.next)).to.equal('4 5');
      });

      it('divides the list at a cursor whose resource is deleted', async () => {
        const at = await cursors();
        await Book.deleteOne({ _id: 5 });
        await Shelf.updateOne({}, { $pull: { picks: 5 } });

        expect(await listed(api, `${route}?page[after]=${at[5]}`)).to.equal('6 7 8');
        expect(await listed(api, `${route}?page[before]=${at[5]}`)).to.equal('2 3 4');
      });

      it('visits each resource when a client removes each page as it goes', async () => {
        const pages = await walk(api, route, 'next', async (ids) => {
          await Book.deleteMany({ _id: { $in: ids } });
          await Shelf.updateOne({}, { $pullAll: { picks: ids } });
        });

        expect(pages.join(' ')).to.equal('1,2,3 4,5,6 7,8,9');
      });
    });
  }

  it('is chosen by the profile in Accept, with or without a final slash', async () => {
    const numbered = await serve(jsonapi([Book, Shelf]));

    for (const uri of [profile, `${profile}/`]) {
      const response = await numbered
        .get('/books?page[size]=2')
        .set('Accept', `${mediaType}; profile="${uri}"`);

      expect(response.headers['content-type']).to.include(`profile="${profile}"`);
      expect(response.body.links.next).to.include('page%5Bafter%5D=');
    }
  });

  it('does not count', async () => {
    const { result, commands } = await recordCommands(connection, () => api.get('/books?sort=year'));

    expect(result.body).to.not.have.property('meta');
    expect(commands.map(({ name }) => name)).to.deep.equal(['find']);
  });

  it('fills each page with resources that the caller may see', async () => {
    const scoped = await serve(
      jsonapi([resource(Book, { scope: () => ({ year: 2001 }) }), Shelf], { pagination }),
    );

    for (const route of ['/books', '/shelves/1/books', '/shelves/1/picks'])
      expect((await walk(scoped, route)).join(' '), route).to.equal('1,3,5 7,9');
  });

  it("follows a populate virtual's own order", async () => {
    expect((await walk(api, '/shelves/1/newest')).join(' ')).to.equal('9,7,5 3,1,8 6,4,2');
  });

  it("divides a populate virtual's own order at a cursor whose resource is deleted", async () => {
    const { next } = (await api.get('/shelves/1/newest')).body.links;
    await Book.deleteOne({ _id: 5 });

    expect(await listed(api, next)).to.equal('3 1 8');
  });

  it('keeps its place when the resource at the cursor moves', async () => {
    const { next } = (await api.get('/books?sort=year')).body.links;
    await Book.updateOne({ _id: 6 }, { year: 1990 });

    expect(await listed(api, next)).to.equal('8 1 3');
  });

  it('keeps links short when the sort values are long', async () => {
    await Book.updateMany({}, { title: 'a'.repeat(20_000) });

    expect((await walk(api, '/books?sort=-title')).join(' ')).to.equal('9,8,7 6,5,4 3,2,1');
  });

  it('refuses a sort through a to-many as unsupported-sort', async () => {
    const error = expectError(await api.get('/shelves?sort=books.year'), 400, {
      code: 'invalid_parameter',
      parameter: 'sort',
    });

    expect(error.links).to.deep.equal({ type: `${profile}/unsupported-sort` });
  });

  it('refuses a size that is not a positive whole number in digits', async () => {
    for (const size of ['0', '-1', '1.5', '1e0', '%2B1', '0x1', '+1', ''])
      expectError(await api.get(`/books?page[size]=${size}`), 400, {
        code: 'invalid_parameter',
        parameter: 'page[size]',
      });
  });

  it('refuses a size over the maximum as max-size-exceeded', async () => {
    const error = expectError(await api.get('/books?page[size]=6'), 400, {
      code: 'invalid_parameter',
      parameter: 'page[size]',
    });

    expect(error.meta).to.deep.equal({ page: { maxSize: 5 } });
    expect(error.links).to.deep.equal({ type: `${profile}/max-size-exceeded` });
  });

  it('refuses a cursor that is cut, extended or changed in any character', async () => {
    const cursor = (await cursorsOf('/books?sort=year'))[4];
    const changed = [...cursor].map(
      (character, at) => cursor.slice(0, at) + (character === 'A' ? 'B' : 'A') + cursor.slice(at + 1),
    );

    for (const [index, damaged] of [cursor.slice(0, -1), `${cursor}A`, `${cursor}.`, ...changed].entries()) {
      const parameter = index % 2 ? 'page[after]' : 'page[before]';
      const response = await api.get(`/books?sort=year&${parameter}=${damaged}`);
      expectError(response, 400, { code: 'invalid_cursor', parameter });
    }
  });

  it('refuses a cursor of another sort', async () => {
    const cursor = (await cursorsOf('/books?sort=year'))[4];

    for (const sort of ['', '-year', 'title', 'year,title'])
      expectError(await api.get(`/books?sort=${sort}&page[after]=${cursor}`), 400, {
        code: 'invalid_cursor',
        parameter: 'page[after]',
      });
  });
});
