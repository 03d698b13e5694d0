// A shop whose orders refer to products from inside their values, with the rules of a deployed application.
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { newId, recordsOf, type useWorkbench } from '../models/workbench.js';

type Bench = ReturnType<typeof useWorkbench>;

export const toProduct = { type: Schema.Types.ObjectId, ref: 'Product' };
export const keys = { lamp: newId(), desk: newId(), foreign: newId(), absent: newId() };
/** `foreign` is another tenant's, and `absent` is no product's. */
export const [lamp, desk, foreign, absent] = Object.values(keys).map(String);
export const idsOf = (linkage) => [linkage ?? []].flat().map(({ id }) => id);

export interface Place {
  definition: () => object;
  path: string;
  many: boolean;
  /** The attributes that hold these ids. A to-one takes the first. */
  holding: (...ids: unknown[]) => object;
  /** Where the first of them is. */
  pointer: string;
}

const item = (definition: object) => new Schema(definition, { _id: false });
const ofKinds = () => {
  const event = new Schema({ note: String }, { _id: false, discriminatorKey: 'kind' });
  return { events: { type: [event], discriminators: { Sold: item({ product: toProduct }) } } };
};

export const places: Record<string, Place> = {
  'a nested object': {
    definition: () => ({ gift: { wrap: { product: toProduct }, note: String } }),
    path: 'gift.wrap.product',
    many: false,
    holding: (product) => ({ gift: { wrap: { product }, note: 'n' } }),
    pointer: '/gift/wrap/product',
  },
  'a subdocument': {
    definition: () => ({ gift: item({ product: toProduct, note: String }) }),
    path: 'gift.product',
    many: false,
    holding: (product) => ({ gift: { product, note: 'n' } }),
    pointer: '/gift/product',
  },
  'an array of ids in a nested object': {
    definition: () => ({ gift: { products: [toProduct] } }),
    path: 'gift.products',
    many: true,
    holding: (...products) => ({ gift: { products } }),
    pointer: '/gift/products/0',
  },
  'an array of subdocuments': {
    definition: () => ({ lines: [item({ product: toProduct, qty: Number })] }),
    path: 'lines.product',
    many: true,
    holding: (...ids) => ({ lines: ids.map((product, qty) => ({ product, qty })) }),
    pointer: '/lines/0/product',
  },
  'arrays of ids in an array of subdocuments': {
    definition: () => ({ lines: [item({ extras: [toProduct] })] }),
    path: 'lines.extras',
    many: true,
    holding: (...extras) => ({ lines: [{ extras: [] }, { extras }] }),
    pointer: '/lines/1/extras/0',
  },
  'arrays of subdocuments in an array of subdocuments': {
    definition: () => ({ boxes: [item({ lines: [item({ sold: { product: toProduct } })] })] }),
    path: 'boxes.lines.sold.product',
    many: true,
    holding: (...ids) => ({ boxes: ids.map((product) => ({ lines: [{ sold: { product } }] })) }),
    pointer: '/boxes/0/lines/0/sold/product',
  },
  'an embedded discriminator': {
    definition: ofKinds,
    path: 'events.product',
    many: true,
    holding: (...ids) => ({ events: [{ note: 'n' }, ...ids.map((product) => ({ kind: 'Sold', product }))] }),
    pointer: '/events/1/product',
  },
};
export const lines = places['an array of subdocuments'];

export interface ShopOptions {
  /** Of the reference. */
  field?: object;
  orders?: { fields?: object; [option: string]: unknown };
  products?: object;
  router?: object;
  adapt?: (schema: Schema) => unknown;
}

/** Serves orders with the relationship `products`, and products with its inverse, `orders`. */
export async function serveShop(
  bench: Bench,
  { definition, path }: Pick<Place, 'definition' | 'path'>,
  { field, orders = {}, products, router: options, adapt }: ShopOptions = {},
) {
  const product = new Schema({ tenant: String, name: String });
  product.virtual('orders', { ref: 'Order', localField: '_id', foreignField: path });
  const order = new Schema({ tenant: String, code: String, ...definition() });
  adapt?.(order);
  const [Product, Order] = [bench.model('Product', product), bench.model('Order', order)];
  await Product.collection.insertMany([
    { _id: keys.lamp, tenant: 'acme', name: 'Lamp' },
    { _id: keys.desk, tenant: 'acme', name: 'Desk' },
    { _id: keys.foreign, tenant: 'globex', name: 'Foreign' },
  ]);

  const scope = () => ({ tenant: 'acme' });
  const fields = {
    tenant: { hidden: true },
    ...orders.fields,
    [path]: { relationship: 'products', ...field },
  };
  const router = jsonapi(
    [
      resource(Order, { scope, ...orders, fields }),
      resource(Product, { scope, fields: { tenant: { hidden: true } }, ...products }),
    ],
    options,
  );
  const records = recordsOf(await bench.listen(router), Order, 'orders');
  return {
    ...records,
    router,
    Product,
    insert: (values: object) => records.insert({ tenant: 'acme', ...values }),
    codes: async (query: string) => (await records.list(query)).map(({ attributes }) => attributes.code),
  };
}
