import { expect } from 'chai';
import mongoose from 'mongoose';
import { expectError } from '../support/expect-error.js';
import { useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const { BigInt, Decimal128, Double, Mixed } = Schema.Types;

const pointersOf = (response) => response.body.errors.map((error) => error.source.pointer);
const under = (...paths: string[]) => paths.map((path) => `/data/attributes/${path}`);

describe('values that do not fit', () => {
  const bench = useWorkbench();
  const order = () => ({
    title: String,
    quantity: { type: Number, min: 1 },
    due: Date,
    address: { zip: Number },
    lines: [{ price: Decimal128 }],
    scores: { type: Map, of: Number },
    flags: [Boolean],
  });
  const wrong = {
    title: 5,
    due: '03/04/2026',
    address: { zip: 'N1' },
    lines: [{ price: '1.00' }, { price: 'free' }],
    scores: { 'a/b': true },
    flags: [true, 'maybe'],
  };
  const wrongPointers = under('title', 'due', 'address/zip', 'lines/1/price', 'scores/a~1b', 'flags/1');

  it('reports all of them together on create, each at its own place, and stores nothing', async () => {
    const things = await bench.things(order());

    const response = await things.post(wrong);

    expectError(response, 422, { code: 'invalid_value' });
    expect(pointersOf(response)).to.have.members(wrongPointers);
    expect(await things.count()).to.equal(0);
  });

  it('reports all of them together on update, and does not store the good ones', async () => {
    const things = await bench.things(order());
    const { id } = await things.create({ quantity: 1, lines: [{ price: '2' }], scores: { a: 1 } });
    const before = await things.stored();

    const response = await things.patch(id, { ...wrong, quantity: 2 });

    expectError(response, 422, { code: 'invalid_value' });
    expect(pointersOf(response)).to.have.members(wrongPointers);
    expect(await things.stored()).to.deep.equal(before);
  });

  it("reports them with what the model's validators say of the rest", async () => {
    const things = await bench.things({ ...order(), owner: { type: String, required: true } });

    const response = await things.post({ due: 'soon', quantity: 0 });

    expect(pointersOf(response)).to.have.members([...under('due', 'quantity'), '/data/attributes']);
    const missing = expectError(response, 422, { code: 'invalid_value', pointer: '/data/attributes' });
    expect(missing.meta).to.deep.equal({ field: 'owner' });
  });

  it('does not also call a required value missing when it is only of the wrong type', async () => {
    const things = await bench.things({ due: { type: Date, required: true } });

    const response = await things.post({ due: 'soon' });

    expectError(response, 422, { code: 'invalid_value' });
    expect(pointersOf(response)).to.deep.equal(under('due'));
  });

  it('refuses a value of the wrong structure instead of wrapping or unwrapping it', async () => {
    const things = await bench.things({ ...order(), part: new Schema({ size: Number }) });
    const { id } = await things.create({ flags: [true], scores: { a: 1 }, part: { size: 1 } });
    const before = await things.stored();
    const misshapen = { flags: true, lines: { price: '1' }, address: 'N1', scores: [['a', 1]], part: [{}] };

    for (const response of [await things.post(misshapen), await things.patch(id, misshapen)]) {
      expectError(response, 422, { code: 'invalid_value' });
      expect(pointersOf(response)).to.have.members(under(...Object.keys(misshapen)));
    }
    expect(await things.stored()).to.deep.equal(before);
  });

  it('holds strings, numbers and items to their enums, with the schema’s own message', async () => {
    const things = await bench.things({
      state: { type: String, enum: { values: ['open', 'shut'], message: 'open or shut, please' } },
      level: { type: Number, enum: [1, 2] },
      roles: [{ type: String, enum: ['reader'] }],
    });

    const response = await things.post({ state: 'ajar', level: 3, roles: ['reader', 'root'] });

    expect(pointersOf(response)).to.have.members(under('state', 'level', 'roles/1'));
    expect(expectError(response, 422, { pointer: under('state')[0] }).detail).to.equal(
      'open or shut, please',
    );
    const valid = { state: 'open', level: 2, roles: ['reader'] };
    expect((await things.create(valid)).attributes).to.deep.equal(valid);
  });

  describe('numbers that JSON cannot carry exactly', () => {
    const definition = () => ({ n: Number, d: Double, big: BigInt, money: Decimal128, any: Mixed });
    const body = (attributes: string) => `{"data":{"type":"things","attributes":{${attributes}}}}`;

    for (const numeral of [
      '9007199254740993',
      '12345678901234567890',
      '0.12345678901234567890123',
      '1e400',
    ]) {
      it(`refuses ${numeral} for each numeric type and inside free-form data`, async () => {
        const things = await bench.things(definition());
        const members = ['n', 'd', 'big', 'money'].map((name) => `"${name}":${numeral}`);

        const response = await things.api.post('/things', body(`${members},"any":{"a":[${numeral}]}`));

        expectError(response, 422, { code: 'invalid_value' });
        expect(pointersOf(response)).to.have.members(under('n', 'd', 'big', 'money', 'any/a/0'));
        expect(await things.count()).to.equal(0);
      });
    }

    it('does not round a tiny number to zero', async () => {
      const things = await bench.things(definition());

      const response = await things.api.post('/things', body('"n":1e-400'));

      expectError(response, 422, { code: 'invalid_value', pointer: '/data/attributes/n' });
    });

    it('takes a double that is printed with all its 17 digits', async () => {
      const things = await bench.things(definition());

      await things.api.post('/things', body('"n":0.10000000000000001')).expect(201);

      expect((await things.stored()).n).to.equal(0.1);
    });

    it('takes back a large stored number as it was read', async () => {
      const things = await bench.things({ n: Number, any: Mixed, title: String });
      const id = await things.insert({ n: 2 ** 60, any: { n: 2 ** 60 } });
      await things.expectEchoChangesNothing(id);

      const { attributes } = await things.read(id);
      await things.update(id, { any: { ...attributes.any, more: 1 } });

      expect((await things.stored()).any).to.deep.equal({ n: 2 ** 60, more: 1 });
    });
  });

  describe('names', () => {
    it('answers an unknown field with 400 and the nearest name, at any depth', async () => {
      const things = await bench.things(order());
      const cases = [
        [{ titel: 'x' }, 'titel', 'title'],
        [{ address: { zpi: 1 } }, 'address/zpi', 'zip'],
        [{ lines: [{ prize: '1' }] }, 'lines/0/prize', 'price'],
      ] as const;

      for (const [attributes, path, nearest] of cases) {
        const error = expectError(await things.post(attributes), 400, {
          code: 'unknown_field',
          pointer: under(path)[0],
        });
        expect(error.detail).to.include(`"${nearest}"`);
      }
      expect(await things.count()).to.equal(0);
    });

    it('takes neither an update operator nor a dotted path for a field', async () => {
      const things = await bench.things(order());
      const { id } = await things.create({ quantity: 1 });
      const before = await things.stored();

      for (const attributes of [{ $inc: { quantity: 1 } }, { 'address.zip': 1 }, { address: { $set: 1 } }]) {
        expectError(await things.patch(id, attributes), 400);
      }
      expect(await things.stored()).to.deep.equal(before);
    });

    it('refuses map keys that Mongoose cannot store, instead of dropping them', async () => {
      const things = await bench.things(order());
      const { id } = await things.create({ scores: { a: 1 } });

      for (const key of ['a.b', '$inc', 'constructor', 'prototype']) {
        const scores = { [key]: 1 };
        for (const response of [await things.post({ scores }), await things.patch(id, { scores })]) {
          expectError(response, 422, { code: 'invalid_value', pointer: under(`scores/${key}`)[0] });
        }
      }
      expect((await things.stored()).scores).to.deep.equal({ a: 1 });
    });

    it('refuses two array items with one id', async () => {
      const things = await bench.things(order());
      const _id = '0123456789abcdef01234567';

      for (const twin of [_id, _id.toUpperCase()]) {
        const response = await things.post({ lines: [{ _id }, { _id: twin }] });
        expectError(response, 422, { code: 'invalid_value', pointer: under('lines/1/_id')[0] });
      }
    });
  });
});
