import { expect } from 'chai';
import { Schema } from 'mongoose';
import autopopulate from 'mongoose-autopopulate';
import { dataOf, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { desk, idsOf, keys, lamp, lines, serveShop, toProduct, type ShopOptions } from './shop.js';

const { holding } = lines;
const transforming = (change: (shown) => unknown) => (schema: Schema) =>
  schema.set('toJSON', { transform: (_document, shown) => (change(shown), shown) });
const defining = (definition: () => object) => ({ path: 'lines.product', definition });

describe('a reference inside a value that is not shown', () => {
  const bench = useWorkbench();

  const hidings: Record<string, ShopOptions & { place?: ReturnType<typeof defining> }> = {
    'hidden on the id': { field: { hidden: true } },
    'hidden on the array': { orders: { fields: { lines: { hidden: true } } } },
    writeOnly: { field: { writeOnly: true } },
    expose: { orders: { expose: ['code', 'lines.qty'] } },
    'readable on the id': { field: { readable: () => false } },
    'readable on the array': { orders: { fields: { lines: { readable: () => false } } } },
    'select: false on the id': {
      place: defining(() => ({ lines: [{ product: { ...toProduct, select: false }, qty: Number }] })),
    },
    'select: false on the array': {
      place: defining(() => ({ lines: { type: [{ product: toProduct, qty: Number }], select: false } })),
    },
    'a transform': { adapt: transforming((shown) => delete shown.lines) },
  };

  for (const [title, { place = lines, field, ...options }] of Object.entries(hidings)) {
    it(`is no relationship under ${title}, and onDelete still follows it`, async () => {
      const shop = await serveShop(bench, place, { ...options, field: { ...field, onDelete: 'unlink' } });
      const id = await shop.insert(holding(keys.lamp, keys.desk));

      expect(JSON.stringify(await shop.read(id)))
        .to.not.include(lamp)
        .and.not.include('products');
      for (const query of ['include=products', `filter[products]=${lamp}`, 'sort=products.name'])
        expectError(await shop.api.get(`/orders?${query}`), 400);
      await shop.api.get(`/orders/${id}/products`).expect(404);
      await shop.api.get(`/products/${lamp}/orders`).expect(404);

      await shop.api.delete(`/products/${lamp}`).expect(204);
      expect((await shop.stored()).lines).to.deep.equal(holding(null, keys.desk).lines);
    });
  }

  it('answers a local id for an unreadable path as for an unknown one', async () => {
    const shop = await serveShop(bench, lines, { field: { readable: () => false } });

    expectError(await shop.post(holding({ lid: 'p' })), 400, { code: 'unknown_field' });
  });

  for (const path of ['lines', 'lines.product']) {
    it(`is left out of the documents outside a readableWhere on ${path}`, async () => {
      const rule = { readableWhere: () => ({ code: 'open' }) };
      const shop = await serveShop(
        bench,
        lines,
        path === 'lines' ? { orders: { fields: { lines: rule } } } : { field: rule },
      );
      const open = await shop.insert({ code: 'open', ...holding(keys.lamp) });
      const closed = await shop.insert({ code: 'closed', ...holding(keys.lamp, keys.desk) });

      const { body, text } = await shop.api.get('/orders?include=products&withCount=products');

      expect(body.data.map(({ relationships }) => relationships?.products.meta.count)).to.deep.equal([
        1,
        undefined,
      ]);
      expect(text).to.not.include(desk);
      expectError(await shop.api.get(`/orders/${closed}/relationships/products`), 404);
      expectError(await shop.api.get(`/orders?filter[products]=${desk}`), 400);
      expect(idsOf(dataOf(await shop.api.get(`/products/${lamp}/orders`)))).to.deep.equal([open]);
    });
  }

  it('links to no id that a getter masks', async () => {
    const product = { ...toProduct, get: (id) => id && `…${String(id).slice(-2)}` };
    const adapt = (schema: Schema) => schema.set('toJSON', { getters: true });
    const place = defining(() => ({ lines: [new Schema({ product }, { toJSON: { getters: true } })] }));
    const shop = await serveShop(bench, place, { adapt });
    const id = await shop.insert({ lines: [{ product: keys.lamp }] });

    for (const url of [`/orders/${id}?include=products`, `/orders/${id}/products`])
      expect((await shop.api.get(url).expect(200)).text).to.not.include(lamp);
    expectError(await shop.api.get(`/orders?filter[products]=${lamp}`), 400);
    await shop.api.get(`/products/${lamp}/orders`).expect(404);
    await shop.expectEchoChangesNothing(id);
  });

  it('links to no id whose item a transform drops, even by a rule that start-up cannot see', async () => {
    const adapt = transforming((shown) => (shown.lines = shown.lines?.filter(({ qty }) => qty !== 1)));
    const shop = await serveShop(bench, lines, { adapt, field: { linkage: 'stored' } });
    const id = await shop.insert(holding(keys.lamp, keys.desk));

    for (const route of ['', '?include=products', '/products', '/relationships/products']) {
      const { text } = await shop.api.get(`/orders/${id}${route}`).expect(200);
      expect(text, route).to.include(lamp).and.not.include(desk);
    }
    expect((await shop.read(id, '?withCount=products')).relationships.products.meta.count).to.equal(1);
  });

  it('is still linked where it is populated, by a plugin or by the host', async () => {
    const place = defining(() => ({ lines: [{ product: { ...toProduct, autopopulate: true } }] }));
    const adapt = (schema: Schema) => transforming(() => undefined)(schema.plugin(autopopulate));
    const shop = await serveShop(bench, place, { adapt });
    const id = await shop.insert({ lines: [{ product: keys.lamp }] });

    const { data } = await shop.router.serialize(await shop.model.findById(id), { req: {} });

    for (const { relationships } of [data, await shop.read(id)])
      expect(idsOf(relationships.products.data)).to.deep.equal([lamp]);
  });
});
