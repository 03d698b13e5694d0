import { expect } from 'chai';
import mongoose from 'mongoose';
import { newId, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { namesOf } from './lists.js';

const { ObjectId, Mixed } = mongoose.Schema.Types;

describe('match', () => {
  const bench = useWorkbench();
  const batch = newId();

  async function seeded(options = {}) {
    bench.model('Shop', { name: String, best: { type: ObjectId, ref: 'Thing' } });
    const line = {
      sku: { type: String, lowercase: true },
      qty: Number,
      batch: ObjectId,
      cost: { type: Number, select: false },
      parts: [{ code: String, size: Number }],
    };
    const things = await bench.things(
      { name: String, lines: [line], scores: [Number], tags: [String], extra: Mixed, home: { city: String } },
      options,
    );
    const part = (code: string, size: number) => ({ code, size });
    const { insertedIds } = await things.model.collection.insertMany([
      {
        name: 'together',
        lines: [{ sku: 'a', qty: 3, batch: String(batch), parts: [part('p', 2)] }],
        scores: [4],
        tags: ['red wine'],
        extra: [{ k: 1, v: 'x' }],
      },
      {
        name: 'apart',
        lines: [
          { sku: 'a', qty: 1, parts: [part('p', 1), part('q', 2)] },
          { sku: 'b', qty: 3, batch, parts: [part('p', 2)] },
        ],
        scores: [1, 9],
        tags: ['red', 'white wine'],
        extra: [{ k: 1 }, { v: 'x' }],
      },
      { name: 'empty', lines: [], scores: [] },
    ]);
    await bench.connection.models.Shop.create([
      { name: 'first', best: insertedIds[0] },
      { name: 'second', best: insertedIds[1] },
    ]);
    return things.api;
  }

  it('needs one item to meet all the conditions', async () => {
    const api = await seeded();

    for (const [query, names] of [
      ['filter[lines.sku]=a&filter[lines.qty][gt]=2', 'together apart'],
      ['filter[lines][match][sku]=A&filter[lines][match][qty][gt]=2', 'together'],
      ['filter[lines][match][sku][ne]=a', 'apart'],
      ['filter[lines][match][sku][in][]=b&filter[lines][match][sku][in][]=c', 'apart'],
      ['filter[lines][match][sku]=a&filter[lines][match][batch][exists]=false', 'apart'],
      [`filter[lines][match][qty]=3&filter[lines][match][batch]=${batch}`, 'together apart'],
      ['filter[not][lines][match][sku]=a&filter[not][lines][match][qty]=3', 'apart empty'],
      ['filter[and][0][lines][match][sku]=a&filter[and][1][lines][match][sku]=b', 'apart'],
      ['filter[lines][match][sku]=a&filter[lines.sku]=b', 'apart'],
      ['filter[lines][match][sku]=a&filter[lines][match][parts.code]=q', 'apart'],
      [
        'filter[lines][match][sku]=a&filter[lines][match][parts][match][code]=p&filter[lines][match][parts][match][size]=2',
        'together',
      ],
      ['filter[extra][match][k]=1&filter[extra][match][v]=x', 'together'],
      ['filter[scores][gt]=2&filter[scores][lt]=5', 'together apart'],
      ['filter[scores][match][gt]=2&filter[scores][match][lt]=5', 'together'],
      ['filter[scores][match][ne]=4', 'apart'],
      ['filter[tags][match][startsWith]=red&filter[tags][match][ne]=red', 'together'],
    ])
      expect(await namesOf(api, `/things?${query}`), query).to.equal(names);
  });

  it('works through a relationship', async () => {
    const query = 'filter[best.lines][match][sku]=a&filter[best.lines][match][qty]=3';

    expect(await namesOf(await seeded(), `/shops?${query}`)).to.equal('first');
  });

  it('keeps to the allow-list and the rules of each part', async () => {
    const api = await seeded({
      query: { filter: ['lines.sku', 'lines.batch'] },
      fields: { 'lines.batch': { readableWhere: () => ({ name: 'apart' }) } },
    });

    expect(await namesOf(api, '/things?filter[lines][match][sku]=b')).to.equal('apart');
    expectError(await api.get('/things?filter[lines][match][qty]=3'), 400, { code: 'disallowed_parameter' });
    expectError(await api.get(`/things?filter[lines][match][batch]=${batch}`), 400, {
      code: 'invalid_parameter',
    });
  });

  it('names the parameter and the cause of each mistake', async () => {
    const api = await seeded();

    for (const [path, hint] of [
      ['/things?filter[lines][match][cost]', 'has no field "cost"'],
      ['/things?filter[lines][match]', 'filter[array][match][field]'],
      ['/things?filter[lines][match][]', 'filter[array][match][field]'],
      ['/things?filter[lines][match][gt]', 'made of parts'],
      ['/things?filter[lines][match][qty][$gt]', 'no filter operator'],
      ['/things?filter[extra][match][$where]', 'has no field "$where"'],
      ['/things?filter[home][match][city]', '"home" is not'],
      ['/things?filter[lines.qty][match][gt]', '"lines.qty" is not'],
      ['/shops?filter[best][match][name]', '"best" is not'],
      ['/shops?filter[best][match][eq]', '"best" is not'],
      [`/things?filter[extra]${'[match][a]'.repeat(5)}`, 'nests 4 deep'],
      ['/things?filter[tags][match][endsWith]=e&filter[tags][match][contains]', 'one operator of each kind'],
    ]) {
      const parameter = path.split(/[?&]/).at(-1);

      expect(expectError(await api.get(`${path}=1`), 400, { parameter }).detail).to.include(hint);
    }
  });
});
