// Ordinary Mongoose models. Each document belongs to one tenant, which is one shop. Money is in cents.
import { model, Schema } from 'mongoose';

const { ObjectId } = Schema.Types;
const tenant = { type: String, required: true } as const;
const wholeNumber = { type: Number, required: true, min: 0, validate: Number.isSafeInteger } as const;

const userSchema = new Schema({
  tenant,
  name: { type: String, required: true },
  email: { type: String, required: true, lowercase: true },
  role: { type: String, enum: ['staff', 'customer'], default: 'customer' },
  passwordHash: { type: String, required: true, select: false },
  addresses: [{ street: { type: String, required: true }, city: { type: String, required: true } }],
});
// With the tenant in each unique index, so that a 409 never tells one shop of another's data.
userSchema.index({ tenant: 1, email: 1 }, { unique: true });
userSchema.virtual('orders', { ref: 'Order', localField: '_id', foreignField: 'customer' });

const productSchema = new Schema({
  tenant,
  name: { type: String, required: true },
  slug: { type: String, required: true, lowercase: true, match: /^[a-z\d-]+$/ },
  description: String,
  category: String,
  price: wholeNumber,
  stock: wholeNumber,
  sold: { type: Number, default: 0 },
});
productSchema.index({ tenant: 1, slug: 1 }, { unique: true });
productSchema.index({ tenant: 1, name: 'text', description: 'text' });

const lineSchema = new Schema({
  product: { type: ObjectId, ref: 'Product', required: true, index: true },
  qty: { ...wholeNumber, min: 1 },
  price: Number,
});

const orderSchema = new Schema(
  {
    tenant,
    customer: { type: ObjectId, ref: 'User', required: true, index: true },
    lines: { type: [lineSchema], validate: (lines: unknown[]) => lines.length > 0 },
    total: Number,
    status: { type: String, enum: ['placed', 'sent'], default: 'placed' },
  },
  { timestamps: true },
);
orderSchema.index({ tenant: 1, createdAt: -1, _id: -1 });

// Not served.
const tokenSchema = new Schema({
  hash: { type: String, required: true, unique: true },
  user: { type: ObjectId, ref: 'User', required: true },
  createdAt: { type: Date, default: Date.now, expires: '1d' },
});

export const User = model('User', userSchema);
export const Product = model('Product', productSchema);
export const Order = model('Order', orderSchema);
export const Token = model('Token', tokenSchema);
