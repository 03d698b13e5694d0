import { Validator } from '@seriousme/openapi-schema-validator';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { operationsOf, parametersOf, resolve } from './conformance.js';
import { shop } from './shop-models.js';

async function expectValid(document) {
  const validator = new Validator();
  const { valid, errors } = await validator.validate(structuredClone(document));
  expect(valid, JSON.stringify(errors)).to.equal(true);
  expect(validator.version).to.equal('3.1');
  for (const [, $ref] of JSON.stringify(document).matchAll(/"\$ref":"([^"]+)"/g))
    expect(resolve(document, { $ref }), $ref).to.be.an('object');
  const ids = operationsOf(document).map(({ operationId }) => operationId);
  expect(new Set(ids).size).to.equal(ids.length);
}

const routesOf = (document, start: string) =>
  operationsOf(document)
    .filter(({ path }) => path.startsWith(start))
    .map(({ method, path }) => `${method} ${path}`);

describe('api.openapi() for a shop', () => {
  const { resources } = shop(useDatabase({ keepData: true }));
  const api = jsonapi(resources);
  const document = api.openapi();
  const { schemas } = document.components;
  const fieldsOf = (name: string) => schemas[name].properties as Record<string, Record<string, unknown>>;

  it('passes a validator of OpenAPI 3.1', () => expectValid(document));

  it('names schemas and operations after the models', () => {
    expect(schemas).to.include.keys('Product', 'ProductCreate', 'ProductUpdate', 'ProductAttributes', 'Book');
    expect(document.paths['/products'].get.operationId).to.equal('listProducts');
    expect(document.paths['/products/{id}'].patch.operationId).to.equal('updateProduct');
  });

  it('takes enums, bounds and patterns from the validators', () => {
    const { state, stock, sku, sizes } = fieldsOf('ProductCreateAttributes');

    expect(state.enum).to.deep.equal(['draft', 'live', null]);
    expect(stock).to.deep.equal({ type: 'number', minimum: 10, maximum: 500 });
    expect(sku).to.deep.equal({ type: 'string', minLength: 1, pattern: '^SKU-[A-Z]{3}(-\\d+)?$' });
    expect(sizes.items).to.deep.equal({ type: 'string', enum: ['S', 'M'] });
    expect(fieldsOf('CategoryCreateAttributes').label).to.include({ minLength: 12, maxLength: 14 });
  });

  it('requires on create what the model requires and nothing else fills in', () => {
    expect(schemas.ProductCreateAttributes.required).to.deep.equal(['sku', 'stock', 'box']);
    expect(fieldsOf('ProductCreate').relationships.required).to.deep.equal(['category']);
    expect(schemas.ReviewCreateAttributes.required).to.deep.equal(['stars']);
    expect(schemas.ProductUpdateAttributes).not.to.have.property('required');
  });

  it('asks for an id on create only where the client gives it', () => {
    expect(schemas.CategoryCreate.required).to.include('id');
    expect(fieldsOf('ProductCreate')).not.to.have.property('id');
  });

  it('keeps read-only, immutable and write-only fields to the shapes that have them', () => {
    expect(fieldsOf('ProductAttributes')).to.include.keys('sku', 'rating', 'createdAt', 'reviewCount');
    expect(fieldsOf('ProductCreateAttributes')).not.to.have.any.keys('rating', 'createdAt', 'reviewCount');
    expect(fieldsOf('ProductUpdateAttributes')).not.to.have.any.keys('sku', 'rating');
    expect(fieldsOf('CustomerCreateAttributes')).to.have.property('password');
    expect(fieldsOf('CustomerAttributes')).not.to.have.property('password');
    expect(fieldsOf('OrderUpdate').relationships.properties).to.have.all.keys('products');
  });

  it('has a field with a readable rule, as one that may be absent', () => {
    expect(fieldsOf('ProductAttributes')).to.have.property('margin');
    expect(schemas.ProductAttributes).not.to.have.property('required');
  });

  it('says nothing of hidden paths, here or in the collection', () => {
    expect(JSON.stringify([document, api.postman()])).not.to.match(/wholesale|customs|__v|__t/i);
  });

  it('has each route that is switched on, and no other', () => {
    expect(routesOf(document, '/orders')).to.have.members([
      ...['get', 'post'].map((method) => `${method} /orders`),
      ...['get', 'patch', 'put', 'delete'].map((method) => `${method} /orders/{id}`),
      'get /orders/{id}/customer',
      'get /orders/{id}/relationships/customer',
      'get /orders/{id}/products',
      ...['get', 'post', 'patch', 'delete'].map((method) => `${method} /orders/{id}/relationships/products`),
      'post /orders/{id}/confirm',
      'post /orders/{id}/archive',
      'post /orders/_bulk/create',
      'patch /orders/_bulk/update',
      'put /orders/_bulk/upsert',
      'post /orders/_bulk/delete',
    ]);
    expect(routesOf(document, '/customers').join()).not.to.match(/put|_bulk/);
    expect(routesOf(document, '/countries')).to.deep.equal(['get /countries', 'get /countries/{id}']);
    expect(routesOf(document, '/suppliers')).to.be.empty;
  });

  it('has no shape or operation for a write that is switched off', () => {
    const names = Object.keys(schemas).filter((name) => /^(Country|Supplier)/.test(name));
    expect(names.join()).not.to.match(/Create|Update|Replace|Operation/);
    expect(names).to.include('Supplier');
  });

  it('narrows the query parameters to the allow-lists', () => {
    const parameters = parametersOf(document, '/orders');

    expect(Object.keys(parameters).filter((name) => name.startsWith('filter'))).to.deep.equal([
      'filter[customer]',
      'filter[products.sku]',
    ]);
    expect(parameters.sort.schema.items.enum).to.deep.equal(['-id', 'customer.email', '-customer.email']);
    expect(parameters.include.schema.items.enum).to.deep.equal(['products', 'products.category']);
    expect(parametersOf(document, '/categories')['fields[categories]'].required).to.equal(true);
  });

  it('has patterns for the paths and id lists that are too many to name', () => {
    const parameters = parametersOf(document, '/products');
    const matching = ({ pattern }, ...texts: string[]) =>
      texts.filter((text) => new RegExp(pattern, 'u').test(text));
    const id = 'a'.repeat(24);

    expect(matching(parameters.include.schema.items, 'category.parent', 'sku', '')).to.deep.equal([
      'category.parent',
    ]);
    expect(matching(parameters.sort.schema.items, '-labels.red', 'colour')).to.deep.equal(['-labels.red']);
    const { eq } = resolve(document, parameters['filter[supplier]'].schema).properties;
    expect(matching(eq, `${id},${id}`, `${id},1`)).to.deep.equal([`${id},${id}`]);
  });

  it('gives a new document each time', () => {
    const changed = api.openapi();
    changed.components.schemas.Links.properties['self'].type = 'number';

    expect(api.openapi()).to.deep.equal(document);
  });
});

describe('api.openapi() and the options', () => {
  const connection = useDatabase({ keepData: true });
  const { Article, Person, Tag, Comment } = blogModels(connection);
  const blog = [Article, Person, Tag, Comment];

  it('tells the title, version, base URL and limits', async () => {
    const document = jsonapi(blog, {
      docs: { title: 'Blog', version: '2.0.0' },
      baseUrl: 'https://example.com/v2',
      pagination: { maxSize: 7 },
      operations: { path: '/batch' },
      limits: { operations: 9 },
      idempotency: { caller: () => 'anyone' },
    }).openapi();

    await expectValid(document);
    expect(document.info).to.include({ title: 'Blog', version: '2.0.0' });
    expect(document.servers).to.deep.equal([{ url: 'https://example.com/v2' }]);
    expect(parametersOf(document, '/tags')['page[size]'].schema.maximum).to.equal(7);
    expect(parametersOf(document, '/batch', 'post')).to.have.all.keys('Idempotency-Key');
    expect(document.components.schemas.AtomicRequest.properties['atomic:operations'].maxItems).to.equal(9);
  });

  it('leaves out operations, or only the proposals, when they are switched off', () => {
    const described = (operations) => {
      const api = jsonapi(blog, { operations });
      return JSON.stringify([api.openapi(), api.postman()]);
    };

    expect(described(true)).to.include('find_or_create');
    expect(described({ proposals: false }))
      .to.include('atomic:operations')
      .and.not.match(/find_or|"find_by|params/i);
    expect(described(false)).not.to.match(/atomic|\/operations|Operation"/i);
  });

  it('has only reads when every write is switched off', async () => {
    const document = jsonapi(blog, { defaults: { only: ['list', 'read'] } }).openapi();

    await expectValid(document);
    expect([...new Set(operationsOf(document).map(({ method }) => method))]).to.deep.equal(['get']);
  });

  it('does not offer to write an inverse whose other side cannot be updated', () => {
    const document = jsonapi([Article, resource(Comment, { except: ['update'] })]).openapi();

    expect(document.paths['/articles/{id}/relationships/comments']).to.have.all.keys('get');
  });

  it('keeps apart models whose names collide with each other or with its own', async () => {
    const names = ['Links', 'Note', 'NoteCreate', 'Größe', '記事', '人物'];
    const models = names.map((name, index) =>
      connection.model(name, new mongoose.Schema({ [`field${index}`]: String })),
    );
    const document = jsonapi(models).openapi();
    const typeOf = (name: string) => document.components.schemas[name].properties['type'].const;

    await expectValid(document);
    expect(['Links', 'NoteCreate', 'NoteCreate2', 'Unnamed', 'Unnamed2'].map(typeOf)).to.deep.equal([
      'links',
      'note-creates',
      'notes',
      '記事',
      '人物',
    ]);
  });
});
