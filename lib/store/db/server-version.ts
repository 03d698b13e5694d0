/** Which pipeline stages and options the server has. */
import type { Connection } from 'mongoose';

/** The wire version from which each exists. */
const features = {
  /** MongoDB 4.4. */
  $unionWith: 9,
  /** MongoDB 5.0: a `$lookup` with both `localField` and a pipeline. */
  conciseLookup: 13,
  /** MongoDB 5.0. */
  $dateTrunc: 13,
  /** MongoDB 6.0: `fullDocumentBeforeChange` on a change stream. */
  preImages: 17,
};

const wireVersions = new WeakMap<object, number>();

export async function serverHas(connection: Connection, feature: keyof typeof features): Promise<boolean> {
  const client = connection.getClient();
  let version = wireVersions.get(client);
  if (version === undefined) {
    const hello = await client.db('admin').command({ hello: 1 }, { readPreference: 'primaryPreferred' });
    wireVersions.set(client, (version = Number(hello.maxWireVersion)));
  }
  return version >= features[feature];
}
