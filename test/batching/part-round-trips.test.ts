import { expect } from 'chai';
import { Schema } from 'mongoose';
import { resource } from '../../lib/index.js';
import { newId, useWorkbench } from '../models/workbench.js';
import { addItem, increment, removeItem, updateItem } from '../parts/requests.js';
import { recordCommands } from '../support/commands.js';
import { useQuietWarnings } from './quiet-warnings.js';

const item = newId();
const times = <T>(length: number, make: () => T) => Array.from({ length }, make);

describe('the commands of operations on parts, with rules and hooks', () => {
  const bench = useWorkbench();
  useQuietWarnings();

  /** Each with the filter that a changed order matches. */
  const batches: Record<string, [operation: (product: unknown) => object, changed: object]> = {
    increment: [() => increment({ stock: -1 }), { stock: 99 }],
    add_item: [(product) => addItem('lines', { product, qty: 2 }), { 'lines.1.qty': 2 }],
    update_item: [(product) => updateItem('lines', item, { product, qty: 2 }), { 'lines.0.qty': 2 }],
    remove_item: [() => removeItem('lines', item), { lines: [] }],
  };

  async function shop(count: number) {
    const Product = bench.model('Product', { team: String });
    const line = { product: { type: Schema.Types.ObjectId, ref: 'Product' }, qty: Number };
    const schema = new Schema(
      {
        team: String,
        stock: { type: Number, min: 0, validate: Number.isInteger },
        lines: [line],
        saved: Boolean,
      },
      { toJSON: { transform: (_document, { saved: _saved, ...shown }) => shown } },
    ).pre('save', function () {
      this.saved = true;
    });
    const Order = bench.model('Order', schema);
    const scope = () => ({ team: 'red' });
    const api = await bench.serve(
      [
        resource(Order, { scope, fields: { 'lines.product': { relationship: 'products' } } }),
        resource(Product, { scope }),
      ],
      { authorize: () => true },
    );
    const orders = times(count, () => ({
      _id: newId(),
      team: 'red',
      stock: 100,
      lines: [{ _id: item, qty: 1 }],
      __v: 0,
    }));
    const products = times(count, () => ({ _id: newId(), team: 'red' }));
    await Promise.all([Order.collection.insertMany(orders), Product.collection.insertMany(products)]);

    async function expectBatched(operations: object[]) {
      const { result, commands } = await recordCommands(bench.connection, () => api.operations(operations));
      expect(result.status, result.text).to.equal(200);
      const names = commands.map(({ name }) => name).filter((name) => name !== 'getMore');
      expect(names.length, names.join()).to.be.at.most(8);
    }
    return { Order, refs: orders.map(({ _id }) => ({ type: 'orders', id: _id })), products, expectBatched };
  }

  for (const [op, [operation, changed]] of Object.entries(batches)) {
    it(`are at most 8 for ${op} on 100 resources`, async () => {
      const { Order, refs, products, expectBatched } = await shop(100);

      await expectBatched(refs.map((ref, index) => ({ ref, ...operation(products[index]._id) })));

      expect(await Order.collection.countDocuments({ ...changed, saved: true })).to.equal(100);
    });
  }

  it('are at most 8 for 30 increments and 30 new items of one resource', async () => {
    const { Order, refs, expectBatched } = await shop(1);
    const pair = [increment({ stock: -1 }), addItem('lines', { qty: 2 })].map((each) => ({
      ref: refs[0],
      ...each,
    }));

    await expectBatched(times(30, () => pair).flat());

    expect(await Order.collection.countDocuments({ stock: 70, lines: { $size: 31 } })).to.equal(1);
  });
});
