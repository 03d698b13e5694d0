// A checkout is one request that adds an order. This takes its goods from the stock, in the same transaction. A
// client could send the `increment`s itself, but a customer could then leave them out, or send them alone.
import type { ClientSession } from 'mongoose';
import { JsonApiError, type JsonApiRouter } from 'mongoose-jsonapi-router';
import { Product, type Order } from './models.js';

export async function takeFromStock(
  api: JsonApiRouter,
  order: InstanceType<typeof Order>,
  session: ClientSession | undefined,
): Promise<void> {
  const increments = order.lines.map(({ product, qty }) => ({
    op: 'increment' as const,
    ref: { type: 'products', id: String(product) },
    by: { stock: -qty, sold: qty },
  }));
  try {
    // The router has checked that each line refers to a product of the customer's shop.
    await api.execute(increments, { trusted: true, session });
  } catch (error) {
    // The stock has `min: 0`.
    if (!(error instanceof JsonApiError) || error.status !== 422) throw error;
    const line = order.lines[Number(error.source?.pointer?.split('/')[2])];
    const meta = { product: line?.product };
    throw new JsonApiError({ status: 409, code: 'out_of_stock', detail: 'Too few are in stock.', meta });
  }
}

export async function priceOrder(
  order: InstanceType<typeof Order>,
  session: ClientSession | undefined,
): Promise<void> {
  const ids = order.lines.map(({ product }) => product);
  const products = await Product.find({ _id: { $in: ids } }, 'price', { session });
  for (const line of order.lines) line.price = products.find(({ _id }) => _id.equals(line.product))?.price;
  // A line that lacks its product or quantity is refused by the validators, which run next.
  order.total = order.lines.reduce((sum, { price, qty }) => sum + (price ?? 0) * (qty ?? 0), 0);
}
