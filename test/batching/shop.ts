// Models without rules, one of them with a hook that queries, and the data that each comparison starts from.
import mongoose, { type Connection } from 'mongoose';

const { Schema, Types } = mongoose;
const reference = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

/** Its types are `tags`, `makers`, `products`, `orders`, `bins` and `audits`. */
export function shopModels(connection: Connection) {
  const tag = new Schema(
    {
      text: { type: String, required: true, unique: true, lowercase: true, trim: true },
      weight: { type: Number, default: 1 },
    },
    { timestamps: true },
  );
  tag.virtual('products', { ref: 'Product', localField: '_id', foreignField: 'tags' });

  const maker = new Schema(
    {
      name: { type: String, required: true },
      code: { type: String, unique: true, sparse: true },
      rank: Number,
      address: { city: String, country: { type: String, default: 'NL' } },
      parent: reference('Maker'),
    },
    { optimisticConcurrency: true, toJSON: { getters: true } },
  );
  maker.path('name').get((name: string | undefined) => name?.toUpperCase());

  const product = new Schema(
    {
      title: { type: String, required: true },
      sku: { type: String, immutable: true },
      stock: { type: Number, default: 0, min: 0 },
      price: Schema.Types.Decimal128,
      releasedAt: Date,
      keywords: [String],
      extra: Schema.Types.Mixed,
      secret: { type: String, select: false, default: 'unset' },
      maker: reference('Maker'),
      tags: [reference('Tag')],
    },
    { timestamps: true },
  );
  product.index(
    { maker: 1, sku: 1 },
    { unique: true, partialFilterExpression: { sku: { $type: 'string' } } },
  );

  const line = new Schema(
    { item: { type: String, required: true }, count: { type: Number, default: 1, min: 1 } },
    { timestamps: true },
  );
  const order = new Schema(
    {
      _id: String,
      status: { type: String, enum: ['open', 'paid'], default: 'open' },
      lines: [line],
      delivery: new Schema({ city: String, notes: Schema.Types.Mixed }, { timestamps: true }),
      labels: { type: Map, of: String },
      products: [reference('Product')],
    },
    { timestamps: { createdAt: 'made', updatedAt: 'changed' }, versionKey: 'revision' },
  );

  const bin = new Schema(
    {
      _id: Number,
      label: String,
      serial: BigInt,
      token: Schema.Types.UUID,
      grid: [[Number]],
      extra: Schema.Types.Mixed,
    },
    { versionKey: false, minimize: false, collation: { locale: 'en', strength: 2 } },
  );

  // What its hook stores shows whether the operations before it had reached the database.
  const audit = new Schema({ note: String, seen: [String] });
  audit.pre('save', async function () {
    const tags = await connection.model('Tag').find().sort('text').session(this.$session());
    this.seen = tags.map(({ text }) => text);
  });

  return {
    Tag: connection.model('Tag', tag),
    Maker: connection.model('Maker', maker),
    Product: connection.model('Product', product),
    Order: connection.model('Order', order),
    Bin: connection.model('Bin', bin),
    Audit: connection.model('Audit', audit),
  };
}

const objectIds = (group: number) => [1, 2, 3].map((n) => `${group}${n}`.padStart(24, '0'));

export const storedIds = {
  tags: objectIds(1),
  makers: objectIds(2),
  products: objectIds(3),
  orders: ['o1', 'o2', 'o3'],
  bins: ['1', '2', '3'],
  audits: objectIds(4),
};
export const storedLineIds = objectIds(5);
export const longAgo = new Date('2001-01-01T00:00:00Z');

/** By collection. The third document of each is old data, which lacks defaults, timestamps and a version. */
export function startingData(): Record<string, object[]> {
  const [tags, makers, products, audits, lines] = [1, 2, 3, 4, 5].map((group) =>
    objectIds(group).map((id) => new Types.ObjectId(id)),
  );
  const stamps = { createdAt: longAgo, updatedAt: longAgo };
  const product = { stock: 1, secret: 'kept', maker: makers[0], ...stamps, __v: 3 };
  const order = { status: 'open', made: longAgo, changed: longAgo, revision: 1 };
  return {
    tags: [
      { _id: tags[0], text: 'a', weight: 1, ...stamps, __v: 0 },
      { _id: tags[1], text: 'b', weight: 2, ...stamps, __v: 0 },
      { _id: tags[2], text: 'c' },
    ],
    makers: [
      { _id: makers[0], name: 'a', code: 'a', rank: 1, address: { city: 'a', country: 'BE' }, __v: 0 },
      { _id: makers[1], name: 'b', code: 'b', rank: 1, parent: makers[0], __v: 5 },
      { _id: makers[2], name: 'c', unknown: true },
    ],
    products: [
      { _id: products[0], title: 'a', sku: 'a', keywords: ['a'], tags: [tags[0], tags[1]], ...product },
      { _id: products[1], title: 'b', sku: 'b', keywords: [], tags: [], extra: { a: 1 }, ...product },
      { _id: products[2], title: 'c' },
    ],
    orders: [
      { _id: 'o1', lines: [{ _id: lines[0], item: 'a', count: 2, ...stamps }], products: [], ...order },
      { _id: 'o2', lines: [], labels: { a: 'a' }, products: [products[0]], ...order },
      { _id: 'o3' },
    ],
    bins: [{ _id: 1, label: 'a', grid: [[1]], extra: {} }, { _id: 2, label: 'B', grid: [] }, { _id: 3 }],
    audits: audits.map((_id) => ({ _id, note: 'a' })),
  };
}
