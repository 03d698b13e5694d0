/**
 * Finds where a router is mounted, for a request that reached another route, such as one that calls `api.serialize`.
 * Express has no API for that, so this file searches its private stack of layers.
 */
import type { Request } from 'express';

interface Layer {
  /**
   * A tracer such as OpenTelemetry wraps the handler, and either copies its `stack` or keeps the router in
   * `__original`.
   */
  handle: { stack?: Layer[]; __original?: Layer['handle'] };
  /** Express 4 and early 5 keep what matched in `path`; later versions return it. */
  match(path: string): boolean | { path: string };
  path?: string;
  rawPath?: unknown;
  regexp?: RegExp;
}

/** Gives the part of the mount path that a layer stands for, given what is left of the request's path. */
type Prefix = (layer: Layer, rest: string) => string | undefined;

/** For a request under the mount path, as `/shops/7/me` is under `/shops/:shop`: the text that the layer matches. */
const matched: Prefix = (layer, rest) => {
  const match = layer.match(rest || '/');
  return match === false ? undefined : match === true ? layer.path : match.path;
};

/** For a request elsewhere: the path that the layer was declared with, if that has no parameters. */
const declared: Prefix = ({ rawPath, regexp }) => {
  const path = regexp
    ? /^\^(.*)\\\/\?\(\?=\\\/\|\$\)$/.exec(regexp.source)?.[1]?.replace(/\\(\W)/g, '$1')
    : rawPath;
  return typeof path === 'string' && /^[\w/.~-]*$/.test(path) ? path : undefined;
};

function search(layers: Layer[], router: object, path: string, prefixOf: Prefix): string | undefined {
  for (const layer of layers) {
    const stack = layer.handle.stack ?? layer.handle.__original?.stack;
    const prefix = stack && prefixOf(layer, path)?.replace(/\/$/, '');
    if (!stack || prefix === undefined) continue;
    const rest =
      stack === (router as Layer['handle']).stack
        ? ''
        : search(stack, router, path.slice(prefix.length), prefixOf);
    if (rest !== undefined) return prefix + rest;
  }
  return undefined;
}

export function mountPathOf(req: Request, router: object): string {
  try {
    const app = req.app as unknown as { _router?: { stack: Layer[] }; router: { stack: Layer[] } };
    const { stack } = app._router ?? app.router;
    const path = req.originalUrl.split('?')[0] ?? '';
    // The layers of a sub-application match paths without the prefix that it is mounted at.
    const outer = req.app.path();
    const found =
      search(stack, router, path.slice(outer.length), matched) ?? search(stack, router, '', declared);
    return found === undefined || !path.startsWith(outer) ? req.baseUrl : outer + found;
  } catch {
    // A layer throws on a path that cannot be decoded.
    return req.baseUrl;
  }
}
