// A shop with rules, whose orders were written by several programs over the years.
import mongoose, { Schema, type Connection } from 'mongoose';
import { jsonapi, resource, type RouterOptions } from '../../lib/index.js';
import type { Dice } from '../support/dice.js';

const { ObjectId, Decimal128, UUID } = mongoose.Types;
const { Long } = mongoose.mongo;
const to = (ref: string) => ({ type: Schema.Types.ObjectId, ref });
const idsFrom = (digit: string, count: number) =>
  Array.from({ length: count }, (_, index) => digit.repeat(22) + String(index).padStart(2, '0'));

export const ids = { customers: idsFrom('a', 9), products: idsFrom('b', 6) };

export const numberFields = [
  'total',
  'items',
  'scores',
  'lines.qty',
  'box.weight',
  'costs.tax',
  'events.fee',
];
export const exactFields = ['price', 'points'];
export const dateFields = ['placedAt', 'visits', 'box.sentAt'];
export const linkFields = ['customer', 'watchers', 'products', 'source'];
export const groupFields = [
  ...['status', 'note', 'paid', 'tags', 'token', 'items', 'price', 'points', 'address.city', 'lines.sku'],
  ...dateFields,
  ...linkFields,
];

/** Each makes the router read the orders in another way. */
export const variants = {
  lean: {},
  transform: { transform: true },
  'stored linkage': { router: { defaults: { linkage: 'stored' } } },
  'collation of the schema': { schemaCollation: true, router: { strict: true } },
  'collation option': { collation: { locale: 'en', strength: 2 } },
  'find hook': { findHook: true },
  'post hook': { postHook: true },
  'long lists': { router: { limits: { relatedIds: 2 } } },
} satisfies Record<string, Variant>;

export interface Variant {
  transform?: boolean;
  schemaCollation?: boolean;
  collation?: { locale: string; strength: number };
  findHook?: boolean;
  postHook?: boolean;
  router?: RouterOptions;
}

export function salesRouter(connection: Connection, variant: Variant) {
  const event = new Schema({}, { discriminatorKey: 'kind', _id: false });
  const order = new Schema(
    {
      tenant: String,
      gone: Boolean,
      draft: Boolean,
      status: { type: String, default: 'new' },
      note: String,
      paid: Boolean,
      token: Schema.Types.UUID,
      total: Number,
      items: { type: Schema.Types.Int32, default: 1 },
      price: Schema.Types.Decimal128,
      points: BigInt,
      placedAt: Date,
      visits: [Date],
      tags: [String],
      scores: [Number],
      address: { city: { type: String, default: 'Oslo' }, street: String },
      box: new Schema({ weight: { type: Number, default: 2 }, sentAt: Date }, { _id: false }),
      costs: { type: Map, of: Number },
      lines: [{ _id: false, sku: String, qty: { type: Number, default: 1 }, product: to('Product') }],
      events: [event],
      customer: to('Customer'),
      watchers: [to('Customer')],
      sourceModel: String,
      source: { type: Schema.Types.ObjectId, refPath: 'sourceModel' },
    },
    {
      ...(variant.schemaCollation && { collation: { locale: 'en', strength: 2 } }),
      ...(variant.transform && { toJSON: { transform: (_document, { draft: _draft, ...json }) => json } }),
    },
  );
  order
    .path<Schema.Types.DocumentArray>('events')
    .discriminator('Refund', new Schema({ fee: Number }, { _id: false }));
  if (variant.findHook)
    order.pre('find', function () {
      void this.where({ draft: { $ne: true } });
    });
  if (variant.postHook)
    order.post('find', (found) => {
      for (const each of found) if (each.paid) each.note = 'paid';
    });

  const customer = new Schema({ tenant: String, name: String });
  customer.virtual('orders', { ref: 'Order', localField: '_id', foreignField: 'customer' });
  const Order = connection.model('Order', order);
  const Gift = Order.discriminator('Gift', new Schema({ status: { type: String, default: 'wrapped' } }));
  const scope = () => ({ tenant: 'red' });
  return jsonapi(
    [
      resource(Order, {
        scope,
        removed: { gone: true },
        collation: variant.collation,
        fields: { 'lines.product': { relationship: 'products' }, token: {} },
        stats: { values: [...numberFields, ...exactFields, ...dateFields], groups: groupFields },
      }),
      resource(Gift, { scope: () => ({ paid: { $ne: false } }) }),
      resource(connection.model('Customer', customer), { scope }),
      resource(connection.model('Product', new Schema({ tenant: String })), { scope }),
    ],
    { authorize: () => true, ...variant.router },
  );
}

/** Around changes of the clocks in the zones below, and the ends of a week, a month and a year. */
const moments = [
  '2024-03-31T01:00Z',
  '2024-10-27T01:00Z',
  '2023-11-05T05:00Z',
  '2018-11-04T03:00Z',
  '2024-04-06T15:00Z',
  '2025-01-01T00:00Z',
  '1969-12-31T23:00Z',
];
export const timeZones = [
  'UTC',
  'Europe/Oslo',
  'America/Havana',
  'America/Sao_Paulo',
  'Asia/Kathmandu',
  'Australia/Lord_Howe',
];

export function salesData(dice: Dice, count: number) {
  const missing = undefined;
  /** Mostly `usual`. */
  const or = (usual: unknown, ...odd: unknown[]) =>
    dice.oneIn(4) ? dice.pick([null, missing, ...odd]) : usual;
  const some = (make: () => unknown) => Array.from({ length: dice.below(4) }, make);
  const word = () => dice.pick(['ann', 'Ann', 'bob', 'é', '7', '']);
  // Quarters add up exactly in any order.
  const number = () =>
    or(
      (dice.below(400) - 100) / 4,
      '12.5',
      'many',
      true,
      [1],
      Decimal128.fromString('2.25'),
      Long.fromNumber(2 ** 40),
      ...(dice.oneIn(4) ? [NaN, Infinity] : []),
    );
  const instant = () =>
    new Date(
      Date.parse(dice.pick(moments)) +
        (dice.below(17) - 8) * dice.pick([900_000, 10_800_000]) -
        dice.below(2),
    );
  const date = () => or(instant(), instant().toISOString(), instant().getTime(), 'soon', new ObjectId());
  const link = (type: keyof typeof ids) => {
    const id = dice.pick(ids[type]);
    return or(new ObjectId(id), id, id.toUpperCase(), 'nobody');
  };
  const decimal = (...texts: string[]) => Decimal128.fromString(dice.pick(texts));
  const token = '6f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31';
  const tenantOf = (index: number) => (index % 3 === 2 ? 'blue' : 'red');
  const orders = Array.from({ length: count }, () => ({
    tenant: dice.pick(['red', 'red', 'red', 'red', 'blue', 'RED']),
    __t: dice.oneIn(5) ? 'Gift' : missing,
    gone: dice.oneIn(10),
    draft: dice.oneIn(6),
    status: or(dice.pick(['new', 'sent', 'Sent']), 7, { a: 1 }),
    note: or(word(), 7, true, ['ann']),
    paid: or(dice.oneIn(2), 'yes', 'Yes', 0),
    token: or(new UUID(token), token),
    total: number(),
    items: or(dice.below(4), 1.5, '3', 2 ** 31 - 1),
    price: or(
      decimal('0.1', '0.10', '19.99', '-5', '1E+3', '123456789012345678.01'),
      0.5,
      '2.50',
      'free',
      decimal('1E+33', '1E-20', 'NaN'),
    ),
    points: or(
      Long.fromString(dice.pick(['9223372036854775807', '9007199254740993', '-4'])),
      3,
      '12',
      'none',
    ),
    placedAt: date(),
    visits: or(some(date), instant()),
    tags: or(
      some(() => (dice.oneIn(8) ? dice.pick([null, 7]) : word())),
      'ann',
    ),
    scores: or(some(number), 3),
    address: or({ city: or(word(), 7), street: word() }, 'Oslo'),
    box: or({ weight: number(), sentAt: date() }),
    costs: or({ tax: number(), fee: 1 }),
    lines: or(some(() => ({ sku: or(word()), qty: number(), product: link('products') }))),
    events: or(some(() => ({ kind: or('Refund'), fee: number() }))),
    customer: link('customers'),
    watchers: or(some(() => (dice.oneIn(6) ? link('customers') : new ObjectId(dice.pick(ids.customers))))),
    ...dice.pick([
      { sourceModel: 'Customer', source: link('customers') },
      { sourceModel: 'Product', source: link('products') },
      { source: link('products') },
    ]),
  }));
  // The last of each does not exist, and the first has its id stored as text.
  const targets = (type: keyof typeof ids) =>
    ids[type].slice(0, -1).map((id, index) => ({
      _id: index ? new ObjectId(id) : id,
      tenant: tenantOf(index),
      name: index % 4 ? 'ann' : 'bob',
    }));
  return { orders, customers: targets('customers'), products: targets('products') };
}
