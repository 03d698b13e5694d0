// Counts the commands of one request from mongod's own counters, so that no server is slowed by monitoring.

/** What drivers send whatever the requests, and the question itself. */
const background = new Set(['hello', 'isMaster', 'endSessions', 'serverStatus']);

const countersOf = async (db) => (await db.admin().command({ serverStatus: 1 })).metrics.commands;

async function countOnce(entrant) {
  await entrant.restore();
  const before = await countersOf(entrant.db);
  await entrant.running.exchange(entrant.at(0, 0));
  const counts = Object.entries(await countersOf(entrant.db))
    .map(([name, { total }]) => [name, total - before[name].total])
    .filter(([name, count]) => count > 0 && !background.has(name));
  return { total: counts.reduce((sum, [, count]) => sum + count, 0), byName: Object.fromEntries(counts) };
}

/** The lower of two counts, because mongod now and then runs commands of its own. */
export async function countCommands(entrant) {
  const [first, second] = [await countOnce(entrant), await countOnce(entrant)];
  return first.total <= second.total ? first : second;
}
