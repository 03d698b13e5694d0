import { expect } from 'chai';
import { Schema } from 'mongoose';
import { resource } from '../../lib/index.js';
import { dataOf, link, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';

const { ObjectId } = Schema.Types;
const kinds = {
  capped: { capped: true, size: 100_000 },
  'time-series': { timeseries: { timeField: 'at' } },
};
const declarations = { capped: { capped: 100_000 }, 'time-series': kinds['time-series'] };
const at = '2026-03-04T00:00:00.000Z';
// A request that is tried again and again would be a 503.
const prompt = { limits: { timeoutMs: 5000 }, onError() {} };

describe('special collections', () => {
  const bench = useWorkbench();
  afterEach(() => bench.connection.dropDatabase());

  for (const [kind, options] of Object.entries(kinds)) {
    for (const isDeclared of [true, false]) {
      describe(`a ${kind} collection that its schema ${isDeclared ? 'declares' : 'does not declare'}`, () => {
        async function serveEvents(resourceOptions = {}) {
          await bench.connection.createCollection('things', options);
          const Note = bench.model('Note', { thing: { type: ObjectId, ref: 'Thing' } });
          const note = await Note.create({});
          const definition = { at: Date, name: String, note: { type: ObjectId, ref: 'Note' } };
          const things = await bench.things(
            new Schema(definition, isDeclared ? declarations[kind] : {}),
            resourceOptions,
            prompt,
          );
          return { things, Note, note };
        }

        it('is created in with an include, a before hook or an id, and listed', async () => {
          const { things, note } = await serveEvents({ clientIds: 'allow', hooks: { before() {} } });
          const data = {
            ...link('things', note.id),
            attributes: { at },
            relationships: { note: { data: link('notes', note.id) } },
          };

          const response = await things.api.post('/things?include=note', { data });

          expect(dataOf(response, 201).attributes.at).to.equal(at);
          expect(response.body.included).to.have.length(1);
          expect((await things.api.get('/things')).body.meta).to.deep.equal({ page: { total: 1 } });
          expect(await things.count()).to.equal(1);
        });

        it('is read by a transaction that writes elsewhere', async () => {
          const { things, Note } = await serveEvents();
          const thing = { data: link('things', await things.insert({ at: new Date(at) })) };
          const add = {
            op: 'add',
            params: { include: 'thing' },
            data: { type: 'notes', relationships: { thing } },
          };

          await things.api.operations([add, add]).expect(200);

          expect(await Note.countDocuments()).to.equal(3);
        });

        it('refuses a write that needs a transaction, and stores none of it', async () => {
          const { things, Note } = await serveEvents();
          const add = { op: 'add', data: { type: 'things', attributes: { at } } };

          const response = await things.api.operations([{ op: 'add', data: { type: 'notes' } }, add, add]);

          expect(expectError(response, 501, { code: 'transactions_unavailable' }).detail).to.include(
            '"things"',
          );
          expect([await things.count(), await Note.countDocuments()]).to.deep.equal([0, 1]);
        });

        it('changes and deletes, or says that the server cannot', async () => {
          const { things } = await serveEvents();
          const id = await things.insert({ at: new Date(at), name: 'a' });

          const changed = await things.patch(id, { name: 'much longer' });
          expect((await things.stored()).name).to.equal(changed.status === 200 ? 'much longer' : 'a');
          const deleted = await things.api.delete(`/things/${id}`);
          expect(await things.count()).to.equal(deleted.status === 204 ? 0 : 1);

          for (const response of [changed, deleted].filter(({ status }) => status > 204))
            expect(expectError(response, 501, { code: 'not_supported' }).detail).to.include(kind);
        });
      });
    }
  }

  it('refuses at once a hook that reads a capped collection in the transaction, before MongoDB 8', async () => {
    const { versionArray } = await bench.connection.db.admin().serverInfo();
    const log = await bench.connection.createCollection('log', kinds.capped);
    const things = await bench.things(
      {},
      { hooks: { after: ({ session }) => log.findOne({}, { session }) } },
      prompt,
    );

    const response = await things.post({});

    if (versionArray[0] < 8) expectError(response, 501, { code: 'not_supported' });
    else expect(response.status).to.equal(201);
    expect(await things.count()).to.equal(versionArray[0] < 8 ? 0 : 1);
  });

  it('serves a clustered collection whose index has a name', async () => {
    await bench.connection.createCollection('things', {
      clusteredIndex: { key: { _id: 1 }, unique: true, name: 'by id' },
    });
    const things = await bench.things({ name: String }, { hooks: { before() {} } }, prompt);
    const { id } = await things.create({ name: 'a' });
    await things.update(id, { name: 'b' });

    for (const query of ['', '', '?sort=name', '?page[after]='])
      expect(await things.list(query)).to.have.length(1);
    expect((await things.api.get('/things')).body.meta).to.deep.equal({ page: { total: 1 } });
  });

  it('reads a view, and refuses to write it', async () => {
    const { insertedId } = await bench.connection.collection('sources').insertOne({ name: 'a' });
    await bench.connection.createCollection('things', {
      viewOn: 'sources',
      pipeline: [{ $set: { size: 1 } }],
    });
    const things = await bench.things({ name: String, size: Number }, {}, prompt);
    const id = String(insertedId);
    const add = { op: 'add', data: { type: 'things' } };

    expect((await things.api.get('/things')).body.meta).to.deep.equal({ page: { total: 1 } });
    expect((await things.read(id)).attributes).to.deep.equal({ name: 'a', size: 1 });
    for (const refused of [
      things.post({}),
      things.patch(id, { name: 'b' }),
      things.api.delete(`/things/${id}`),
      things.api.operations([add, add]),
    ])
      expect(expectError(await refused, 501, { code: 'not_supported' }).detail).to.include('view');
  });

  for (const hook of ['router', 'model']) {
    it(`lists and counts what a hook of the ${hook} narrows with $near`, async () => {
      const near = {
        at: { $near: { $geometry: { type: 'Point', coordinates: [10, 59] }, $maxDistance: 1000 } },
      };
      const owner = new Schema({});
      owner.virtual('places', { ref: 'Place', localField: '_id', foreignField: 'owner', count: true });
      const schema = new Schema({
        at: { type: { type: String }, coordinates: [Number] },
        owner: ObjectId,
      }).index({ at: '2dsphere' });
      if (hook === 'model')
        schema.pre('find', function () {
          this.where(near);
        });
      const [Owner, Place] = [bench.model('Owner', owner), bench.model('Place', schema)];
      await Place.createIndexes();
      const { _id } = await Owner.create({});
      await Place.create(
        [10, 10.001, 20].map((x) => ({ owner: _id, at: { type: 'Point', coordinates: [x, 59] } })),
      );
      const hooks = hook === 'router' ? { before: ({ query }) => query.where(near) } : {};
      const api = await bench.serve(
        [resource(Owner, { fields: { places: {} } }), resource(Place, { hooks })],
        prompt,
      );

      const { body } = await api.get('/places?page[size]=1').expect(200);
      const first = await api.get('/places?page[size]=1&page[after]=').expect(200);

      expect([body.data.length, body.meta.page.total]).to.deep.equal([1, 2]);
      expect(dataOf(await api.get(first.body.links.next))).to.have.length(1);
      expect(dataOf(await api.get('/owners'))[0].attributes.places).to.equal(hook === 'model' ? 2 : 3);
    });
  }
});
