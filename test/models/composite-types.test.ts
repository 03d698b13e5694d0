import { expect } from 'chai';
import mongoose from 'mongoose';
import { expectError } from '../support/expect-error.js';
import { newId, readModes, useWorkbench } from './workbench.js';

const { Schema, Types, mongo } = mongoose;
const { Mixed, Union } = Schema.Types;

for (const [mode, prepare] of Object.entries(readModes)) {
  describe(`composite schema types, read ${mode}`, () => {
    const bench = useWorkbench();
    const serveThings = (definition: object, options = {}) =>
      bench.things(prepare(new Schema(definition, options)));

    /** Creates with the first value and patches to each of the others. */
    async function expectRoundTrips(type: unknown, values: unknown[], options = {}) {
      const things = await serveThings({ value: type }, options);
      const { id, attributes } = await things.create({ value: values[0] });
      expect(attributes).to.deep.equal({ value: values[0] });
      for (const value of values) {
        expect((await things.update(id, { value })).attributes).to.deep.equal({ value });
        expect((await things.read(id)).attributes).to.deep.equal({ value });
      }
      await things.expectEchoChangesNothing(id);
      return things;
    }

    describe('Mixed', () => {
      it('takes any JSON, and replaces it whole', async () => {
        const values = [{ a: 1, b: { c: [1, null, 'x'] } }, { b: { d: true } }, [1, [2]], 'x', 0, false, []];
        await expectRoundTrips(Mixed, values);
      });

      it('stores keys with $ or a dot as data', async () => {
        const value = { $set: { role: 'admin' }, 'a.b': 1, nested: { $gt: '' } };
        const things = await expectRoundTrips(Mixed, [value, { $inc: { n: 1 } }, value]);
        expect((await things.stored()).value).to.deep.equal(value);
      });

      it('keeps empty objects when the schema does not minimize', async () => {
        await expectRoundTrips(Mixed, [{ a: {} }, {}, { b: { c: {} } }], { minimize: false });
      });

      it('answers a write with what was stored when the schema minimizes', async () => {
        const things = await serveThings({ value: Mixed });

        const created = await things.create({ value: { a: 1, empty: {} } });
        expect(created.attributes).to.deep.equal({ value: { a: 1 } });
        const updated = await things.update(created.id, { value: { a: 2, empty: {} } });

        expect(updated).to.deep.equal(await things.read(created.id));
      });

      it('shows BSON values in the forms of the typed fields, and keeps their types when a sibling changes', async () => {
        const things = await serveThings({ value: Mixed });
        const value = {
          at: new Date(0),
          ref: newId(),
          price: Types.Decimal128.fromString('1.50'),
          big: mongo.Long.fromString('9007199254740993'),
          bytes: new mongo.Binary(Buffer.from('hi')),
        };
        const id = await things.insert({ value });

        const shown = (await things.read(id)).attributes.value;
        expect(shown).to.deep.equal({
          at: '1970-01-01T00:00:00.000Z',
          ref: String(value.ref),
          price: '1.50',
          big: '9007199254740993',
          bytes: 'aGk=',
        });
        await things.update(id, { value: { ...shown, note: 'x' } });
        expect((await things.stored()).value).to.deep.equal({ ...value, note: 'x' });
      });

      it('serves an untyped array and an untyped map', async () => {
        const things = await serveThings({ list: [], map: Map });
        const values = { list: [1, 'a', { b: [null] }], map: { a: 1, b: { c: 'x' } } };

        const { id } = await things.create(values);

        expect((await things.read(id)).attributes).to.deep.equal(values);
        expect(await things.stored()).to.deep.include(values);
      });
    });

    describe('Map', () => {
      it('adds, changes and removes keys', async () => {
        const things = await expectRoundTrips({ type: Map, of: Number }, [
          { a: 1, b: 2 },
          { b: 3, 'two words': 4, ключ: 5, 0: 6 },
          {},
          null,
          { size: 1, get: 2, toString: 3 },
        ]);
        expect((await things.stored()).value).to.deep.equal({ size: 1, get: 2, toString: 3 });
      });

      it('holds arrays', async () => {
        await expectRoundTrips({ type: Map, of: [Number] }, [{ a: [1] }, { a: [1, 2], b: [] }, { b: [3] }]);
      });

      it('holds subdocuments', async () => {
        const of = new Schema({ n: Number, tags: [String] }, { _id: false });
        await expectRoundTrips({ type: Map, of }, [
          { a: { n: 1, tags: [] } },
          { a: { n: 2, tags: ['x'] }, b: { n: null, tags: [] } },
          { a: null, b: { n: 3, tags: ['y'] } },
        ]);
      });

      it('holds maps', async () => {
        await expectRoundTrips({ type: Map, of: { type: Map, of: Number } }, [
          { a: { x: 1 } },
          { a: { x: 2, y: 3 }, b: { z: 4 } },
          { a: { y: 3 } },
        ]);
      });

      it('holds maps, also inside a subdocument', async () => {
        const part = new Schema({ map: { type: Map, of: { type: Map, of: Number } } }, { _id: false });
        const values = [{ x: 1 }, { x: 2, y: 3 }, { y: 3 }, { a: 4 }].map((a) => ({ map: { a } }));
        const things = await expectRoundTrips(part, values);
        expect((await things.stored()).value).to.deep.equal(values.at(-1));
      });

      it('holds arrays, also inside a subdocument', async () => {
        const part = new Schema({ map: { type: Map, of: [Number] } }, { _id: false });
        await expectRoundTrips(
          part,
          [[1], [2], [2, 3]].map((a) => ({ map: { a } })),
        );
      });

      it('is an item of an array', async () => {
        await expectRoundTrips(
          [{ type: Map, of: Number }],
          [[{ a: 1 }], [{ a: 2 }], [{ a: 2 }, { b: 1 }], [{ b: 1, c: 1 }]],
        );
      });
    });

    describe('Union', () => {
      it('keeps each value in the type that it was sent as', async () => {
        const things = await expectRoundTrips({ type: Union, of: [Number, String] }, ['42', 42, 'x', '007']);
        expect((await things.stored()).value).to.equal('007');
      });

      it('tells a date from a number and a boolean', async () => {
        const at = '2026-03-04T00:00:00.000Z';
        const things = await expectRoundTrips({ type: Union, of: [Boolean, Number, Date] }, [1, true, 0, at]);
        expect((await things.stored()).value).to.deep.equal(new Date(at));
      });

      it('holds a subdocument or a scalar', async () => {
        const point = new Schema({ x: Number }, { _id: false });
        await expectRoundTrips({ type: Union, of: [String, point] }, [{ x: 1 }, { x: 2 }, 'home', { x: 3 }]);
      });

      it('is an item of an array', async () => {
        await expectRoundTrips([{ type: Union, of: [Number, String] }], [[1, 'a'], ['1', 1, 'b'], []]);
      });

      it('names each accepted form when none fits', async () => {
        const things = await serveThings({ value: { type: Union, of: [Number, Date] } });

        const response = await things.post({ value: true });

        const error = expectError(response, 422, {
          code: 'invalid_value',
          pointer: '/data/attributes/value',
        });
        expect(error.detail).to.match(/number.*ISO 8601/);
      });
    });

    describe('nested objects', () => {
      it('reads one with nothing stored as its members, each null or its default', async () => {
        const things = await serveThings({
          address: { city: String, country: { type: String, default: 'NZ' }, geo: { at: [Number] } },
        });

        const { attributes } = await things.read(await things.insert({}));

        expect(attributes).to.deep.equal({ address: { city: null, country: 'NZ', geo: { at: [] } } });
      });

      it('replaces one whole, so that members left out return to their defaults', async () => {
        const things = await serveThings({
          address: { city: String, zip: String, country: { type: String, default: 'NZ' } },
        });
        const { id } = await things.create({ address: { city: 'Lyon', zip: '69001', country: 'FR' } });

        const { attributes } = await things.update(id, { address: { city: 'Napier' } });

        expect(attributes.address).to.deep.equal({ city: 'Napier', zip: null, country: 'NZ' });
        expect((await things.stored()).address).to.deep.equal({ city: 'Napier', country: 'NZ' });
      });

      it('empties one that is set to null', async () => {
        const things = await serveThings({ address: { city: String } });
        const { id } = await things.create({ address: { city: 'Lyon' } });

        expect((await things.update(id, { address: null })).attributes.address).to.deep.equal({ city: null });
        expect((await things.stored()).address?.city).to.equal(undefined);
      });

      it('leaves the keys type and id alone inside a value, as in GeoJSON', async () => {
        const place = { type: { type: String }, id: String, coordinates: [Number] };
        await expectRoundTrips(place, [{ type: 'Point', id: 'p', coordinates: [1, 2] }]);
      });
    });

    describe('subdocuments', () => {
      it('shows the _id of each as a string, and keeps it through a round trip', async () => {
        const things = await serveThings({ cover: new Schema({ url: String }), lines: [{ sku: String }] });
        const { id, attributes } = await things.create({ cover: { url: 'a' }, lines: [{ sku: 'x' }, {}] });
        const { cover, lines } = await things.stored();
        expect(attributes.cover).to.deep.equal({ _id: String(cover._id), url: 'a' });

        const [first, second] = attributes.lines;
        await things.update(id, { cover: { url: 'b' }, lines: [{ ...second, sku: 'y' }, first] });

        expect(await things.stored()).to.deep.include({
          cover: { _id: cover._id, url: 'b' },
          lines: [{ _id: lines[1]._id, sku: 'y' }, lines[0]],
        });
      });

      it('takes an _id that the client chose, of any type', async () => {
        await expectRoundTrips(
          [new Schema({ _id: Number, text: String })],
          [
            [{ _id: 0, text: 'a' }],
            [
              { _id: 7, text: 'b' },
              { _id: 0, text: 'c' },
            ],
          ],
        );
      });

      it('removes one that is set to null, and makes it again', async () => {
        await expectRoundTrips(new Schema({ n: Number }, { _id: false }), [{ n: 1 }, null, { n: 2 }]);
      });

      it('serves a schema that contains itself', async () => {
        const node = new Schema({ name: String }, { _id: false });
        node.add({ children: [node] });
        const tree = (name: string, ...children: object[]) => ({ name, children });

        await expectRoundTrips(node, [
          tree('a', tree('b', tree('c'))),
          tree('a', tree('b', tree('d', tree('e'))), tree('f')),
        ]);
      });

      it('serves arrays of arrays of them', async () => {
        const cell = new Schema({ n: Number }, { _id: false });
        await expectRoundTrips([[cell]], [[[{ n: 1 }], []], [[{ n: 2 }], []], [[{ n: 2 }, { n: 3 }]]]);
      });
    });

    describe('arrays', () => {
      it('keeps order, repeats and nulls', async () => {
        await expectRoundTrips([Number], [[2, 1, 2], [1, 2, 2], [null, 1], []]);
      });

      it('changes one cell of an array of arrays', async () => {
        await expectRoundTrips([[Number]], [[[1, 2], [3]], [[1, 9], [3]], [[3], [1, 9]], [[]]]);
      });
    });
  });
}
