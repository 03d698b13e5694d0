import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import type { Response } from 'supertest';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';
import { eventually } from './eventually.js';
import { failCommand, stopFailing } from './fail-point.js';

const { Schema } = mongoose;
const memoryBytes = 2_000_000;
/** A character counts as two bytes, so a hundred of these fill the limit. */
const text = 'x'.repeat(10_000);
const times = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, n) => make(n));

function expectTooLarge(response: Response) {
  expect(expectError(response, 400, { code: 'limit_exceeded' }).meta).to.deep.equal({
    limit: 'memoryBytes',
    max: memoryBytes,
  });
}

for (const kind of ['plain', 'hooked'] as const) {
  describe(`limits.memoryBytes, on ${kind} models`, () => {
    const appName = `memory-${kind}`;
    const connection = useDatabase({ appName });
    const shelf = new Schema({ name: String });
    shelf.virtual('books', { ref: 'Book', localField: '_id', foreignField: 'shelf' });
    shelf.virtual('namesakes', { ref: 'Book', localField: 'name', foreignField: 'title' });
    const book = new Schema({
      title: String,
      text: String,
      pages: [{ number: Number }],
      shelf: { type: Schema.Types.ObjectId, ref: 'Shelf' },
    });
    if (kind === 'hooked') {
      book.set('toJSON', { transform: (_document, values) => values });
      book.pre('find', function () {
        this.where({ title: { $ne: 'hidden' } });
      });
      shelf.pre('save', () => {});
    }
    const [Shelf, Book] = [connection.model('Shelf', shelf), connection.model('Book', book)];
    const rules = kind === 'hooked' ? { scope: () => ({ title: { $ne: 'private' } }) } : {};
    const routerWith = (options = {}) =>
      jsonapi([Shelf, resource(Book, rules)], {
        limits: { memoryBytes },
        pagination: { maxSize: 1000 },
        onError: () => {},
        ...options,
      });

    let api: Awaited<ReturnType<typeof serve>>;
    let id: string;
    const store = async (count: number, values: object = { text }) => {
      const shelfId = new mongoose.Types.ObjectId(id);
      const books = times(count, (n) => ({ title: `book ${n}`, shelf: shelfId, ...values }));
      return Object.values((await Book.collection.insertMany(books)).insertedIds).map(String);
    };
    beforeEach(async () => {
      api = await serve(routerWith());
      ({ id } = await Shelf.create({ name: 'top' }));
    });
    afterEach(() => stopFailing(connection));

    it('refuses a page or an include that is too large, and serves it with fewer resources or fields', async () => {
      await store(150);

      expectTooLarge(await api.get('/books?page[size]=150'));
      expectTooLarge(await api.get(`/shelves/${id}?include=books`));

      expect((await api.get('/books?page[size]=50').expect(200)).body.data).to.have.length(50);
      if (kind === 'plain') await api.get(`/shelves/${id}?include=books&fields[books]=title`).expect(200);
    });

    it('stops at the batch that passes the limit, and closes the cursor', async () => {
      await store(40, { text: text.repeat(50) });

      const { result, commands } = await recordCommands(connection, () =>
        api.get(`/shelves/${id}?include=books`),
      );

      expectTooLarge(result);
      expect(commands.map(({ name }) => name)).to.deep.equal(['find', 'find', 'killCursors']);
    });

    it('weighs many small values by what they take in memory', async () => {
      const [bookId] = await store(1, { pages: times(20_000, () => ({})) });

      expectTooLarge(await api.get(`/books/${bookId}`));
      expectTooLarge(await api.patch(`/books/${bookId}`, { data: { type: 'books', id: bookId } }));
    });

    it('counts linkage that repeats the same resources', async () => {
      await Shelf.insertMany(times(200, () => ({ name: 'same' })));
      await store(200, { title: 'same' });

      await api.get('/shelves?include=namesakes&page[size]=20').expect(200);
      expectTooLarge(await api.get('/shelves?include=namesakes&page[size]=200'));
    });

    it('counts a document for each result that repeats it, and stores nothing', async () => {
      await store(1);
      const before = await snapshot(connection);
      const operations = (count: number) => [
        { op: 'add', data: { type: 'shelves', attributes: { name: 'new' } } },
        ...times(count, () => ({
          op: 'find_or_create',
          find_by: ['title'],
          data: { type: 'books', attributes: { title: 'book 0' } },
        })),
      ];

      expectTooLarge(await api.operations(operations(200)));
      expect(await snapshot(connection)).to.deep.equal(before);
      await api.operations(operations(50)).expect(200);
    });

    it('refuses updates of too many large documents, and a body that is too large, and stores nothing', async () => {
      const data = (await store(150)).map((each) => ({
        type: 'books',
        id: each,
        attributes: { title: 'new' },
      }));
      const before = await snapshot(connection);
      const create = (attributes: object) => api.post('/books', { data: { type: 'books', attributes } });

      expectTooLarge(await api.patch('/books/_bulk/update', { data }));
      expectTooLarge(await api.operations(data.map((each) => ({ op: 'update', data: each }))));
      expectTooLarge(await create({ text: text.repeat(101) }));
      expectTooLarge(await create({ pages: times(2000, () => ({})) }));

      expect(await snapshot(connection)).to.deep.equal(before);
    });

    it('deletes and moves more than fits at once, since the response holds none of it', async () => {
      const data = (await store(300)).map((each) => ({ type: 'books', id: each }));

      await api
        .operations([{ op: 'update', ref: { type: 'shelves', id, relationship: 'books' }, data: [] }])
        .expect(200);
      expect(await Book.countDocuments({ shelf: null })).to.equal(300);

      await api.post('/books/_bulk/delete', { data }).expect(204);
      expect(await Book.countDocuments()).to.equal(0);
    });

    it('undoes a write whose includes are too large, or if it has no transaction, answers without them', async () => {
      await store(150);

      const response = await api.patch(`/shelves/${id}?include=books`, {
        data: { type: 'shelves', id, attributes: { name: 'new' } },
      });

      expect(await Shelf.distinct('name')).to.deep.equal([kind === 'plain' ? 'top' : 'new']);
      if (kind === 'plain') return expectTooLarge(response);
      expect(response.status).to.equal(200);
      expect(response.body.data.attributes).to.deep.equal({ name: 'new' });
      expect(response.body).to.deep.include({ meta: { ignored: ['include: books'] } });
      expect(response.body).to.not.have.property('included');
      expect(response.headers).to.not.have.property('etag');
    });

    it('gives back what a failed attempt held', async () => {
      await store(70);
      const data = { type: 'shelves', id, attributes: { name: 'new' } };
      const conflict = { errorCode: 112, errorLabels: ['TransientTransactionError'] };
      await failCommand(connection, { appName, command: 'commitTransaction', times: 2 }, conflict);

      const { result, commands } = await recordCommands(connection, () =>
        api.operations([{ op: 'update', data, params: { include: 'books' } }]).expect(200),
      );

      expect(commands.filter(({ name }) => name === 'commitTransaction')).to.have.length(3);
      expect(result.body['atomic:results'][0].included).to.have.length(70);
    });

    it('bounds api.serialize and api.execute', async () => {
      await store(150);
      const router = routerWith();
      const update = { op: 'update', data: { type: 'shelves', id }, params: { include: 'books' } };

      for (const call of [
        async () => router.serialize(await Shelf.findOne(), { include: 'books', trusted: true }),
        () => router.execute([update], { trusted: true }),
      ]) {
        const error = await call().catch((thrown: unknown) => thrown);
        expect(error).to.deep.include({ status: 400, meta: { limit: 'memoryBytes', max: memoryBytes } });
      }
    });

    it('answers 503 while another request holds the memory, on any router, and serves small ones', async () => {
      await store(60);
      let release: (() => void) | undefined;
      const holding = await serve(
        routerWith({ meta: () => new Promise((resolve) => (release = () => resolve({}))) }),
      );
      const held = holding.get('/books?page[size]=60').then(({ status }) => status);
      await eventually(() => expect(release).to.be.a('function'));

      const refused = await api.get('/books?page[size]=60');
      const small = await api.get(`/shelves/${id}`);
      release!();

      expect(expectError(refused, 503, { code: 'server_busy' }).meta.limit).to.equal('memoryBytes');
      expect(refused.headers['retry-after']).to.equal('1');
      expect([small.status, await held]).to.deep.equal([200, 200]);
      await api.get('/books?page[size]=60').expect(200);
    });

    it('lets the oldest request wait for the memory that a younger one holds', async () => {
      await store(60);
      const releases: (() => void)[] = [];
      const pause = () => new Promise<void>((resolve) => releases.push(resolve));
      const older = await serve(
        routerWith({ hooks: { before: ({ type }) => (type === 'books' ? pause() : undefined) } }),
      );
      const younger = await serve(routerWith({ meta: () => pause() }));
      await Shelf.updateOne({}, { name: text.repeat(5) });

      const first = older.get(`/shelves/${id}?include=books`).then(({ status }) => status);
      await eventually(() => expect(releases).to.have.length(1));
      const second = younger.get('/books?page[size]=60').then(({ status }) => status);
      await eventually(() => expect(releases).to.have.length(2));
      releases[0]();
      // Once the older one waits, the pool is full for all but small requests.
      await eventually(() => api.get('/books?page[size]=1').expect(503));
      await api.get('/shelves?filter[name]=none').expect(200);
      releases[1]();

      expect(await first).to.equal(200);
      expect(await second).to.equal(200);
    });

    it('gives back the memory of a request whose hook never returns', async () => {
      await store(60);
      const stuck = await serve(
        routerWith({ limits: { memoryBytes, timeoutMs: 300 }, meta: () => new Promise(() => {}) }),
      );

      expectError(await stuck.get('/books?page[size]=60'), 503, { code: 'timeout' });

      await api.get('/books?page[size]=60').expect(200);
    });

    it('sends a large response as the same JSON that the host gets', async () => {
      await store(50, { text: '"é😀\n'.repeat(25_000) });
      const router = routerWith({ limits: {}, baseUrl: '/' });
      const roomy = await serve(router);
      const update = { op: 'update', data: { type: 'shelves', id }, params: { include: 'books' } };

      const response = await roomy.operations([update]).expect(200);

      const results = await router.execute([update], { trusted: true });
      expect(results[0].included).to.have.length(50);
      expect(
        response.text === JSON.stringify({ jsonapi: { version: '1.1' }, 'atomic:results': results }),
      ).to.equal(true);
    });
  });
}

describe('limits.memoryBytes, for a sort that a post hook keeps out of MongoDB', () => {
  const connection = useDatabase();
  const Shelf = connection.model(
    'Shelf',
    new Schema({ name: String }).post('find', () => {}),
  );
  const Book = connection.model('Book', new Schema({ shelf: { type: Schema.Types.ObjectId, ref: 'Shelf' } }));

  it('counts all the documents that are sorted, however small the page', async () => {
    const api = await serve(jsonapi([Shelf, Book], { limits: { memoryBytes } }));
    const { _id: shelf } = await Shelf.create({ name: 'top' });
    await Book.collection.insertMany(times(1000, () => ({ shelf })));
    await api.get('/books?sort=shelf.name&page[size]=1').expect(200);

    await Book.collection.insertMany(times(3000, () => ({ shelf })));

    expectTooLarge(await api.get('/books?sort=shelf.name&page[size]=1'));
  });
});
