import { expect } from 'chai';
import Joi from 'joi';
import mongoose, { Schema } from 'mongoose';
import { JsonApiError } from '../../lib/index.js';
import { readModes, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { increment, oneThing } from './requests.js';

const { Decimal128, Double, Int32, Long } = mongoose.mongo;
const decimal = (text: string) => Decimal128.fromString(text);

describe('increment', () => {
  const bench = useWorkbench();

  for (const [mode, prepare] of Object.entries(readModes)) {
    describe(`on a schema that is read ${mode}`, () => {
      it('adds exactly in each numeric type, or answers 422', async () => {
        const { Types } = Schema;
        const schema = new Schema({
          n: Number,
          d: Types.Double,
          i: Types.Int32,
          b: BigInt,
          m: Types.Decimal128,
        });
        const stored = {
          n: 0.1,
          d: 1.1,
          i: 2147483646,
          b: Long.fromString('9007199254740992'),
          m: decimal('19.90'),
        };
        const thing = await oneThing(bench, stored, prepare(schema));

        const attributes = await thing.apply(increment({ n: 0.2, d: -1, i: 1, b: 1, m: '0.1' }));

        expect(attributes).to.deep.equal({
          n: 0.3,
          d: 0.1,
          i: 2147483647,
          b: '9007199254740993',
          m: '20.00',
        });
        expect(await thing.exact()).to.deep.include({
          n: new Double(0.3),
          i: new Int32(2147483647),
          b: Long.fromString('9007199254740993'),
          m: decimal('20.00'),
        });
        const inexact = [
          ['n', 1e16],
          ['n', 1e-20],
          ['d', 1e308],
          ['i', 1],
          ['i', -0.5],
          ['b', '9223372036854775807'],
          ['b', 1.5],
          ['m', '1e-33'],
          ['m', '1e6000'],
          ...[null, true, 'many', [1], { $inc: 1 }].map((amount) => ['n', amount]),
        ] as [string, unknown][];
        for (const [name, by] of inexact)
          await thing.refuse(increment({ [name]: by }), 422, 'invalid_value', `by/${name}`);
        expect(await thing.apply(increment({ m: '1e32' }))).to.include({ m: `1${'0'.repeat(30)}20.0` });
      });

      it('starts from the default of a missing value, and from 0 for null or no default', async () => {
        const schema = new Schema({
          none: Number,
          empty: { type: Number, default: 5 },
          preset: { type: Number, default: 5 },
          box: new Schema({ size: { type: Number, default: 7 } }, { _id: false }),
          votes: { type: Map, of: Number },
        });
        const thing = await oneThing(bench, { empty: null }, prepare(schema));

        await thing.apply(increment({ none: 1, empty: 1, preset: 1, 'box.size': 1, 'votes.up': 1 }));

        expect(await thing.stored()).to.deep.include({
          none: 1,
          empty: 1,
          preset: 6,
          box: { size: 8 },
          votes: { up: 1 },
        });
      });

      it('refuses a stored value that is no number, or that would lose digits', async () => {
        const wrong = {
          text: 'many',
          flag: true,
          list: [1],
          nan: NaN,
          long: Long.fromString('9007199254740993'),
          digits: decimal('0.1000000000000000000001'),
        };
        const paths = Object.fromEntries(
          Object.keys(wrong).map((name) => [name, { type: Number, default: 1 }]),
        );
        const schema = new Schema({ ...paths, numeral: Number, box: { size: Number } });
        const thing = await oneThing(bench, { ...wrong, numeral: '5', box: 'flat' }, prepare(schema));

        for (const name of [...Object.keys(wrong), 'box.size'])
          await thing.refuse(increment({ [name]: -1 }), 422, 'invalid_value', `by/${name}`);
        await thing.apply(increment({ numeral: 1 }));

        expect(await thing.stored()).to.deep.include({ ...wrong, numeral: 6, box: 'flat' });
      });

      it('keeps the BSON type of the number, and the stored form of all around it', async () => {
        const inner = { views: Number, other: Number, secret: { type: String, select: false }, at: Date };
        const schema = new Schema({
          long: Number,
          double: Number,
          money: Number,
          nested: inner,
          child: new Schema(inner, { _id: false }),
          shelves: { type: Map, of: { type: Map, of: Number } },
        });
        const values = (n: number) => {
          const around = {
            views: Long.fromNumber(n),
            other: new Double(2),
            secret: 's',
            at: 'never',
            old: 'kept',
          };
          const shelves = { a: { x: new Double(n), y: Long.fromNumber(1) } };
          return {
            long: Long.fromNumber(n),
            double: new Double(n),
            money: decimal(`${n}`),
            nested: around,
            child: around,
            shelves,
          };
        };
        const thing = await oneThing(bench, values(5), prepare(schema));
        const names = ['long', 'double', 'money', 'nested.views', 'child.views', 'shelves.a.x'];

        await thing.apply(increment(Object.fromEntries(names.map((name) => [name, 1]))));

        expect(await thing.exact()).to.deep.include(values(6));
      });
    });
  }

  it('takes public names, and refuses two names for one path', async () => {
    const schema = {
      unitCount: Number,
      dayStats: { pageViews: Number },
      n: { type: Number, alias: 'total' },
    };
    const thing = await oneThing(
      bench,
      { n: 1 },
      schema,
      { fields: { total: {} } },
      { naming: { fields: 'kebab' } },
    );

    await thing.apply(increment({ 'unit-count': 2, 'day-stats.pageViews': 3, total: 1 }));

    expect(await thing.stored()).to.deep.include({ unitCount: 2, dayStats: { pageViews: 3 }, n: 2 });
    await thing.refuse(increment({ unitCount: 1 }), 400, 'unknown_field', 'by/unitCount');
    await thing.refuse(increment({ n: 1, total: 1 }), 400, 'invalid_document', 'by/total');
  });

  it('refuses a path that leads to no number, and lets no key become an operator', async () => {
    const schema = {
      name: String,
      extra: Schema.Types.Mixed,
      stats: { views: Number },
      lines: [{ qty: Number }],
      votes: { type: Map, of: Number },
      parent: { type: Schema.Types.ObjectId, ref: 'Thing' },
    };
    const thing = await oneThing(bench, { extra: { n: 1 }, lines: [{ qty: 1 }] }, schema);
    const refuse = (name: string, status: number, code: string) =>
      thing.refuse(increment({ [name]: 1 }), status, code, `by/${name}`);

    for (const name of ['name', 'stats', 'extra.n', 'lines.0.qty', 'lines.$[].qty', 'stats.views.x'])
      await refuse(name, 400, 'invalid_document');
    for (const name of ['', '$inc', '__proto__', '__v', 'id', 'parent', 'stats.', 'stats.constructor'])
      await refuse(name, 400, 'unknown_field');
    for (const name of ['votes.$set', 'votes.__proto__', 'votes.']) await refuse(name, 422, 'invalid_value');
    await refuse(`votes${'.a'.repeat(200)}`, 400, 'limit_exceeded');
    for (const by of [{}, [], 1]) await thing.refuse(increment(by), 400, 'invalid_document', 'by');
    await thing.refuse({ op: 'increment' }, 400, 'invalid_document', '');
    await thing.refuse({ ...increment({ 'stats.views': 1 }), item: 'a' }, 400, 'invalid_document', 'item');
  });

  it('is checked by validators, validate.update and hooks, which see the sum', async () => {
    const schema = new Schema({
      stock: { type: Number, min: 0 },
      stats: { sold: Number },
      label: { type: String, maxlength: 6 },
    });
    schema.pre('validate', function () {
      this.label = `${this.stock} left`;
    });
    const before = ({ document }) => {
      if (document.stock === 7)
        throw new JsonApiError({ status: 409, source: { pointer: '/data/attributes/stock' } });
    };
    const update = Joi.object({ stats: Joi.object({ sold: Joi.number().max(10) }) }).unknown();
    const thing = await oneThing(bench, { stock: 2, stats: { sold: 9 } }, schema, {
      validate: { update },
      hooks: { before },
    });

    await thing.refuse(increment({ stock: -3 }), 422, 'invalid_value', 'by/stock');
    await thing.refuse(increment({ stock: -1, 'stats.sold': 2 }), 422, 'invalid_value', 'by/stats.sold');
    await thing.refuse(increment({ stock: 5 }), 409, 'conflict', 'by/stock');
    await thing.refuse(increment({ stock: 8 }), 422, 'invalid_value', '');
    await thing.apply(increment({ stock: -2, 'stats.sold': 1 }));

    expect(await thing.stored()).to.deep.include({ stock: 0, stats: { sold: 10 }, label: '0 left' });
  });

  it('runs setters on the sum, but not one that takes another unit than the caller reads', async () => {
    const schema = {
      whole: { type: Number, set: Math.round },
      cents: { type: Number, get: (cents: number) => cents / 100, set: (dollars: number) => dollars * 100 },
    };
    const thing = await oneThing(bench, { whole: 1, cents: 250 }, schema);

    await thing.apply(increment({ whole: 0.7 }));

    expect(await thing.stored()).to.include({ whole: 2 });
    await thing.refuse(increment({ cents: 1 }), 403, 'read_only_field', 'by/cents');
  });

  it('points at the amount when MongoDB refuses a write that was held for a batch', async () => {
    const thing = await oneThing(bench, { rank: 1 }, { rank: Number, views: Number });
    await thing.model.collection.createIndex({ rank: 1 }, { unique: true });
    await thing.insert({ rank: 2 });

    const operations = [{ views: 1 }, { rank: 1 }, { views: 1 }].map((by) => ({
      ...increment(by),
      ref: thing.ref,
    }));
    const response = await thing.api.operations(operations);

    expectError(response, 409, { code: 'duplicate_key', pointer: '/atomic:operations/1/by/rank' });
    expect(await thing.model.collection.countDocuments({ views: { $exists: true } })).to.equal(0);
    await thing.model.collection.dropIndexes();
  });
});
