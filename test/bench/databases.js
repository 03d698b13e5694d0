// Seeds the databases, and undoes writes. A database is named for its use: reads never see what a write did.
import { article, counts, endOfSeededIds, person, range, shelf, shelfSizes, tag } from './data.js';
import { progress } from './progress.js';
import { mongoose } from './stack.js';

const { ObjectId } = mongoose.mongo;
const batchSize = 10_000;

/** Updates go to the first of the articles, and to no others. */
export const updatedCount = 100;

/** Fortune finds documents by string ids only, so it has the same records in databases of its own. */
const isFortune = (db) => db.databaseName.startsWith('fortune-');

/** Fortune also keeps each link on its target, under these keys. */
const backLinks = {
  people: { key: '__article_author_inverse', relationship: 'author' },
  tags: { key: '__article_tags_inverse', relationship: 'tags' },
};

export const databaseFor = ({ server, data }) => (server === 'fortune' ? `fortune-${data}` : data);

const keyIn = (db, id) => (isFortune(db) ? id : new ObjectId(id));

function stored(db, { id, attributes, relationships }) {
  const document = { _id: keyIn(db, id), ...attributes };
  for (const name of ['createdAt', 'updatedAt'])
    if (name in document) document[name] = new Date(document[name]);
  for (const [name, ids] of Object.entries(relationships))
    document[name] = Array.isArray(ids) ? ids.map((each) => keyIn(db, each)) : keyIn(db, ids);
  if (!isFortune(db)) document.__v = 0;
  return document;
}

export const insert = (db, records) =>
  db.collection(records[0].type).insertMany(records.map((each) => stored(db, each)));

async function addBackLinks(db) {
  for (const [type, { key, relationship }] of Object.entries(backLinks)) {
    const pipeline = [
      { $unwind: `$${relationship}` },
      { $group: { _id: `$${relationship}`, [key]: { $push: '$_id' } } },
      { $merge: type },
    ];
    await db.collection('articles').aggregate(pipeline).toArray();
  }
}

export async function seed(db, articleCount) {
  for (let start = 0; start < articleCount; start += batchSize) {
    progress(`seeding ${db.databaseName}`, start, articleCount);
    await insert(db, range(Math.min(batchSize, articleCount - start), start).map(article));
  }
  await insert(db, range(counts.people).map(person));
  await insert(db, range(counts.tags).map(tag));
  await (isFortune(db) ? addBackLinks(db) : insert(db, shelfSizes.map(shelf)));

  // The indexes that servers/models.js declares, for the servers that have no models too.
  progress(`indexing ${db.databaseName}`);
  await db.collection('articles').createIndex({ createdAt: 1 });
  await db.collection('tags').createIndex({ text: 1 }, { unique: true });
  // Otherwise the server would write all this out in the middle of a round.
  await db.admin().command({ fsync: 1 });
}

/** The articles and tags that were created or updated since the last `restore`, oldest id first. */
export async function writtenTo(db) {
  const created = { _id: { $gt: keyIn(db, endOfSeededIds) } };
  const updated = { updatedAt: { $gt: new Date(article(counts.articles).attributes.updatedAt) } };
  const find = (type, filter) => db.collection(type).find(filter).sort({ _id: 1 }).toArray();
  return { articles: await find('articles', { $or: [created, updated] }), tags: await find('tags', created) };
}

export async function removeCreated(db) {
  const created = { _id: { $gt: keyIn(db, endOfSeededIds) } };
  for (const type of ['articles', 'tags']) await db.collection(type).deleteMany(created);
}

/** Puts the seeded data back, so that each server writes to the same database in each round. */
export async function restore(db) {
  await removeCreated(db);

  const originals = range(updatedCount).map((index) => stored(db, article(index)));
  await db
    .collection('articles')
    .bulkWrite(
      originals.map((replacement) => ({ replaceOne: { filter: { _id: replacement._id }, replacement } })),
    );

  if (!isFortune(db)) return;
  const created = { $gt: keyIn(db, endOfSeededIds) };
  for (const [type, { key }] of Object.entries(backLinks))
    await db.collection(type).updateMany({ [key]: created }, { $pull: { [key]: created } });
}
