import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { storedCollections, useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { conformance } from './conformance.js';
import { runCollection } from './run-collection.js';
import { shop } from './shop-models.js';

async function run(router, variables = {}, folder?: string) {
  const { url } = await serve(router);
  return runCollection(router.postman(), { baseUrl: url, ...variables }, folder);
}

async function documentsIn(connection): Promise<number> {
  const collections = (await storedCollections(connection)).filter(
    ({ collectionName }) => !collectionName.startsWith('jsonapi_'),
  );
  const counts = await Promise.all(collections.map((collection) => collection.countDocuments()));
  return counts.reduce((sum, count) => sum + count, 0);
}

describe('api.postman() for a shop', function () {
  this.timeout(120_000);
  const connection = useDatabase();
  const router = jsonapi(shop(connection).resources);

  it('has a folder for each resource with routes, and one for operations', () => {
    const { info, item } = router.postman();

    expect(info.schema).to.include('v2.1.0');
    expect(item.map(({ name }) => name)).to.deep.equal([
      ...['reviews', 'orders', 'products', 'categories', 'customers', 'countries', 'books'],
      'atomic operations',
    ]);
  });

  it('runs from top to bottom on an empty database, as the OpenAPI document describes, and leaves it empty', async () => {
    const exchanges = await run(router);
    const names = exchanges.map(({ name }) => name);

    expect(names).to.include.members([
      'Run confirm on order',
      'Add to order products',
      'Create book',
      'Find or create',
    ]);
    expect(await documentsIn(connection)).to.equal(0);
    const { expectResponse, requestProblems } = conformance(router.openapi());
    for (const { name, method, url, sent, status, mediaType, body } of exchanges) {
      if (sent) expect(requestProblems(method, url, sent), name).to.equal('');
      expectResponse(method, url, status, mediaType, body);
    }
  });

  it('runs one folder by itself, passing ids from request to request', async () => {
    const exchanges = await run(router, {}, 'orders');
    const named = (name: string) => exchanges.find((exchange) => exchange.name === name);

    const order = named('Create order').body.data;
    expect(order.relationships.customer.data.id).to.equal(named('Create customer').body.data.id);
    expect(named('Read order').body.data.id).to.equal(order.id);
  });
});

describe('api.postman() and what cannot be done', function () {
  this.timeout(120_000);
  const connection = useDatabase();
  const { Article, Person, Tag } = blogModels(connection);
  const define = (name: string, paths) => connection.model(name, new mongoose.Schema(paths));

  it('keeps unique values apart when nothing can be deleted', async () => {
    const exchanges = await run(jsonapi([Article, Person, Tag], { defaults: { except: ['delete'] } }));

    expect(exchanges.map(({ name }) => name).join()).not.to.match(/Delete|Remove them/);
    expect(await Tag.countDocuments()).to.be.above(2);
  });

  it('touches no stored resource that it cannot create, until it is given its id', async () => {
    const tag = await Tag.create({ text: 'kept' });
    const router = jsonapi([resource(Tag, { except: ['create'] })]);

    expect((await run(router)).map(({ name }) => name)).to.deep.equal(['List tags']);
    expect(await Tag.countDocuments({ text: 'kept' })).to.equal(1);

    expect((await run(router, { tagId: tag.id })).map(({ name }) => name)).to.include('Update tag');
    expect(await Tag.countDocuments()).to.equal(0);
  });

  it('skips resources that each need the other first', async () => {
    const needs = (ref: string) => ({ other: { type: mongoose.Schema.Types.ObjectId, ref, required: true } });
    const exchanges = await run(jsonapi([define('Hen', needs('Egg')), define('Egg', needs('Hen'))]));

    expect(exchanges.map(({ name }) => name)).to.deep.equal(['List hens', 'List eggs']);
  });

  it('finds text for the patterns that models commonly have', async () => {
    const patterns = [
      /^#[0-9a-f]{6}$/i,
      /^\d{5}(-\d{4})?$/,
      /^[A-Z]{2}\d{2}[A-Z0-9]{11,30}$/,
      /^(?:red|green)$/,
      /^\w+([.-]?\w+)*@\w+([.-]?\w+)*(\.\w{2,3})+$/,
      /^https?:\/\/\S+$/,
      /^\+[1-9]\d{1,14}$/,
      /^([01]\d|2[0-3]):[0-5]\d$/,
      /^(?=.*[a-z])(?=.*[A-Z])(?=.*\d).{8,}$/,
      /^\p{Lu}\p{Ll}+$/u,
      /^v\d+\.\d+\.\d+$/g,
    ];
    const paths = patterns.map((match, index) => [`text${index}`, { type: String, required: true, match }]);
    const Sample = define('Sample', Object.fromEntries(paths));
    await Sample.init();

    const [created] = await run(jsonapi([Sample]));

    expect(Object.keys(created.body.data.attributes)).to.have.length(patterns.length);
  });
});
