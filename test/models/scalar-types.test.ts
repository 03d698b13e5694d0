import { expect } from 'chai';
import fc from 'fast-check';
import mongoose from 'mongoose';
import { expectError } from '../support/expect-error.js';
import { readModes, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const uuid = '6f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31';
const hex = '0123456789abcdef01234567';

/** `exact` values read back as they were sent; `respelled` pairs are what is sent and what is read. */
const types = {
  String: {
    bson: 'string',
    exact: ['text', '', ' padded ', '007', 'null', '$gt', '日本語 🎉', 'a\u0000b'],
    respelled: [],
    refused: [5, true, {}, ['a'], { $gt: '' }, { _id: 'q' }, '\ud800'],
    form: /string/,
  },
  Number: {
    bson: 'number',
    exact: [42, 0, -1.5, 0.1, Number.MAX_SAFE_INTEGER, 1e21, 5e-324, Number.MAX_VALUE],
    respelled: [
      ['42', 42],
      ['-1.50', -1.5],
      ['1e3', 1000],
    ],
    refused: [true, '1,5', '', ' 1', '0x10', 'NaN', 'Infinity', '9007199254740993', {}, [1], { $inc: 1 }],
    form: /number/,
  },
  Double: {
    bson: 'double',
    exact: [3, 0, -2.25],
    respelled: [['2.5', 2.5]],
    refused: [true, '', 'x', {}],
    form: /number/,
  },
  Int32: {
    bson: 'int',
    exact: [2147483647, -2147483648, 0],
    respelled: [['12', 12]],
    refused: [2147483648, -2147483649, 1.5, true, ''],
    form: /whole number/,
  },
  BigInt: {
    bson: 'long',
    exact: ['9007199254740993', '-9223372036854775808', '9223372036854775807', '0', '7'],
    respelled: [[42, '42']],
    refused: ['9223372036854775808', '-9223372036854775809', '1.5', 1.5, '', true, {}],
    form: /whole number/,
  },
  Decimal128: {
    bson: 'decimal',
    exact: ['19.99', '0.10', '-0.000001', '1234567890123456789012345678901234', '1E+400', '0'],
    respelled: [[19.99, '19.99']],
    refused: ['12345678901234567890123456789012345', 'NaN', '1,5', '', true, { $numberDecimal: '1' }],
    form: /decimal/,
  },
  Boolean: {
    bson: 'bool',
    exact: [true, false],
    respelled: [['false', false]],
    refused: ['yes', 1, 0, '', {}, []],
    form: /true or false/,
  },
  Date: {
    bson: 'date',
    exact: ['2026-03-04T09:30:00.123Z', '1970-01-01T00:00:00.000Z', '0001-01-01T00:00:00.000Z'],
    respelled: [
      ['2026-03-04', '2026-03-04T00:00:00.000Z'],
      ['2026-03-04 09:30', '2026-03-04T09:30:00.000Z'],
      ['2026-03-04T09:30:15', '2026-03-04T09:30:15.000Z'],
      ['2026-03-04T09:30:00+02:00', '2026-03-04T07:30:00.000Z'],
      ['2024-02-29T23:00:00-0130', '2024-03-01T00:30:00.000Z'],
    ],
    refused: [
      '03/04/2026',
      'March 4',
      '1',
      1772582400000,
      '2026-02-30',
      '2026-13-01',
      '2026-03-04T25:00',
      '',
    ],
    form: /ISO 8601.*\d{4}-\d\d-\d\d/,
  },
  ObjectId: {
    bson: 'objectId',
    exact: [hex],
    respelled: [[hex.toUpperCase(), hex]],
    refused: ['twelve chars', 5, hex.slice(1), { _id: hex }, ''],
    form: /24 hexadecimal/,
  },
  UUID: {
    bson: 'binData',
    exact: [uuid, '00000000-0000-0000-0000-000000000000'],
    respelled: [[uuid.toUpperCase(), uuid]],
    refused: [uuid.slice(1), 'not a uuid', 5, ''],
    form: /UUID/,
  },
  Buffer: {
    bson: 'binData',
    exact: ['aGVsbG8=', '', 'AP8A/w==', Buffer.alloc(16, 7).toString('base64')],
    respelled: [['aGVsbG8', 'aGVsbG8=']],
    refused: ['not base64!', [1, 2], { type: 'Buffer', data: [1] }, 5],
    form: /base64/,
  },
};

describe('scalar schema types', () => {
  const bench = useWorkbench();

  for (const [name, { bson, exact, respelled, refused, form }] of Object.entries(types)) {
    const type = Schema.Types[name];

    describe(name, () => {
      for (const [mode, prepare] of Object.entries(readModes)) {
        it(`is stored as ${bson}, and a ${mode} read gives back what was written`, async () => {
          const things = await bench.things(prepare(new Schema({ value: type })));
          const { id } = await things.create({ value: exact[0] });

          for (const [sent, read] of [...exact.map((value) => [value, value]), ...respelled]) {
            expect((await things.update(id, { value: sent })).attributes).to.deep.equal({ value: read });
            expect((await things.read(id)).attributes).to.deep.equal({ value: read });
            expect(await things.stored({ value: { $type: bson } }), String(sent)).to.not.equal(null);
          }
          expect((await things.update(id, { value: null })).attributes).to.deep.equal({ value: null });
          expect((await things.stored()).value).to.equal(null);
        });

        it(`survives in arrays, maps, nested objects and subdocuments on a ${mode} read`, async () => {
          const part = new Schema({ value: type }, { _id: false });
          const things = await bench.things(
            prepare(
              new Schema({
                list: [type],
                grid: [[type]],
                map: { type: Map, of: type },
                nested: { value: type },
                part,
                parts: [part],
              }),
            ),
          );
          const valuesOf = (list: unknown[]) => ({
            list,
            grid: [list, []],
            map: Object.fromEntries(list.map((value, index) => [`key${index}`, value])),
            nested: { value: list[0] },
            part: { value: list[0] },
            parts: list.map((value) => ({ value })),
          });

          const { id, attributes } = await things.create(valuesOf(exact));
          expect(attributes).to.deep.equal(valuesOf(exact));
          await things.expectEchoChangesNothing(id);

          const changed = valuesOf([...exact.toReversed(), exact[0]]);
          expect((await things.update(id, changed)).attributes).to.deep.equal(changed);
          expect((await things.read(id)).attributes).to.deep.equal(changed);
          for (const path of [
            'list.0',
            'grid.0.0',
            'map.key0',
            'nested.value',
            'part.value',
            'parts.value',
          ]) {
            expect(await things.stored({ [path]: { $type: bson } }), path).to.not.equal(null);
          }
        });
      }

      it('refuses what Mongoose would have to guess at, and says what it accepts', async () => {
        const things = await bench.things({ value: type });
        const { id } = await things.create({ value: exact[0] });
        const before = await things.stored();

        for (const value of refused) {
          for (const response of [await things.post({ value }), await things.patch(id, { value })]) {
            const error = expectError(response, 422, {
              code: 'invalid_value',
              pointer: '/data/attributes/value',
            });
            expect(error.detail).to.include('"value"').and.match(form);
          }
        }
        expect(await things.count()).to.equal(1);
        expect(await things.stored()).to.deep.equal(before);
      });
    });
  }

  it('spells each date as toISOString does', async () => {
    const edges = [
      '0999-12-31T23:59:59.999',
      '1000-01-01T00:00:00.000',
      '9999-12-31T23:59:59.999',
      '+010000-01-01T00:00:00.000',
      '2009-09-09T09:09:09.009',
      '2010-10-10T10:10:10.010',
    ];
    const usual = fc.date({
      min: new Date('0900-01-01'),
      max: new Date('+010100-01-01'),
      noInvalidDate: true,
    });
    const dates = [
      ...edges.map((text) => new Date(`${text}Z`)),
      ...fc.sample(fc.oneof(usual, fc.date({ noInvalidDate: true })), { seed: 1, numRuns: 1000 }),
    ];
    const things = await bench.things({ dates: [Date] });

    const { attributes } = await things.create({ dates });

    expect(attributes.dates).to.deep.equal(dates.map((date) => date.toISOString()));
    expect((await things.stored()).dates).to.deep.equal(dates);
  });

  it('stores the bytes that base64 stands for, and the instant that a date stands for', async () => {
    const things = await bench.things({ bytes: Buffer, at: Date });

    await things.create({ bytes: 'AP8Q', at: '2026-03-04 09:30' });

    const { bytes, at } = await things.stored();
    expect([...bytes.value()]).to.deep.equal([0, 255, 16]);
    expect(at.getTime()).to.equal(Date.UTC(2026, 2, 4, 9, 30));
  });
});
