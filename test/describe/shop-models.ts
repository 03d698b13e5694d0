import mongoose, { type Connection } from 'mongoose';
import { resource } from 'mongoose-jsonapi-router';

const { Schema } = mongoose;
const { ObjectId, Decimal128, UUID, Mixed } = Schema.Types;

/** A shop that uses each kind of path, validator and relationship, with the options to serve it. */
export function shop(connection: Connection) {
  const category = new Schema({
    _id: { type: String, match: /^[a-z]{2}-\d{3}$/ },
    label: { type: String, required: true, unique: true, minlength: 12, maxlength: 14 },
    parent: { type: String, ref: 'Category' },
  });

  const part = new Schema({
    name: { type: String, required: true },
    code: { type: String, immutable: true },
  });
  part.add({ parts: [part] });
  const product = new Schema(
    {
      sku: { type: String, required: true, unique: true, immutable: true, match: /^SKU-[A-Z]{3}(-\d+)?$/ },
      state: { type: String, enum: ['draft', 'live'], default: 'draft' },
      stock: { type: Number, min: 10, max: 500, required: true },
      price: Decimal128,
      serial: BigInt,
      batch: UUID,
      photo: Buffer,
      soldFrom: { type: Date, max: new Date('2001-01-01') },
      sizes: [{ type: String, enum: ['S', 'M'] }],
      labels: { type: Map, of: Number },
      extra: Mixed,
      box: { width: { type: Number, required: true }, customsCode: { type: String, select: false } },
      parts: [part],
      barcode: { type: String, validate: (value: string) => /^\d{13}$/.test(value) },
      wholesaleCost: { type: Number, select: false },
      rating: Number,
      margin: Number,
      category: { type: String, ref: 'Category', required: true },
      supplier: { type: ObjectId, ref: 'Supplier' },
    },
    { timestamps: true },
  );
  product.virtual('reviews', { ref: 'Review', localField: '_id', foreignField: 'subject' });
  product.virtual('reviewCount', { ref: 'Review', localField: '_id', foreignField: 'subject', count: true });

  const customer = new Schema(
    {
      email: { type: String, required: true, unique: true, validate: (value: string) => value.includes('@') },
      password: { type: String, required: true, select: false, minlength: 10 },
      card: { type: Number, get: (value?: number) => value && `****${value % 100}` },
    },
    { toJSON: { getters: true } },
  );

  const event = new Schema({ at: Date }, { discriminatorKey: 'kind', _id: false });
  const order = new Schema({
    customer: { type: ObjectId, ref: 'Customer', required: true, immutable: true },
    products: [{ type: ObjectId, ref: 'Product' }],
    events: [event],
  });
  order
    .path<mongoose.Schema.Types.DocumentArray>('events')
    .discriminator('Shipped', new Schema({ carrier: { type: String, required: true } }, { _id: false }));

  const review = new Schema({
    stars: { type: Number, enum: [1, 2, 3], required: true },
    subject: { type: ObjectId, refPath: 'subjectModel', required: true },
    subjectModel: { type: String, enum: ['Product', 'Order'], required: true },
  });

  const Product = connection.model('Product', product);
  const models = {
    Product,
    Book: Product.discriminator('Book', new Schema({ isbn: { type: String, required: true } })),
    Category: connection.model('Category', category),
    Customer: connection.model('Customer', customer),
    Order: connection.model('Order', order),
    Review: connection.model('Review', review),
    Supplier: connection.model('Supplier', new Schema({ name: String })),
    Country: connection.model('Country', new Schema({ _id: Number, name: String })),
  };

  const isStaff = ({ req }) => req.get('X-Staff') === 'yes';
  const resources = [
    resource(models.Review),
    resource(models.Order, {
      query: {
        filter: ['customer', 'products.sku'],
        sort: ['-id', 'customer.email'],
        include: ['products.category'],
      },
      actions: { confirm: ({ document }) => document, archive: () => undefined },
    }),
    resource(Product, {
      fields: { rating: { readOnly: true }, margin: { readable: isStaff }, reviewCount: {} },
    }),
    resource(models.Category, { query: { requireFields: true } }),
    resource(models.Customer, { fields: { password: { writeOnly: true } }, except: ['bulk', 'replace'] }),
    resource(models.Supplier, { only: [] }),
    resource(models.Country, { only: ['list', 'read'] }),
  ];
  return { ...models, resources };
}
