// The orders of the benchmark of statistics, in the application with rules.
import { mongoose } from '../stack.js';
import { ref, tenantSchema } from './rules-app.js';

const orderSchema = tenantSchema({
  status: { type: String, default: 'new' },
  total: Number,
  price: mongoose.Schema.Types.Decimal128,
  placedAt: Date,
  labels: [String],
  customer: ref('Person'),
});

export const Order = mongoose.model('Order', orderSchema);
