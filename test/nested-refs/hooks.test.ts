import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;

describe('a reference inside a value, under hooks', () => {
  const connection = useDatabase();
  const Product = connection.model('Product', new Schema({ _id: String, name: String }));
  const lines = [
    { product: 'gone', qty: 1 },
    { product: 'lamp', qty: 1 },
    { product: 'desk', qty: 2 },
  ];
  let made = 0;

  async function serveOrder(prepare: (schema: mongoose.Schema) => unknown, options = {}) {
    const line = { _id: false, product: { type: String, ref: 'Product' }, qty: Number };
    const schema = new Schema({ _id: String, note: String, lines: [line] }, { toJSON: { virtuals: true } });
    prepare(schema);
    const Order = connection.model(`Order${(made += 1)}`, schema);
    await Product.create(['lamp', 'desk'].map((_id) => ({ _id, name: _id.toUpperCase() })));
    await Order.create({ _id: 'one', lines });
    const fields = { 'lines.product': { relationship: 'products' } };
    const api = await serve(jsonapi([Product, resource(Order, { type: 'orders', fields, ...options })]));
    const { data } = (await api.get('/orders/one').expect(200)).body;
    return { api, data, stored: () => Order.collection.findOne() };
  }

  for (const select of ['name', 'name -_id', { name: 1, _id: 0 }]) {
    it(`keeps each id when a find hook populates it with ${JSON.stringify(select)}`, async () => {
      const { api, data, stored } = await serveOrder((schema) => {
        schema.virtual('names').get(function () {
          return this.get('lines').map(({ product }) => product?.name ?? null);
        });
        schema.pre('find', function () {
          this.populate({ path: 'lines.product', select });
        });
      });
      expect(data.attributes).to.deep.include({ lines, names: [null, 'LAMP', 'DESK'] });

      data.attributes.lines[1].qty = 3;
      await api.patch('/orders/one', { data }).expect(200);

      expect((await stored()).lines).to.eql(lines.with(1, { product: 'lamp', qty: 3 }));
    });
  }

  it('takes back the linkage that was read after a hook dropped an item', async () => {
    const after = { only: ['read'], run: ({ document }) => document.lines.pop() };
    const { api, data, stored } = await serveOrder(() => {}, { hooks: { after } });
    expect(data.relationships.products.data.map(({ id }) => id)).not.to.include('desk');

    await api.patch('/orders/one', { data: { ...data, attributes: { note: 'seen' } } }).expect(200);

    expect(await stored()).to.deep.include({ note: 'seen', lines });
  });
});
