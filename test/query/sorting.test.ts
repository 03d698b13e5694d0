import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { listed, store, walk, type Api } from './lists.js';
import { staffModels, storeStaff } from './staff.js';

const { Schema } = mongoose;

/** Expects one order from number pages, and from cursor pages in both directions. */
async function expectOrder(api: Api, path: string, ids: string): Promise<void> {
  expect((await walk(api, `${path}&page[size]=2`)).flat().join(' '), `${path} by number`).to.equal(ids);
  expect((await walk(api, `${path}&page[after]=&page[size]=1`)).join(' '), `${path} by next`).to.equal(ids);
  const backward = await walk(api, `${path}&page[before]=&page[size]=1`, 'prev');
  expect(backward.reverse().join(' '), `${path} by prev`).to.equal(ids);
}

describe('sorting', () => {
  const connection = useDatabase();
  const staff = staffModels(connection);
  const Box = connection.model(
    'Box',
    new Schema({
      _id: Number,
      label: { type: String, get: (text?: string) => text && '***' },
      2026: Number,
      sizes: [Number],
      words: [String],
      parts: [new Schema({ count: Number }, { _id: false })],
      prices: { type: Map, of: Number },
      extra: Schema.Types.Mixed,
    }).set('toJSON', { getters: true, virtuals: false }),
  );
  let api: Api;

  before(async () => (api = await serve(jsonapi([...Object.values(staff), Box]))));

  it('is by id when there is no sort', async () => {
    await storeStaff(staff);

    await expectOrder(api, '/users?', 'ann bob cat dan eve');
    await expectOrder(api, '/users?sort=', 'ann bob cat dan eve');
    await expectOrder(api, '/users?sort=-id', 'eve dan cat bob ann');
  });

  it("breaks ties by id in the last key's direction, with null and missing as equal and least", async () => {
    await storeStaff(staff);

    await expectOrder(api, '/users?sort=age', 'dan eve bob cat ann');
    await expectOrder(api, '/users?sort=-age', 'ann cat bob eve dan');
    await expectOrder(api, '/users?sort=name,-age', 'ann cat bob dan eve');
    await expectOrder(api, '/users?sort=-name,age', 'eve dan bob cat ann');
    await expectOrder(api, '/users?sort=name,-id,age', 'ann dan cat bob eve');
  });

  it('takes nested paths, and keys from repeated parameters', async () => {
    await storeStaff(staff);

    await expectOrder(api, '/users?sort=-address.city,age', 'cat ann bob dan eve');
    await expectOrder(api, '/users?sort=-address.city&sort=age', 'cat ann bob dan eve');
    await expectOrder(api, '/users?sort[]=-address.city&sort[]=age', 'cat ann bob dan eve');
  });

  it("keeps a stored to-many's own order unless there is a sort", async () => {
    await storeStaff(staff);

    await expectOrder(api, '/users/ann/roles?', 'test admin');
    await expectOrder(api, '/users/ann/roles?filter[key][gt]=0', 'test admin');
    await expectOrder(api, '/users/ann/roles?sort=name', 'admin test');
  });

  it('takes the least item of an array, or descending the greatest, on one array or several', async () => {
    await store(Box, [
      { _id: 1, sizes: [5, 2], words: ['a'] },
      { _id: 2, sizes: [9, 1], words: ['b'] },
      { _id: 3, sizes: [2, 3], words: ['a', 'c'] },
      { _id: 4 },
    ]);

    await expectOrder(api, '/boxes?sort=sizes', '4 2 1 3');
    await expectOrder(api, '/boxes?sort=-sizes', '2 1 3 4');
    await expectOrder(api, '/boxes?sort=sizes,-words', '4 2 3 1');
  });

  it('puts an empty array in the same place in each style of paging', async () => {
    await store(Box, [{ _id: 1 }, { _id: 2, sizes: [] }, { _id: 3, sizes: [1] }, { _id: 4, sizes: null }]);

    for (const path of ['/boxes?sort=sizes', '/boxes?sort=-sizes'])
      await expectOrder(api, path, await listed(api, path));
  });

  it('loses no resource that holds an empty array where one value should be', async () => {
    const ages = { a: null, b: [], c: 1, d: [], e: null };
    await store(
      staff.User,
      Object.entries(ages).map(([_id, age]) => ({ _id, age })),
    );

    await expectOrder(api, '/users?sort=age', 'b d a e c');
    await expectOrder(api, '/users?sort=-age', 'c e a d b');
  });

  it('counts an item that lacks the key as null in each style of paging', async () => {
    await store(Box, [
      { _id: 1, parts: [{ count: 1 }] },
      { _id: 2, parts: [{ count: 2 }, {}] },
      { _id: 3, parts: [] },
    ]);

    await expectOrder(api, '/boxes?sort=parts.count', '2 3 1');
    await expectOrder(api, '/boxes?sort=-parts.count', '2 1 3');
  });

  it('takes keys of a map and paths into a Mixed value', async () => {
    await store(Box, [
      { _id: 1, prices: { eur: 3 }, extra: { rank: true } },
      { _id: 2, prices: { eur: 1 }, extra: { rank: 'a' } },
      { _id: 3, prices: { usd: 2 }, extra: { rank: 7 } },
    ]);

    await expectOrder(api, '/boxes?sort=-prices.eur', '1 2 3');
    await expectOrder(api, '/boxes?sort=extra.rank', '3 2 1');
  });

  it('orders objects in a Mixed value alike in each style of paging', async () => {
    await store(Box, [
      { _id: 1, extra: { a: 10 } },
      { _id: 2, extra: { a: 9 } },
    ]);

    await expectOrder(api, '/boxes?sort=extra', '2 1');
  });

  it('keeps the keys in the given order when a field is named by a number', async () => {
    await store(Box, [
      { _id: 1, prices: { eur: 2 }, 2026: 1 },
      { _id: 2, prices: { eur: 1 }, 2026: 2 },
    ]);

    await expectOrder(api, '/boxes?sort=prices.eur,2026', '2 1');
  });

  it('pages by a field that a getter masks, without putting its value in a cursor', async () => {
    await store(Box, [
      { _id: 1, label: 'secret b' },
      { _id: 2, label: 'secret a' },
      { _id: 3, label: 'secret b' },
    ]);

    await expectOrder(api, '/boxes?sort=label', '2 1 3');
    const [{ meta }] = (await api.get('/boxes?sort=label&page[after]=')).body.data;
    expect(Buffer.from(meta.page.cursor, 'base64url').toString()).to.not.include('secret');
  });

  describe('with a collation', () => {
    const collation = { locale: 'en', strength: 2, numericOrdering: true };
    const fields = { _id: String, text: String, forms: [String] };
    const Word = connection.model('Word', new Schema(fields));
    const Term = connection.model('Term', new Schema(fields, { collation }));
    const Entry = connection.model('Entry', new Schema({ _id: Number, word: { type: String, ref: 'Word' } }));
    const words = ['b', 'a10', 'B', 'Á', 'a9'].map((text, index) => ({
      _id: `w${index}`,
      text,
      forms: [text],
    }));
    let collated: Api;

    before(async () => (collated = await serve(jsonapi([resource(Word, { collation }), Term, Entry]))));

    for (const [whose, path, model] of [
      ['resource', '/words', Word],
      ['schema', '/terms', Term],
    ] as const) {
      it(`sorts, filters and counts by the ${whose}'s`, async () => {
        await store(model, words);

        await expectOrder(collated, `${path}?sort=text`, 'w3 w4 w1 w0 w2');
        await expectOrder(collated, `${path}?sort=-forms`, 'w2 w0 w1 w4 w3');
        await expectOrder(collated, `${path}?filter[text]=B`, 'w0 w2');
        expect((await collated.get(`${path}?filter[text][gt]=A9`)).body.meta.page.total).to.equal(3);
      });
    }

    it("uses the target's through a relationship", async () => {
      await store(Word, words);
      await store(
        Entry,
        words.map(({ _id }, index) => ({ _id: index, word: _id })),
      );

      expect(await listed(collated, '/entries?filter[word.text]=B')).to.equal('0 2');
      expect(await listed(collated, '/entries?sort=word.text')).to.equal('3 4 1 0 2');
    });

    it('loses no resource whose id differs from another by case only', async () => {
      await store(
        Word,
        ['x', 'X', 'y'].map((_id) => ({ _id, text: 'same' })),
      );

      for (const query of ['sort=text', 'filter[text]=same']) {
        const pages = await walk(collated, `/words?${query}&page[after]=&page[size]=1`);
        expect(pages.flat(), query).to.have.members(['x', 'X', 'y']);
      }
    });
  });
});
