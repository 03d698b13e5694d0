// Several shops on one database. The sign-in is the only route that is written by hand.
import express from 'express';
import { errorHandler, jsonapi, resource, type Context, type JsonApiRouter } from 'mongoose-jsonapi-router';
import { priceOrder, takeFromStock } from './checkout.js';
import { Order, Product, User } from './models.js';
import { authenticate, signIn } from './sign-in.js';

const ownShop = ({ req }: Context) => ({ tenant: req.user.tenant });
const isStaff = ({ req }: Context) => req.user.role === 'staff';
const isRead = ({ action }: Context) => action === 'list' || action === 'read';
const onesOwn = { readableWhere: (ctx: Context) => (isStaff(ctx) ? {} : { _id: ctx.req.user._id }) };

// Clients never see or send the tenant: the scope fills it in.
const tenant = { hidden: true };
const readOnly = { readOnly: true };

const users = resource(User, {
  only: ['list', 'read', 'update'],
  scope: ownShop,
  authorize: (ctx) => isRead(ctx) || ctx.req.user._id.equals(ctx.document?._id),
  fields: { tenant, role: readOnly, email: { ...onesOwn, ...readOnly }, addresses: onesOwn },
  namedIds: { me: ({ req }) => req.user._id },
});

const products = resource(Product, {
  scope: ownShop,
  authorize: (ctx) => isRead(ctx) || isStaff(ctx),
  fields: { tenant, sold: { readable: isStaff, writable: () => false } },
  urlKeys: ['slug'],
  search: true,
  filters: { inStock: { type: Boolean, where: (inStock) => ({ stock: inStock ? { $gt: 0 } : 0 }) } },
  sorts: { popular: { sold: -1 } },
  defaultSort: 'name',
  stats: { values: ['price'], groups: ['category'] },
});

const orders = resource(Order, {
  only: ['list', 'read', 'create', 'update'],
  // A new order is always the caller's own.
  scope: (ctx) =>
    isStaff(ctx) && ctx.action !== 'create' ? ownShop(ctx) : { ...ownShop(ctx), customer: ctx.req.user._id },
  authorize: (ctx) => ctx.action !== 'update' || isStaff(ctx),
  fields: {
    tenant,
    customer: readOnly,
    total: readOnly,
    status: { writable: isStaff },
    lines: { immutable: true },
    'lines.price': readOnly,
    'lines.product': { relationship: 'products', onDelete: 'restrict' },
  },
  hooks: {
    before: { only: ['create'], run: ({ document, session }) => priceOrder(document, session) },
    after: { only: ['create'], run: ({ document, session }) => takeFromStock(api, document, session) },
  },
  defaultSort: '-createdAt',
  stats: { values: ['total'], groups: ['status', 'customer', 'createdAt'] },
  live: true,
});

const api: JsonApiRouter = jsonapi([users, products, orders], {
  strict: true,
  // No link crosses from one shop to another.
  defaults: { linkage: 'stored' },
  idempotency: { caller: (req) => req.user.id },
});

export const app = express();

app.post('/sign-in', express.json(), signIn);
app.use(authenticate, api, errorHandler());
