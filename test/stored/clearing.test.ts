import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { link, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';

const { ObjectId } = Schema.Types;

describe('clearing a value', () => {
  const bench = useWorkbench();
  const keysOf = async (things) =>
    (await things.model.collection.find().project({ _id: 0, __v: 0 }).toArray()).flatMap(Object.keys);
  afterEach(() => bench.connection.dropDatabase());

  const indexes = {
    sparse: { unique: true, sparse: true },
    partial: { unique: true, partialFilterExpression: { email: { $exists: true } } },
  };
  for (const [kind, options] of Object.entries(indexes)) {
    it(`removes the key under a ${kind} unique index, on each way to write`, async () => {
      const schema = new Schema({ email: String }).index({ email: 1 }, options);
      const things = await bench.things(schema);
      await things.model.createIndexes();
      const ids = await Promise.all([...'abc'].map((email) => things.insert({ email })));
      const data = { type: 'things', attributes: { email: null } };

      await things.create({ email: null });
      await things.update(ids[0], { email: null });
      await things.put(ids[1], { email: null }).expect(200);
      await things.api
        .operations([
          { op: 'add', data },
          { op: 'update', data: { ...data, id: ids[2] } },
        ])
        .expect(200);

      expect(await things.count()).to.equal(5);
      expect(await keysOf(things)).to.deep.equal([]);
    });
  }

  it('unlinks by removing the key under such an index, for a to-one and for an emptied to-many', async () => {
    const Desk = bench.model('Desk', {});
    const desks = await Desk.create([{}, {}]);
    const to = { type: ObjectId, ref: 'Desk' };
    const schema = new Schema({ desk: to, spares: [to] });
    schema.index({ desk: 1 }, indexes.sparse).index({ spares: 1 }, indexes.sparse);
    const things = await bench.things(schema, { onDelete: 'unlink' });
    await things.model.createIndexes();
    for (const { _id } of desks) await things.insert({ desk: _id, spares: [_id] });

    for (const { id } of desks) await things.api.delete(`/desks/${id}`).expect(204);

    expect(await keysOf(things)).to.deep.equal([]);
  });

  it('removes a location that has a geo index', async () => {
    const schema = new Schema({ at: { type: [Number], default: undefined } }).index({ at: '2dsphere' });
    const things = await bench.things(schema);
    await things.model.createIndexes();
    const id = await things.insert({ at: [10, 59] });

    await things.update(id, { at: null });
    await things.create({ at: [] });

    expect(await keysOf(things)).to.deep.equal([]);
  });

  it('removes a nested object', async () => {
    const things = await bench.things({ address: { city: String, geo: { lat: Number } } });
    const id = await things.insert({ address: { city: 'Oslo', geo: { lat: 59 } } });

    await things.update(id, { address: null });

    expect(await keysOf(things)).to.deep.equal([]);
    expect(await things.list('?filter[address][exists]=true')).to.deep.equal([]);
  });

  describe('with the unset option', () => {
    const definition = () => ({ a: String, b: String, list: [String], size: { type: Number, default: 1 } });
    const cleared = { a: null, b: null, list: [], size: null };
    const cases = [
      ['nowhere', {}, {}, cleared],
      ['on a field', { fields: { a: { unset: true } } }, {}, { b: null, list: [], size: null }],
      ['on a resource', { unset: true }, {}, { size: null }],
      [
        'in defaults',
        { fields: { b: { unset: false } } },
        { defaults: { unset: true } },
        { b: null, size: null },
      ],
    ] as const;

    for (const [where, options, routerOptions, expected] of cases) {
      it(`${where}, and never on a path with a default`, async () => {
        const things = await bench.things(definition(), options, routerOptions);

        await things.update(await things.insert({ a: 'a', b: 'b', list: ['c'], size: 2 }), cleared);
        await things.create(cleared);

        const stored = await things.model.collection.find().project({ _id: 0, __v: 0 }).toArray();
        expect(stored).to.deep.equal([expected, expected]);
      });
    }

    it('removes a link that is set to null', async () => {
      const desk = await bench.model('Desk', {}).create({});
      const things = await bench.things({ desk: { type: ObjectId, ref: 'Desk' } }, { unset: true });
      const { id } = await things.create({}, { relationships: { desk: { data: link('desks', desk.id) } } });

      await things.api.patch(`/things/${id}/relationships/desk`, { data: null }).expect(200);

      expect(await keysOf(things)).to.deep.equal([]);
    });

    it('throws at start-up unless it is a boolean', () => {
      const Thing = bench.model('Thing', definition());
      expect(() => jsonapi([resource(Thing, { fields: { a: { unset: 'yes' as never } } })])).to.throw(
        /unset/,
      );
    });
  });

  it('names the field that the collection refuses, unless it is hidden', async () => {
    const properties = { name: { bsonType: 'string' }, code: { bsonType: 'string' } };
    await bench.connection.createCollection('things', { validator: { $jsonSchema: { properties } } });
    const things = await bench.things({ name: String, code: { type: String, select: false, default: null } });
    const id = await things.insert({ name: 'a', code: 'c' });

    const [named, unnamed] = [await things.patch(id, { name: null }), await things.post({ name: 'b' })];

    expectError(named, 422, { code: 'invalid_value', pointer: '/data/attributes/name' });
    expect(expectError(unnamed, 422).detail).to.not.include('code');
    expect(await things.stored()).to.include({ name: 'a' });
    expect(await things.count()).to.equal(1);
  });
});
