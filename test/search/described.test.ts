import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { conformance } from '../describe/conformance.js';
import { runCollection } from '../describe/run-collection.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';

describe('the descriptions of searches, places and named queries', function () {
  this.timeout(60_000);
  const connection = useDatabase();
  const schema = new mongoose.Schema({
    name: String,
    stars: Number,
    spot: { type: [Number], index: '2dsphere', default: undefined },
    dishes: [{ _id: false, name: String, price: Number }],
  }).index({ name: 'text' });
  const Cafe = connection.model('Cafe', schema);
  const options = {
    search: true,
    filters: { since: { type: Date, where: () => ({}) } },
    sorts: { best: { stars: -1 } },
    defaultSort: 'name',
  } as const;

  function listParameters(router) {
    const { paths, components } = router.openapi();
    const parameters = paths['/cafes'].get.parameters.map(
      (each) => components.parameters[each.$ref?.split('/').at(-1)] ?? each,
    );
    return Object.fromEntries(parameters.map((each) => [each.name, each]));
  }

  it('are in OpenAPI', () => {
    const parameters = listParameters(jsonapi([resource(Cafe, options)]));

    expect(parameters).to.include.keys('filter[search]', 'filter[spot][near]', 'filter[spot][within]');
    expect(parameters['filter[since]'].schema.format).to.equal('date-time');
    expect(parameters['filter[dishes][match]'].schema.properties).to.have.keys('name', 'price');
    expect(parameters.sort.description).to.match(/`name` unless given.*`best`, `relevance`, `distance`/);
  });

  it('leave out what hidden fields rule out', () => {
    const hidden = { hidden: true };
    const fields = { name: hidden, spot: hidden, dishes: hidden };
    const names = Object.keys(listParameters(jsonapi([resource(Cafe, { search: true, fields })])));

    expect(names.join()).to.not.match(/search|near|within|match/);
  });

  it('are requests of the Postman collection, which newman runs', async () => {
    const spot = { readOnly: true };
    const router = jsonapi([resource(Cafe, { ...options, fields: { spot } })], {
      pagination: { style: 'cursor' },
    });
    const api = await serve(router);

    const exchanges = await runCollection(router.postman(), { baseUrl: api.url }, 'cafes');

    expect(exchanges.map(({ name }) => name).filter((name) => name.startsWith('List'))).to.include.members([
      'List cafes by the filter since',
      'List cafes in the order best',
      'List cafes by a search',
      'List cafes by spot, near a point',
      'List cafes by spot, within a box',
      'List cafes by one item of dishes',
    ]);
    const { expectResponse } = conformance(router.openapi());
    for (const { method, url, status, mediaType, body } of exchanges)
      expectResponse(method, url, status, mediaType, body);
    await api.close();
  });
});
