import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;

describe('creating, reading, updating and deleting', () => {
  const connection = useDatabase();
  const calls: string[] = [];
  const schema = new Schema(
    {
      name: { type: String, required: true, trim: true },
      slug: String,
      price: { type: Number, min: 0 },
      inStock: { type: Boolean, default: true },
      releasedAt: Date,
      sizes: [Number],
      maker: { name: String, city: String },
      code: { type: String, validate: async (code: string | null) => code !== 'reserved' },
      cost: { type: Number, select: false, default: 4242.5 },
    },
    { timestamps: true },
  );
  schema.pre('save', function () {
    this.slug = this.name.toLowerCase();
  });
  schema.post('save', (product) => void calls.push(`saved ${product.name}`));
  schema.post(
    'deleteOne',
    { document: true, query: false },
    (product) => void calls.push(`deleted ${product.name}`),
  );
  const Product = connection.model('Product', schema);

  const lamp = {
    name: 'Lamp',
    price: 19.5,
    inStock: false,
    releasedAt: '2024-02-29T10:00:00.000Z',
    sizes: [2, 1],
    maker: { name: 'Ace', city: 'Oslo' },
    code: 'L1',
  };
  const past = new Date('2024-01-01T00:00:00Z');

  // Without this setting, the first transaction on a model with hooks warns.
  before(() => void mongoose.set('transactionAsyncLocalStorage', true));
  after(() => void mongoose.set('transactionAsyncLocalStorage', undefined));

  let api;
  let id: string;
  before(async () => {
    api = await serve(jsonapi([Product]));
  });
  beforeEach(async () => {
    ({ id } = await new Product({ ...lamp, createdAt: past, updatedAt: past }).save({ timestamps: false }));
    calls.length = 0;
  });

  const create = (attributes: object) => api.post('/products', { data: { type: 'products', attributes } });
  const update = (attributes: object) =>
    api.patch(`/products/${id}`, { data: { type: 'products', id, attributes } });
  const stored = (which = id) => Product.findById(which).select('+cost').lean().orFail();

  it('reads a document as a resource', async () => {
    const response = await api.get(`/products/${id}`).expect(200);

    const self = `${api.url}/products/${id}`;
    const attributes = {
      ...lamp,
      slug: 'lamp',
      createdAt: past.toISOString(),
      updatedAt: past.toISOString(),
    };
    expect(response.body).to.deep.equal({
      jsonapi: { version: '1.1' },
      data: { type: 'products', id, attributes, links: { self } },
      links: { self },
    });
  });

  it('stores each kind of value as its own type', async () => {
    const { data } = (await create(lamp).expect(201)).body;

    const product = await stored(data.id);
    expect(product).to.deep.include({ ...lamp, releasedAt: new Date(lamp.releasedAt) });
    expect(data.attributes).to.deep.include({ ...lamp, createdAt: product.createdAt.toISOString() });
  });

  it('gives defaults, null and empty arrays for what a create leaves out', async () => {
    const { data } = (await create({ name: 'Desk' }).expect(201)).body;

    expect(data.attributes).to.deep.include({ inStock: true, price: null, releasedAt: null, sizes: [] });
    expect((await api.get(data.links.self)).body.data).to.deep.equal(data);
    expect(await stored(data.id)).to.not.have.any.keys('price', 'releasedAt');
  });

  it('stores zero, false and the empty string as values', async () => {
    await update({ inStock: true }).expect(200);
    const attributes = { price: 0, inStock: false, code: '' };

    const response = await update(attributes).expect(200);

    expect(response.body.data.attributes).to.include(attributes);
    expect(await stored()).to.include(attributes);
  });

  it('clears a value with null', async () => {
    const response = await update({ releasedAt: null }).expect(200);

    expect(response.body.data.attributes.releasedAt).to.equal(null);
    expect((await stored()).releasedAt).to.not.exist;
  });

  it('replaces an array and a nested object whole', async () => {
    await update({ sizes: [3], maker: { name: 'Bee' } }).expect(200);

    expect(await stored()).to.deep.include({ sizes: [3], maker: { name: 'Bee' } });
  });

  it('moves updatedAt on a change, and takes no timestamp from the client', async () => {
    const sent = '2000-01-01T00:00:00.000Z';

    const { data } = (await update({ price: 1, createdAt: sent, updatedAt: sent }).expect(200)).body;
    const created = (await create({ name: 'Desk', createdAt: sent }).expect(201)).body.data;

    const { createdAt, updatedAt } = await stored();
    expect(createdAt).to.deep.equal(past);
    expect(updatedAt).to.be.above(past);
    expect(data.attributes.updatedAt).to.equal(updatedAt.toISOString());
    expect((await stored(created.id)).createdAt).to.be.above(past);
  });

  it('changes nothing when a resource is sent back as it came', async () => {
    const before = await stored();

    await api.patch(`/products/${id}`, (await api.get(`/products/${id}`)).body).expect(200);

    expect(await stored()).to.deep.equal(before);
  });

  it('runs the setters and hooks of the model once for each write on a route', async () => {
    const created = await create({ name: ' Desk ' });
    const updated = await update({ name: ' Light ' });
    await api.delete(created.headers.location).expect(204);

    expect(created.body.data.attributes).to.include({ name: 'Desk', slug: 'desk' });
    expect(updated.body.data.attributes).to.include({ name: 'Light', slug: 'light' });
    expect(calls).to.deep.equal(['saved Desk', 'saved Light', 'deleted Desk']);
    expect(await Product.distinct('slug')).to.deep.equal(['light']);
  });

  it('runs the setters and hooks of the model once for each operation', async () => {
    const add = (name: string) => ({ op: 'add', data: { type: 'products', attributes: { name } } });

    await api
      .operations([
        add(' Desk '),
        add(' Sofa '),
        { op: 'update', data: { type: 'products', id, attributes: { name: 'Light' } } },
        { op: 'remove', ref: { type: 'products', id } },
      ])
      .expect(200);

    expect(calls).to.deep.equal(['saved Desk', 'saved Sofa', 'saved Light', 'deleted Light']);
    expect(await Product.distinct('slug')).to.have.members(['desk', 'sofa']);
  });

  for (const [name, value] of [
    ['name', ' '],
    ['price', -1],
    ['price', '1,5'],
    ['inStock', 'maybe'],
    ['releasedAt', '03/04/2026'],
    ['sizes', 3],
    ['maker', 'Ace'],
    ['code', 'reserved'],
    ['code', { $gt: '' }],
  ] as const) {
    it(`refuses ${JSON.stringify(value)} for ${name} on create and on update`, async () => {
      const before = await Product.find().lean();

      for (const write of [create, update]) {
        const response = await write({ name: 'Desk', [name]: value });

        expectError(response, 422, { code: 'invalid_value', pointer: `/data/attributes/${name}` });
      }
      expect(await Product.find().lean()).to.deep.equal(before);
      expect(calls).to.be.empty;
    });
  }

  it('shows a `select: false` path in no answer, and keeps its value', async () => {
    const responses = [
      await api.get('/products').expect(200),
      await create({ name: 'Desk' }).expect(201),
      await update({ price: 1 }).expect(200),
      await api
        .operations([{ op: 'add', data: { type: 'products', attributes: { name: 'Sofa' } } }])
        .expect(200),
    ];

    for (const { text } of responses) expect(text).to.not.match(/cost|4242\.5/);
    expect(await Product.countDocuments({ cost: 4242.5 })).to.equal(3);
  });

  it('takes a `select: false` path for an unknown one', async () => {
    for (const [parameter, value] of Object.entries({
      'fields[products]': 'cost',
      sort: 'cost',
      'filter[cost]': 1,
    })) {
      expectError(await api.get(`/products?${parameter}=${value}`), 400, {
        code: 'unknown_field',
        parameter,
      });
    }
    expectError(await update({ cost: 1 }), 400, { code: 'unknown_field', pointer: '/data/attributes/cost' });
    expect((await stored()).cost).to.equal(4242.5);
  });

  it('suggests the name that a misspelt attribute is near', async () => {
    const error = expectError(await update({ prise: 1 }), 400, { code: 'unknown_field' });

    expect(error.detail).to.include('"price"');
  });
});
