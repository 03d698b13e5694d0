// Seeds the databases. A tenth of each collection is another tenant's.
import { progress } from '../progress.js';
import { indexes } from '../servers/press-app.js';
import { mongoose } from '../stack.js';

const batchSize = 10_000;
const idOf = (kind, index) => new mongoose.mongo.ObjectId(kind + index.toString(16).padStart(23, '0'));
const tenantOf = (index) => (index % 10 === 9 ? 'blue' : 'red');

/** Spreads the numbers below `count` over that range, each once. The factor is a prime. */
const scatter = (index, count) => (index * 7919) % count;

async function fill(db, name, count, documentAt) {
  for (let start = 0; start < count; start += batchSize) {
    progress(`seeding ${name}`, start, count);
    const length = Math.min(batchSize, count - start);
    await db.collection(name).insertMany(Array.from({ length }, (_, at) => documentAt(start + at)));
  }
  await db.collection(name).createIndexes(indexes[name].map((key) => ({ key })));
  await db.admin().command({ fsync: 1 });
}

/** Each writer has ten articles. 100 articles are flagged, 10 writers are featured, and six in seven are the usual. */
export async function seedArticles(db, count) {
  const writers = count / 10;
  const stateOf = (index, total, few, [rare, usual, other]) =>
    index % (total / few) === 2 ? rare : index % 7 ? usual : other;
  await fill(db, 'writers', writers, (index) => ({
    _id: idOf('a', index),
    tenant: tenantOf(index),
    name: `Writer ${scatter(index, writers)}`,
    standing: stateOf(index, writers, 10, ['featured', 'active', 'retired']),
  }));
  await fill(db, 'articles', count, (index) => {
    const writer = scatter(index + Math.floor(index / writers) * 10, writers);
    return {
      _id: idOf('b', index),
      tenant: tenantOf(writer),
      title: `Article ${index}`,
      body: 'Some words of an article. '.repeat(8),
      status: stateOf(index, count, 100, ['flagged', 'published', 'draft']),
      writer: idOf('a', writer),
    };
  });
}

/** The caller's tenant has 100 posts, and the comments are shared evenly between all. */
export async function seedComments(db, perPost) {
  const posts = 111;
  await fill(db, 'posts', posts, (index) => ({
    _id: idOf('c', index),
    tenant: tenantOf(index),
    title: `Post ${index}`,
  }));
  await fill(db, 'comments', posts * perPost, (index) => ({
    _id: idOf('d', index),
    tenant: tenantOf(index % posts),
    text: `Comment ${index}`,
    createdAt: new Date(1e12 + scatter(index, posts * perPost) * 1000),
    post: idOf('c', index % posts),
  }));
}
