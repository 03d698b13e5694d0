import mongoose, { type Connection } from 'mongoose';

const { Schema } = mongoose;
const item = { type: Schema.Types.ObjectId, ref: 'Item' };

/** One model, of the type `items`, with each kind of value that can grow. */
export function itemModel(connection: Connection) {
  const schema = new Schema({
    text: String,
    note: String,
    rank: Number,
    numbers: [Number],
    words: [String],
    parts: [{ name: String }],
    labels: { type: Map, of: Number },
    data: Schema.Types.Mixed,
    left: item,
    right: item,
    links: [item],
  });
  return connection.model('Item', schema);
}

/** The id of the nth item. */
export const itemId = (n: number) => String(n).padStart(24, '0');

/** Has the server store the items 0 to `count - 1`, each with its number as `rank`. */
export async function storeItems(connection: Connection, count: number): Promise<void> {
  const digits = { $toString: { $add: ['$rank', 1e9] } };
  const pipeline = [
    { $limit: 1 },
    { $project: { rank: { $range: [0, count] } } },
    { $unwind: '$rank' },
    { $set: { _id: { $toObjectId: { $concat: ['0'.repeat(15), { $substrBytes: [digits, 1, 9] }] } } } },
    { $out: 'items' },
  ];
  // The pipeline needs one document to start from, and replaces the collection.
  await connection.collection('items').insertOne({});
  await connection.collection('items').aggregate(pipeline).toArray();
}
