import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';

describe('the bound of a range filter', () => {
  const connection = useDatabase();
  const Rated = connection.model(
    'Review',
    new mongoose.Schema({ stars: { type: Number, set: (value) => Math.round(value * 10) / 10 } }),
  );
  const price = { type: Number, set: (dollars) => dollars * 100, get: (cents) => cents / 100 };
  const Priced = connection.model('Product', new mongoose.Schema({ price }, { toJSON: { getters: true } }));
  const totalOf = async (path) =>
    (await (await serve(jsonapi([Rated, Priced]))).get(path)).body.meta.page.total;

  it('is not moved by a setter that rounds', async () => {
    await Rated.create({ stars: 4.4 });

    expect(await totalOf('/reviews?filter[stars][gte]=4.44')).to.equal(0);
    expect(await totalOf('/reviews?filter[stars][gt]=4.36')).to.equal(1);
  });

  it('is in the unit that a getter shows', async () => {
    await Priced.create({ price: 12 });

    expect(await totalOf('/products?filter[price][gt]=11')).to.equal(1);
    expect(await totalOf('/products?filter[price][gt]=13')).to.equal(0);
  });
});
