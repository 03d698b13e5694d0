/** How much of a client's connection pool live reads may take. */
import type { Connection } from 'mongoose';

/** A quarter of the pool, rounded down. Change streams may hold one quarter, and the reads of subscribers another. */
export function quarterOfPool(connection: Connection): number {
  const { maxPoolSize } = connection.getClient().options;
  return maxPoolSize === 0 ? Infinity : Math.floor(maxPoolSize / 4);
}

/** The same for all the connections that share a pool, as those of `useDb()` do. */
export function poolOf(connection: Connection): object {
  return connection.getClient();
}
