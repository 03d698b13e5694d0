// The orders of the benchmark of statistics. All are in the caller's scope.
import { range } from '../data.js';
import { progress } from '../progress.js';
import { mongoose } from '../stack.js';

const { Decimal128, ObjectId } = mongoose.mongo;
const batchSize = 10_000;
const customerCount = 500;
const statuses = ['new', 'paid', 'packed', 'sent', 'returned'];
const [start, span] = [Date.UTC(2023), 3 * 365 * 86_400_000];

const customerId = (index) => new ObjectId(String(index + 1).padStart(24, '0'));

function order(index, count) {
  const cents = (index * 7919) % 50_000;
  return {
    tenant: 'red',
    status: statuses[index % statuses.length],
    // Quarters add up exactly in any order, so both sides give the same sums.
    total: cents / 4,
    price: Decimal128.fromString((cents / 100).toFixed(2)),
    placedAt: new Date(start + Math.floor((span * index) / count)),
    labels: [`a${index % 47}`, `b${index % 53}`, `c${index % 59}`],
    customer: customerId((index * 31) % customerCount),
    __v: 0,
  };
}

export async function seedOrders(db, count) {
  for (let first = 0; first < count; first += batchSize) {
    progress('seeding orders', first, count);
    const orders = range(Math.min(batchSize, count - first), first).map((index) => order(index, count));
    await db.collection('orders').insertMany(orders);
  }
  const people = range(customerCount).map((index) => ({
    _id: customerId(index),
    tenant: 'red',
    name: `Customer ${index}`,
  }));
  await db.collection('people').insertMany(people);
  // Otherwise the server would write all this out in the middle of a round.
  await db.admin().command({ fsync: 1 });
}
