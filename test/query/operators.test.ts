import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { listed, store, walk, type Api } from './lists.js';

const { Schema } = mongoose;
const { Types } = Schema;

/** Three values of each type, from the least, and a text that is none. */
const ordered = {
  text: [String, ['Z', 'a', 'é']],
  number: [Number, ['-1.5', '2', '10'], '1,5'],
  int: [Types.Int32, ['-1', '2', '10'], '1.5'],
  double: [Types.Double, ['-0.5', '2', '1e3'], 'NaN'],
  big: [BigInt, ['2', '9007199254740992', '9007199254740993'], '1.5'],
  price: [Types.Decimal128, ['0.1', '0.10000000000000000001', '19.99'], '$5'],
  date: [Date, ['1969-12-31', '2026-03-04T09:30:00Z', '2026-03-04T09:30:00.001Z'], '03/04/2026'],
  objectId: [Types.ObjectId, ['1', 'a', 'f'].map((digit) => digit.repeat(24)), 'twelve bytes'],
  uuid: [Types.UUID, ['1', 'a', 'f'].map((digit) => `${digit}f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31`), '1234'],
} as const;

describe('filter operators', () => {
  const connection = useDatabase({ keepData: true });
  const Sample = connection.model(
    'Sample',
    new Schema({
      _id: Number,
      ...Object.fromEntries(Object.entries(ordered).map(([name, [type]]) => [name, type])),
      flag: Boolean,
      bytes: Buffer,
    }),
  );
  const Product = connection.model(
    'Product',
    new Schema({
      _id: Number,
      name: String,
      email: { type: String, lowercase: true },
      stock: { type: Number, default: 5 },
      sizes: [Number],
      words: [String],
      box: { size: { width: Number } },
      maker: new Schema({ country: String }, { _id: false }),
      parts: [new Schema({ code: String, count: Number }, { _id: false })],
      prices: { type: Map, of: Number },
      extra: Types.Mixed,
    }),
  );
  let api: Api;
  const samples = (query: string) => listed(api, `/samples?${query}`);
  const products = (query: string) => listed(api, `/products?${query}`);

  before(async () => {
    const valuesAt = (index: number) =>
      Object.fromEntries(Object.entries(ordered).map(([name, [, values]]) => [name, values[index]]));
    await Sample.create([
      { _id: 1, ...valuesAt(0), flag: false, bytes: Buffer.from('one') },
      { _id: 2, ...valuesAt(1), flag: true, bytes: Buffer.from([251, 255]) },
      { _id: 3, ...valuesAt(2), flag: true },
    ]);
    const nulls = Object.fromEntries([...Object.keys(ordered), 'flag'].map((name) => [name, null]));
    await store(Sample, [{ _id: 4, ...nulls }, { _id: 5 }]);

    await store(Product, [
      {
        _id: 1,
        name: 'Oak Table',
        email: 'oak@example.com',
        stock: 5,
        sizes: [1, 2, 3],
        words: ['wood', 'Large'],
        box: { size: { width: 10 } },
        maker: { country: 'NO' },
        parts: [
          { code: 'leg', count: 4 },
          { code: 'top', count: 1 },
        ],
        prices: { eur: 90 },
        extra: { grade: 1, new: true },
      },
      {
        _id: 2,
        name: 'table (1.5m)',
        stock: 0,
        sizes: [3, 4],
        words: ['wood'],
        box: { size: { width: 20 } },
        parts: [{ code: 'leg', count: 3 }],
        prices: { eur: 40, usd: 45 },
        extra: { grade: '1' },
      },
      { _id: 3, name: 'ÉTAGÈRE 105m\n', sizes: [], parts: [], extra: { grade: 2 } },
    ]);
    api = await serve(jsonapi([Sample, Product]));
  });

  for (const [name, [, [low, middle, high], malformed]] of Object.entries(ordered)) {
    it(`compares ${name} values in their own type`, async () => {
      expect(await samples(`filter[${name}]=${middle}`)).to.equal('2');
      const cases = [
        ['eq', middle, '2'],
        ['ne', middle, '1 3 4 5'],
        ['gt', middle, '3'],
        ['gte', middle, '2 3'],
        ['lt', middle, '1'],
        ['lte', middle, '1 2'],
        ['in', `${low},${high}`, '1 3'],
        ['nin', `${low},${high}`, '2 4 5'],
        ['exists', 'true', '1 2 3'],
        ['exists', 'false', '4 5'],
      ];
      for (const [operator, value, ids] of cases)
        expect(await samples(`filter[${name}][${operator}]=${value}`), operator).to.equal(ids);
    });

    it(`sorts and pages by ${name} values`, async () => {
      const start = 'page[after]=&page[size]=1';
      expect((await walk(api, `/samples?sort=${name}&${start}`)).join(' ')).to.equal('4 5 1 2 3');
      expect((await walk(api, `/samples?sort=-${name}&${start}`)).join(' ')).to.equal('3 2 1 5 4');
    });

    if (malformed)
      it(`refuses ${malformed} for ${name}, and the operators of text`, async () => {
        for (const [parameter, value] of [
          [`filter[${name}]`, malformed],
          [`filter[${name}]`, ''],
          [`filter[${name}][gt]`, malformed],
          [`filter[${name}][nin]`, `${low},,${high}`],
          [`filter[${name}][contains]`, low],
        ])
          expectError(await api.get(`/samples?${parameter}=${value}`), 400, {
            code: 'invalid_parameter',
            parameter,
          });
      });
  }

  it('compares booleans', async () => {
    expect(await samples('filter[flag]=true')).to.equal('2 3');
    expect(await samples('filter[flag]=false')).to.equal('1');
    expect(await samples('filter[flag][ne]=true')).to.equal('1 4 5');
    expect(await samples('filter[flag][in]=true,false')).to.equal('1 2 3');
    expect(await samples('filter[flag][exists]=true')).to.equal('1 2 3');
  });

  it('compares bytes given in base64', async () => {
    expect(await samples('filter[bytes]=b25l')).to.equal('1');
    expect(await samples('filter[bytes][in]=b25l,%2B/8=')).to.equal('1 2');
    expect(await samples('filter[bytes][ne]=b25l')).to.equal('2 3 4 5');
  });

  it('reads a date with a space, an offset or no zone', async () => {
    for (const date of ['2026-03-04+09:30', '2026-03-04T11:30:00%2B02:00', '2026-03-04T09:30:00'])
      expect(await samples(`filter[date]=${date}`), date).to.equal('2');
  });

  it('compares ids', async () => {
    expect(await samples('filter[id]=2')).to.equal('2');
    expect(await samples('filter[id]=4,2,99')).to.equal('2 4');
    expect(await samples('filter[id][ne]=1,2')).to.equal('3 4 5');
    expect(await samples('filter[id][gt]=1&filter[id][lt]=4')).to.equal('2 3');
  });

  it('matches text exactly with eq', async () => {
    expect(await products('filter[name]=Oak+Table')).to.equal('1');
    expect(await products('filter[name]=oak+table')).to.equal('');
  });

  it('ignores case in contains, startsWith, endsWith and regexp', async () => {
    expect(await products('filter[name][contains]=TABLE')).to.equal('1 2');
    expect(await products('filter[name][startsWith]=TABLE')).to.equal('2');
    expect(await products('filter[name][endsWith]=TABLE')).to.equal('1');
    expect(await products('filter[name][regexp]=^(OAK|table) ')).to.equal('1 2');
    expect(await products(`filter[name][startsWith]=${encodeURIComponent('étagère')}`)).to.equal('3');
  });

  it('takes contains, startsWith and endsWith literally, and regexp as a pattern', async () => {
    expect(await products('filter[name][contains]=1.5m')).to.equal('2');
    expect(await products('filter[name][regexp]=1.5m')).to.equal('2 3');
    expect(await products('filter[name][endsWith]=m)')).to.equal('2');
    expect(await products('filter[name][startsWith]=.*')).to.equal('');
    expect(await products('filter[name][endsWith]=105m')).to.equal('');
  });

  it('matches an array by its items', async () => {
    expect(await products('filter[sizes]=3')).to.equal('1 2');
    expect(await products('filter[sizes][ne]=1')).to.equal('2 3');
    expect(await products('filter[sizes][gt]=3')).to.equal('2');
    expect(await products('filter[sizes][some]=1,4')).to.equal('1 2');
    expect(await products('filter[sizes][all]=1,3')).to.equal('1');
    expect(await products('filter[sizes][all]=1,4')).to.equal('');
    expect(await products('filter[sizes][nin]=1,4')).to.equal('3');
    expect(await products('filter[words][startsWith]=lar')).to.equal('1');
  });

  it('follows paths into nested values, subdocuments and maps', async () => {
    expect(await products('filter[box.size.width][gte]=20')).to.equal('2');
    expect(await products('filter[maker.country]=NO')).to.equal('1');
    expect(await products('filter[maker][exists]=false')).to.equal('2 3');
    expect(await products('filter[parts.code][all]=leg,top')).to.equal('1');
    expect(await products('filter[parts.count][lt]=4')).to.equal('1 2');
    expect(await products('filter[prices.eur][lt]=50')).to.equal('2');
    expect(await products('filter[prices.usd][exists]=true')).to.equal('2');
  });

  it('finds no value under an empty array of subdocuments', async () => {
    expect(await products('filter[parts.code][exists]=true')).to.equal('1 2');
    expect(await products('filter[parts.code][exists]=false')).to.equal('3');
  });

  it('matches a Mixed value as any type that the text can be', async () => {
    expect(await products('filter[extra.grade]=1')).to.equal('1 2');
    expect(await products('filter[extra.grade][ne]=1')).to.equal('3');
    expect(await products('filter[extra.grade][gt]=1')).to.equal('3');
    expect(await products('filter[extra.new]=true')).to.equal('1');
  });

  it("passes a value through the schema's setters", async () => {
    expect(await products('filter[email]=OAK@example.com')).to.equal('1');
  });

  it('sees stored values, not the defaults that a read shows', async () => {
    expect((await api.get('/products/3')).body.data.attributes.stock).to.equal(5);
    expect(await products('filter[stock]=5')).to.equal('1');
    expect(await products('filter[stock][exists]=false')).to.equal('3');
    expect(await products('sort=stock')).to.equal('3 2 1');
  });

  it('combines conditions with and, or and not, nested', async () => {
    expect(await samples('filter[number][gt]=0&filter[flag]=true&filter[text][ne]=a')).to.equal('3');
    expect(await samples('filter[or][0][number]=10&filter[or][1][flag]=false')).to.equal('1 3');
    expect(await samples('filter[or][0][id]=1&filter[or][0][flag]=true&filter[or][25][id]=2')).to.equal('2');
    expect(await samples('filter[and][0][id]=1,2&filter[and][1][id]=2,3')).to.equal('2');
    expect(await samples('filter[not][flag]=true&filter[not][number]=2')).to.equal('1 3 4 5');
    expect(await samples('filter[not][not][flag]=true')).to.equal('2 3');
    expect(
      await samples('filter[id][lt]=5&filter[not][or][0][id]=1&filter[not][or][1][and][0][number][gte]=10'),
    ).to.equal('2 4');
  });
});
