// Reports written by hand: one pipeline each, within the scope. They take each stored value to have its schema's type.
import { authenticate, connect, scope } from './rules-app.js';
import { Order } from './sales-app.js';

const count = { $sum: 1 };
const sumBy = (_id, value) => [{ $group: { _id, count, sum: { $sum: value } } }];

const reports = {
  status: sumBy('$status', '$total'),
  month: sumBy({ $dateTrunc: { date: '$placedAt', unit: 'month', timezone: 'Europe/Oslo' } }, '$total'),
  customer: sumBy('$customer', '$total'),
  decimal: sumBy('$status', '$price'),
  labels: [{ $unwind: '$labels' }, { $group: { _id: '$labels', count } }],
};

export async function mount(app, uri) {
  await connect(uri);
  app.use(authenticate);
  for (const [name, stages] of Object.entries(reports)) {
    app.get(`/${name}`, async (req, res) => {
      const groups = await Order.aggregate([{ $match: scope({ req }) }, ...stages, { $sort: { _id: 1 } }]);
      res.json(groups.map(({ _id, count, sum }) => [_id, count, sum?.toString()]));
    });
  }
}
