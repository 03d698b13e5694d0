// Named filters and sorts.
import { model, Schema } from 'mongoose';
import { resource } from 'mongoose-jsonapi-router';

const Order = model('Order', new Schema({ total: Number, due: Date, owner: Schema.Types.ObjectId }));

resource(Order, {
  filters: {
    overdue: { type: Boolean, where: (value) => ({ due: { $exists: value satisfies boolean } }) },
    over: {
      type: Number,
      where: async (value, { req }) => ({ total: { $gt: value.toFixed(req.url.length) } }),
    },
    since: { type: Date, where: (value) => ({ due: { $gte: value.getTime() } }) },
    ownedBy: { type: Schema.Types.ObjectId, where: (owner) => ({ owner }) },
    // @ts-expect-error -- the value is a string
    called: { type: String, where: (value) => ({ total: value.toFixed() }) },
  },
  sorts: { largest: { total: -1, due: 1 } },
  defaultSort: 'largest',
  actions: { close: ({ document }) => document.total },
});

// @ts-expect-error -- the path is misspelt
resource(Order, { sorts: { largest: { totla: -1 } } });
