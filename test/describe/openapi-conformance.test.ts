import { expect } from 'chai';
import { jsonapi } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { conformance, operationsOf, parametersOf, resolve } from './conformance.js';
import { shop } from './shop-models.js';

describe('the router against its OpenAPI document', function () {
  this.timeout(120_000);
  const { resources, Category, Customer, Order, Product, Book, Review, Supplier } = shop(useDatabase());
  const router = jsonapi(resources);
  const document = router.openapi();
  const { expectResponse, requestProblems } = conformance(document);
  let api;
  let product;
  let order;

  before(async () => {
    api = await serve(router);
  });

  beforeEach(async () => {
    await Category.create({ _id: 'zz-999', label: 'Garden tools' });
    const [supplier, customer] = await Promise.all([
      Supplier.create({}),
      Customer.create({ email: 'ada@example.com', password: 'long enough', card: 4242 }),
    ]);
    const common = { stock: 10, box: { width: 1 }, category: 'zz-999' };
    product = await Product.create({
      ...common,
      sku: 'SKU-ZZZ',
      supplier,
      parts: [{ name: 'a', parts: [{ name: 'b' }] }],
    });
    const book = await Book.create({ ...common, sku: 'SKU-YYY', isbn: '1' });
    const events = [{ kind: 'Shipped', carrier: 'Post' }, { at: new Date() }];
    order = await Order.create({ customer, products: [product, book], events });
    await Review.create({ stars: 1, subject: product, subjectModel: 'Product' });
  });

  async function expectDescribed(method: string, path: string, status: number, body?: unknown, headers = {}) {
    const response = await api[method](path, body).set({ 'X-Staff': 'yes', ...headers });
    expect(response.status, `${method} ${path}: ${response.text}`).to.equal(status);
    expectResponse(method, path, status, response.headers['content-type'], response.body);
    return response;
  }

  it('describes compound documents, sparse fieldsets, cursor pages and empty links', async () => {
    const fields = 'fields[categories]=label,parent';
    await expectDescribed('get', `/orders?include=products.category&${fields}`, 200);
    await expectDescribed('get', '/products?include=supplier,reviews.subject', 200);
    await expectDescribed(
      'get',
      '/products?fields[products]=&fields[books]=isbn&page[after]=&page[size]=1',
      200,
    );
    await expectDescribed('get', `/orders/${order.id}/customer`, 200);
    await expectDescribed('get', `/categories/zz-999/parent?${fields}`, 200);
    await expectDescribed('get', `/products/${product.id}/relationships/reviews?include=reviews`, 200);
  });

  it('describes errors, and an answer to If-None-Match', async () => {
    const path = `/products/${product.id}`;
    const change = (attributes) => ({ data: { type: 'products', id: product.id, attributes } });
    const { headers } = await expectDescribed('get', path, 200);

    await expectDescribed('get', path, 304, undefined, { 'If-None-Match': headers.etag });
    await expectDescribed('get', '/products?page[size]=101', 400);
    await expectDescribed('get', '/products/none', 404);
    await expectDescribed('patch', path, 403, change({ rating: 5 }));
    await expectDescribed('patch', path, 412, change({}), { 'If-Match': '"old"' });
    await expectDescribed('patch', path, 422, change({ stock: 1, state: 'gone' }));
  });

  it('refuses by its schemas what the router refuses', async () => {
    for (const attributes of [
      { stock: 9 },
      { stock: null },
      { state: 'gone' },
      { colour: 1 },
      { sku: 'SKU-AAA' },
      { parts: [{}] },
    ]) {
      const body = { data: { type: 'products', id: product.id, attributes } };

      expect(requestProblems('patch', '/products/1', body), JSON.stringify(attributes)).not.to.equal('');
      expect((await api.patch(`/products/${product.id}`, body)).status).to.be.oneOf([400, 403, 422]);
    }
  });

  it('describes relationship operations, href, params and embedded discriminators', async () => {
    const identifier = { type: 'products', id: product.id };
    const events = [{ kind: 'Shipped', carrier: 'Van' }];
    const body = {
      'atomic:operations': [
        { op: 'remove', ref: { type: 'orders', id: order.id, relationship: 'products' }, data: [identifier] },
        { op: 'add', href: `/orders/${order.id}/relationships/products`, data: [identifier] },
        {
          op: 'update',
          data: { type: 'orders', id: order.id, attributes: { events } },
          params: { include: ['products'] },
        },
        {
          op: 'create_or_update',
          find_by: 'id',
          data: { type: 'categories', id: 'aa-100', attributes: { label: 'Kitchen tools' } },
        },
      ],
    };

    expect(requestProblems('post', '/operations', body)).to.equal('');
    await expectDescribed('post', '/operations', 200, body);
  });

  it('has example bodies that fit their schemas', () => {
    const withBodies = operationsOf(document).filter(({ requestBody }) => requestBody);
    const examples = withBodies.flatMap(({ method, path, requestBody }) =>
      Object.values<{ example }>(requestBody.content).flatMap(({ example }) =>
        example ? { method, path, example } : [],
      ),
    );

    expect(examples.length).to.be.above(20);
    for (const { method, path, example } of examples)
      expect(requestProblems(method, path.replace('{id}', '1'), example), `${method} ${path}`).to.equal('');
  });

  it('accepts each filter, operator, sort key, include and field that it describes', async () => {
    const samples = {
      boolean: 'true',
      'date-time': '2026-01-01T00:00:00Z',
      uuid: '6f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31',
    };
    const sampleOf = (name: string, { type, format, pattern, contentEncoding }) => {
      if (name === 'filter[category]') return 'zz-999';
      if (pattern?.includes('{24}') || /\[(customer|supplier|reviews)\]/.test(name)) return product.id;
      return samples[format ?? type] ?? (contentEncoding ? 'AA==' : '1');
    };

    for (const path of ['/products', '/orders', '/customers']) {
      const queries = Object.values(parametersOf(document, path)).flatMap(
        ({ name, style, schema, description }) => {
          // A list that is open names its members in its description.
          const named = [...description.matchAll(/`(\w[^`]*)`/g)].map(([, each]) => each);
          if (style === 'form') return `${name}=${(schema.items.enum ?? named).join()}`;
          if (style !== 'deepObject') return [];
          const { properties } = resolve(document, schema);
          // Its members are the fields of an item.
          if (name.endsWith('[match]'))
            return Object.keys(properties).map((field) => `${name}[${field}][exists]=true`);
          const value = (operator) => (operator === 'exists' ? 'true' : sampleOf(name, properties.eq));
          return Object.keys(properties)
            .map((operator) => `${name}[${operator}]=${value(operator)}`)
            .join('&');
        },
      );

      expect(queries.length).to.be.above(4);
      for (const query of queries) {
        const fields = query.startsWith('include') ? '&fields[categories]=label' : '';
        await expectDescribed('get', `${path}?${query}${fields}`, 200);
      }
    }
  });
});
