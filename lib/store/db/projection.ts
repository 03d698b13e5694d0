/** Which paths a query loads. */
import { isWithin } from '../../bson/json.js';
import type { Values } from '../../bson/types.js';
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';

/** MongoDB refuses a projection that has both a path and a part of it. */
export function projectionOf(paths: string[], value: 0 | 1): Values {
  return Object.fromEntries(
    paths
      .filter((path) => !paths.some((other) => path !== other && isWithin(path, other)))
      .map((path) => [path, value]),
  );
}

export function inclusion({ discriminator }: Resource, paths: string[]): Values {
  return projectionOf(['_id', ...(discriminator ? [discriminator.key] : []), ...paths], 1);
}

interface HiddenPaths {
  /** They stay unloaded, as in the application's own queries. */
  keepOut: string[];
  /** A write loads them, since saving an array of subdocuments would lose them. */
  needed: string[];
  /** Each read loads them, for relationships. */
  joined: string[];
  /** They are all top-level paths that stay unloaded, so Mongoose would send the same projection. */
  isSimple: boolean;
}

const unloaded = new WeakMap<Resource, HiddenPaths>();

/** Sorts the `select: false` paths. */
export function hiddenPaths(resource: Resource): HiddenPaths {
  let paths = unloaded.get(resource);
  if (!paths) {
    const types = withDiscriminators(resource);
    const all = [...new Set(types.flatMap(({ deselected }) => deselected))].filter(
      (path) => !path.includes('$*'),
    );
    const joined = all.filter((path) => types.some(({ joinPaths }) => joinPaths.has(path)));
    const keepOut = all.filter((path) => {
      const holders = types.filter(({ model }) => path in model.schema.paths);
      return (
        holders.length > 0 &&
        holders.every(({ deselected }) => deselected.includes(path)) &&
        !joined.includes(path)
      );
    });
    const needed = all.filter((path) => !keepOut.includes(path));
    const isSimple = types.every(({ deselected }) =>
      deselected.every((path) => keepOut.includes(path) && !path.includes('.')),
    );
    unloaded.set(resource, (paths = { keepOut, joined, needed, isSimple }));
  }
  return paths;
}
