// Seeds the database of the application with rules, and undoes writes. The servers' models build its indexes.
import { idOf, person, range, tag } from '../data.js';
import { insert, removeCreated, writtenTo } from '../databases.js';
import { perTenant, tenantArticle, tenantOf, withTenant } from './data.js';

const owned = (recordAt) => (index) => withTenant(recordAt(index), tenantOf(index));
const everyIndex = range(2 * perTenant);

export async function seedTenants(db) {
  for (const recordAt of [tenantArticle, person, tag]) await insert(db, everyIndex.map(owned(recordAt)));
  await db.admin().command({ fsync: 1 });
}

/** The indexes of the seeded articles that are gone. */
export async function removedFrom(db) {
  const left = new Set((await db.collection('articles').distinct('_id')).map(String));
  return everyIndex.filter((index) => !left.has(idOf('articles', index)));
}

export async function restoreTenants(db) {
  await removeCreated(db);
  const changed = (await writtenTo(db)).articles.map(({ _id }) => _id);
  if (changed.length > 0) await db.collection('articles').deleteMany({ _id: { $in: changed } });
  const missing = await removedFrom(db);
  if (missing.length > 0) await insert(db, missing.map(owned(tenantArticle)));
}
