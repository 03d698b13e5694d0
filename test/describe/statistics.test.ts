import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { conformance, parametersOf } from './conformance.js';
import { runCollection } from './run-collection.js';

describe('the descriptions of statistics', function () {
  this.timeout(120_000);
  const connection = useDatabase();
  const customer = new Schema({ name: String });
  customer.virtual('orders', { ref: 'Order', localField: '_id', foreignField: 'customer' });
  const Customer = connection.model('Customer', customer);
  const Order = connection.model(
    'Order',
    new Schema(
      {
        total: Schema.Types.Decimal128,
        margin: Number,
        customer: { type: Schema.Types.ObjectId, ref: 'Customer' },
      },
      { timestamps: true },
    ),
  );
  const orders = resource(Order, {
    stats: { values: ['total', 'margin', 'createdAt'], groups: ['customer', 'createdAt'] },
    fields: { margin: { readable: ({ req }) => req.get('X-Staff') === 'yes' } },
  });
  const router = jsonapi([Customer, orders], { docs: true });

  it('list the names that each parameter takes for the caller, on the routes that take it', async () => {
    const api = await serve(router);
    const { body: document } = await api.request.get('/openapi.json');

    for (const path of ['/orders', '/customers/{id}/orders']) {
      const parameters = parametersOf(document, path);
      expect(parameters['withStats[sum]'].schema.items.enum).to.deep.equal(['total']);
      expect(parameters['withStats[max]'].schema.items.enum).to.deep.equal(['total', 'createdAt']);
      expect(parameters.groupBy.schema.items.enum).to.include.members(['customer', 'createdAt:week']);
      expect(parameters).to.include.keys('withFacets', 'timeZone');
      expect(parameters['page[size]'].schema.minimum).to.equal(0);
    }
    for (const path of ['/customers', '/orders/{id}', '/customers/{id}/relationships/orders'])
      expect(parametersOf(document, path)).to.not.have.any.keys('groupBy', 'timeZone');
  });

  it('leave out a parameter that is the host’s', () => {
    const document = jsonapi([Customer, orders], { allowedParams: ['withStats', 'timeZone'] }).openapi();

    expect(parametersOf(document, '/orders'))
      .to.include.keys('groupBy')
      .and.not.have.any.keys('withStats[sum]', 'timeZone');
  });

  it('have a Postman request, whose answer is as the OpenAPI document says', async () => {
    const api = await serve(router);

    const exchanges = await runCollection(router.postman(), { baseUrl: api.url }, 'orders');

    const { method, url, status, mediaType, body } = exchanges.find(
      ({ name }) => name === 'Statistics of orders',
    );
    expect(body.meta).to.have.all.keys('page', 'stats', 'groups', 'facets');
    expect(body.meta.groups[0].count).to.be.above(0);
    conformance(router.openapi()).expectResponse(method, url, status, mediaType, body);
  });
});
