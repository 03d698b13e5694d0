import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';
import { addItem, increment, removeItem, removeValue, updateItem } from '../parts/requests.js';
import { conformance } from './conformance.js';
import { runCollection } from './run-collection.js';

describe('the descriptions of operations on a part', () => {
  const bench = useWorkbench();

  function shop() {
    const Item = bench.model('Item', { stock: { type: Number, min: 0 }, price: Schema.Types.Decimal128 });
    const item = { type: Schema.Types.ObjectId, ref: 'Item', required: true };
    const Order = bench.model('Order', {
      stars: { type: Number, max: 1 },
      secret: { type: Number, select: false },
      votes: { type: Map, of: Number },
      notes: [String],
      cart: { lines: [{ item, qty: { type: Number, required: true, min: 1 } }] },
    });
    return jsonapi([Item, resource(Order, { fields: { 'cart.lines.item': { relationship: 'items' } } })]);
  }

  it('allow in OpenAPI the paths and values that the router takes', () => {
    const { requestProblems } = conformance(shop().openapi());
    const id = '0'.repeat(24);
    const problemsOf = (operation: object) =>
      requestProblems('post', '/operations', {
        'atomic:operations': [{ ref: { type: 'orders', id }, ...operation }],
      });

    const valid = [
      { ...increment({ stars: -5, 'votes.up': 1 }), params: { include: 'items' } },
      addItem('cart.lines', { item: { lid: 'i' }, qty: 1 }),
      updateItem('cart.lines', id, { qty: 2 }),
      removeItem('cart.lines', id),
      removeValue('notes', 'a'),
    ];
    const invalid = [
      increment({}),
      increment({ secret: 1 }),
      increment({ notes: 1 }),
      addItem('cart.lines', { item: id }),
      addItem('stars', 1),
      updateItem('notes', id, {}),
      removeValue('cart.lines', {}),
    ];
    for (const operation of valid) expect(problemsOf(operation), JSON.stringify(operation)).to.equal('');
    for (const operation of invalid)
      expect(problemsOf(operation), JSON.stringify(operation)).to.not.equal('');
  });

  it('have a request for each in the Postman collection, which runs green', async () => {
    const router = shop();
    const { url } = await bench.listen(router);

    const exchanges = await runCollection(router.postman(), { baseUrl: url }, 'atomic operations');

    const sent = exchanges.flatMap((exchange) => exchange.sent['atomic:operations'].map(({ op }) => op));
    expect(sent).to.include.members(['increment', 'add_item', 'update_item', 'remove_item']);
    const { requestProblems } = conformance(router.openapi());
    for (const each of exchanges)
      expect(requestProblems(each.method, each.url, each.sent), each.name).to.equal('');
    for (const model of Object.values(bench.connection.models))
      expect(await model.countDocuments()).to.equal(0);
  });
});
