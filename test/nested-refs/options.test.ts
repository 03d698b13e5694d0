import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { runCollection } from '../describe/run-collection.js';
import { link, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { absent, idsOf, keys, lamp, lines, serveShop, toProduct } from './shop.js';

const { Mixed, ObjectId } = Schema.Types;

describe('the relationship option', () => {
  const bench = useWorkbench();
  const build = (definition: object, options: object, routerOptions?: object) => {
    bench.connection.deleteModel(/.*/);
    const models = [bench.model('Product', {}), resource(bench.model('Order', definition), options)];
    return jsonapi(models, routerOptions);
  };

  function recursive() {
    const part = new Schema({ product: toProduct });
    part.add({ a: [part] });
    return { a: [part] };
  }
  const kinds = {
    type: [new Schema({}, { discriminatorKey: 'kind' })],
    discriminators: {
      One: new Schema({ b: toProduct }),
      Other: new Schema({ b: { type: ObjectId, ref: 'Order' } }),
    },
  };
  const inItems = (b: unknown) => ({ a: [{ b, kind: String }] });

  const refused: [string, object, string, object, RegExp][] = [
    [
      'a path without a ref',
      inItems(ObjectId),
      'a.b',
      {},
      /fields\.a\.b of Order has relationship, but is not a stored path with a ref/,
    ],
    ['the array itself', inItems(toProduct), 'a', {}, /not a stored path with a ref/],
    ['a position', inItems(toProduct), 'a.0.b', {}, /not a stored path with a ref/],
    ['a misspelt path', inItems(toProduct), 'a.bb', {}, /"a\.bb", which is not a path/],
    ['a top-level ref', { a: toProduct }, 'a', {}, /use name/],
    [
      'a model that is not served',
      inItems({ type: ObjectId, ref: 'Other' }),
      'a.b',
      {},
      /not one served model/,
    ],
    ['a refPath', inItems({ type: ObjectId, refPath: 'a.kind' }), 'a.b', {}, /refPath/],
    ['a ref that varies', inItems({ type: ObjectId, ref: (item) => item.kind }), 'a.b', {}, /varies/],
    ['a map', { a: { type: Map, of: new Schema({ b: toProduct }) } }, 'a.b', {}, /a Map/],
    ['Mixed', inItems({ type: Mixed, ref: 'Product' }), 'a.b', {}, /a Mixed/],
    ['an array of arrays', inItems([[toProduct]]), 'a.b', {}, /an array of arrays/],
    ['a recursive schema', recursive(), 'a.product', {}, /holds itself/],
    ['discriminators that disagree', { a: kinds }, 'a.b', {}, /different types or refs/],
    ['a name with a dot', inItems(toProduct), 'a.b', { relationship: 'a.b' }, /JSON:API forbids/],
    ['a name that is taken', inItems(toProduct), 'a.b', { relationship: 'a' }, /both named "a"/],
    ['true', inItems(toProduct), 'a.b', { relationship: true }, /relationship/],
    [
      'unlink of an immutable id',
      inItems({ ...toProduct, immutable: true }),
      'a.b',
      { onDelete: 'unlink' },
      /cannot be unlinked/,
    ],
    ['unlink of an _id', { a: [{ _id: toProduct }] }, 'a._id', { onDelete: 'unlink' }, /cannot be unlinked/],
    ['false without a ref', { a: String }, 'a', { relationship: false }, /not a stored path with a ref/],
    [
      'false with onDelete',
      { a: toProduct },
      'a',
      { relationship: false, onDelete: 'cascade' },
      /has onDelete/,
    ],
  ];
  for (const [title, definition, path, options, message] of refused) {
    it(`throws at start-up for ${title}`, () => {
      const fields = { [path]: { relationship: 'products', ...options } };
      expect(() => build(definition, { fields })).to.throw(TypeError, message);
    });
  }

  it('throws at start-up if a subtype sets it on an inherited path', () => {
    const Order = bench.model('Order', { product: toProduct });
    const Rush = resource(Order.discriminator('Rush', new Schema({})), {
      fields: { product: { relationship: false } },
    });

    expect(() => jsonapi([bench.model('Product', {}), Order, Rush])).to.throw(/Set the option on Order/);
  });

  it('brings the reference under a wide onDelete, and into the audit', () => {
    const found = (onDelete: string, field: object, product: object = toProduct) =>
      build({ lines: [{ product }] }, { onDelete, fields: { 'lines.product': field } })
        .audit()
        .flatMap(({ code, field: path }) => (path ? code : []));
    const named = { relationship: 'products' };

    expect(found('restrict', {})).to.deep.equal(['wide_on_delete']);
    expect(found('restrict', { relationship: false })).to.deep.equal([]);
    expect(found('restrict', named)).to.deep.equal(['missing_index']);
    expect(found('restrict', named, { ...toProduct, index: true })).to.deep.equal([]);
    expect(found('cascade', named)).to.deep.equal(['wide_on_delete', 'missing_index']);
    expect(found('cascade', { ...named, onDelete: 'cascade' })).to.deep.equal(['missing_index']);
  });

  it('changes nothing for a reference that it does not name', async () => {
    const shop = await serveShop(bench, lines, { field: { relationship: undefined } });

    expect(await shop.create(lines.holding(absent))).to.not.have.property('relationships');
    expectError(await shop.post(lines.holding({ lid: 'p' })), 422, { code: 'invalid_value' });
  });

  it('works on the _id of an item', async () => {
    const place = { path: 'lines._id', definition: () => ({ lines: [{ _id: toProduct, qty: Number }] }) };
    const shop = await serveShop(bench, place);

    expectError(await shop.post({ lines: [{ _id: absent }] }), 404, { code: 'related_not_found' });
    const { relationships } = await shop.create({ lines: [{ _id: lamp, qty: 1 }] });

    expect(idsOf(relationships.products.data)).to.deep.equal([lamp]);
  });

  it('gives Postman a target for a required id', async () => {
    const gift = new Schema({ product: { ...toProduct, required: true } });
    const shop = await serveShop(bench, {
      path: 'gift.product',
      definition: () => ({ gift: { type: gift, required: true } }),
    });

    const exchanges = await runCollection(shop.router.postman(), { baseUrl: shop.api.url }, 'orders');

    const { body } = exchanges.find(({ name }) => name === 'Create order');
    expect(body.data.relationships.products.data).to.deep.equal(
      link('products', body.data.attributes.gift.product),
    );
  });

  it('makes a top-level ref a plain attribute, with false', async () => {
    const place = { path: 'product', definition: () => ({ product: toProduct, spares: [toProduct] }) };
    const field = { relationship: false };
    const orders = { onDelete: 'cascade', fields: { spares: field } };
    const shop = await serveShop(bench, place, { field, orders, router: { strict: true } });

    const created = await shop.create({ code: 'a', product: lamp, spares: [absent] });

    expect(created.attributes).to.deep.equal({ code: 'a', product: lamp, spares: [absent] });
    expect(created).to.not.have.property('relationships');
    expect(await shop.codes(`?filter[product]=${lamp}`)).to.deep.equal(['a']);
    expect(idsOf((await shop.api.get(`/products/${lamp}/orders`)).body.data)).to.deep.equal([created.id]);
    expectError(await shop.api.get('/orders?include=product'), 400);
    await shop.api.delete(`/products/${lamp}`).expect(204);
    expect(await shop.stored()).to.deep.include({ product: keys.lamp, spares: [keys.absent] });
  });
});
