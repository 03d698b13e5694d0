// This router on the orders of the benchmark of statistics.
import { jsonapi, resource } from '../../../dist/index.js';
import { authenticate, authorize, connect, Person, scope } from './rules-app.js';
import { Order } from './sales-app.js';

export async function mount(app, uri) {
  await connect(uri);
  const stats = { values: ['total', 'price'], groups: ['status', 'placedAt', 'labels', 'customer'] };
  app.use(
    authenticate,
    jsonapi([resource(Order, { scope, stats }), resource(Person, { scope })], { authorize }),
  );
}
