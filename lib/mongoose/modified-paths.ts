/**
 * Keeps `save()` linear for a document with many modified paths. Mongoose asks `$isModified` for each subdocument, and
 * answers by going through all the modified paths.
 */
import type { Document } from 'mongoose';

interface Modifiable {
  $__: { activePaths?: { states?: { modify?: Record<string, unknown> }; modify?: (path: string) => void } };
  $isModified?: (paths?: string | string[], options?: { ignoreAtomics?: boolean } | null) => boolean;
}

/** Up to this many, Mongoose's own search is fast enough. */
const fewPaths = 100;

/** `a.b.c` has the parents `a` and `a.b`. */
const parentsOf = (path: string): string[] =>
  [...path.matchAll(/\./g)].map(({ index }) => path.slice(0, index));

function define(holder: object, key: string, value: unknown): void {
  Object.defineProperty(holder, key, { value, configurable: true, writable: true });
}

/** Gives a document with many modified paths an `$isModified` that gives the same answers from an index. */
export function indexModifiedPaths(document: Document): void {
  const internals = document as unknown as Modifiable;
  const { $isModified } = internals;
  const { activePaths } = internals.$__;
  const { states, modify } = activePaths ?? {};
  // A Mongoose that has renamed one of these keeps its own search.
  if (!activePaths || !states || !modify || !$isModified || Object.hasOwn(document, '$isModified')) return;
  const modified = Object.keys(states.modify ?? {});
  if (modified.length <= fewPaths) return;

  // The paths below each parent that have been modified at some time. Some may have been reset since.
  const below = new Map<string, string[]>();
  const add = (path: string): void => {
    for (const parent of parentsOf(path)) {
      const paths = below.get(parent);
      if (paths) paths.push(path);
      else below.set(parent, [path]);
    }
  };
  for (const path of modified) add(path);
  define(activePaths, 'modify', (path: string) => {
    add(path);
    modify.call(activePaths, path);
  });

  const isDirect = (path: string): boolean => Object.hasOwn(activePaths.states?.modify ?? {}, path);
  const isModified = (path: string): boolean =>
    isDirect(path) || parentsOf(path).some(isDirect) || (below.get(path)?.some(isDirect) ?? false);
  define(document, '$isModified', ((paths, options) => {
    if (!paths || options?.ignoreAtomics) return $isModified.call(document, paths, options);
    return (typeof paths === 'string' ? paths.split(' ') : paths).some(isModified);
  }) satisfies Modifiable['$isModified']);
}
