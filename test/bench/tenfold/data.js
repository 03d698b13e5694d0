// The documents of the tenfold rows. Each is a function of its index, so any answer can be predicted.
import { range } from '../data.js';
import { mongoose } from '../stack.js';

const { ObjectId } = mongoose.mongo;

/** Each row runs at its usual size times each of these. */
export const factors = [1, 10];

export const databaseOf = (factor) => `tenfold-${factor}`;

export const types = ['writers', 'topics', 'articles', 'sheets', 'shelves'];

export const idOf = (type, index) => `0${types.indexOf(type)}${index.toString(16).padStart(22, '0')}`;
export const idsOf = (type, indexes) => indexes.map((index) => idOf(type, index));
export const keyOf = (type, index) => new ObjectId(idOf(type, index));
export const identifier = (type, index) => ({ type, id: idOf(type, index) });

/** Titles sort as their indexes do. */
export const titleOf = (index) => `Title ${String(index).padStart(6, '0')}`;

export const textOf = (bytes, word = 'text ') => word.repeat(bytes / word.length);

const stored = (type, index, values) => ({
  _id: keyOf(type, index),
  title: titleOf(index),
  tenant: 'red',
  __v: 0,
  ...values,
});

/** Articles are dealt to the writers in turn. Each has two neighbouring topics, and its index as its `views`. */
export function library({ articles, writers = 1, topics = 2, bytes = 100, shelved = 0 }) {
  const body = textOf(bytes);
  return {
    writers: range(writers).map((index) => stored('writers', index)),
    topics: range(topics).map((index) => stored('topics', index)),
    articles: range(articles).map((index) =>
      stored('articles', index, {
        body,
        views: index,
        writer: keyOf('writers', index % writers),
        topics: [index, index + 1].map((each) => keyOf('topics', each % topics)),
      }),
    ),
    shelves: [stored('shelves', 0, { articles: range(shelved).map((index) => keyOf('articles', index)) })],
  };
}

export const sheet = (values) => ({ sheets: [stored('sheets', 0, values)] });

/** The long values of a sheet, by attribute, as JSON. No item is the same in two versions. */
export const longValues = {
  scores: (length, version) => range(length).map((index) => index * 2 + version),
  lines: (length, version) =>
    range(length).map((index) => ({
      _id: idOf('sheets', index),
      product: `Product ${index}`,
      quantity: index + version,
    })),
  labels: (length, version) =>
    Object.fromEntries(range(length).map((index) => [`key${index}`, `Label ${index + version}`])),
  extra: (length, version) => ({
    points: range(length).map((index) => ({ x: index + version, note: `Point ${index}` })),
  }),
};

export const storedForm = (name, value) =>
  name === 'lines' ? value.map((line) => ({ ...line, _id: new ObjectId(line._id) })) : value;

/** Leaves these collections with their documents and no others. The indexes stay. */
export async function seed(db, documents, collections) {
  for (const type of collections) {
    await db.collection(type).deleteMany({});
    if (documents[type]?.length) await db.collection(type).insertMany(documents[type]);
  }
}

/** Deleted documents slow later scans down for a while. The next server to start builds the indexes again. */
export async function dropLarge(db) {
  for (const collection of types.map((type) => db.collection(type)))
    if ((await collection.estimatedDocumentCount()) >= 1000) await collection.drop();
}
