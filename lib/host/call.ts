/** What `serialize`, `deserialize` and `execute` have in common. */
import type { Request } from 'express';
import type { Catalog, Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { quote, suggest } from '../errors.js';
import { baseUrlOf } from '../http/base-url.js';
import { mountPathOf } from '../http/mount-path.js';
import type { RenderContext } from '../response/resources.js';
import { identifyCaller, type Caller } from '../store/index.js';

export interface CallOptions {
  /** The request that access rules are asked about, and that links are made for. */
  req?: Request;
  /** Skips `scope`, `authorize`, `readable` and `writable`. */
  trusted?: boolean;
}

export interface Host {
  catalog: Catalog;
  router: object;
}

export interface Call extends View, RenderContext {
  caller: Caller;
  mountPath: string;
}

export async function openCall(
  { catalog, router }: Host,
  { req, trusted }: CallOptions,
  atomic = false,
): Promise<Call> {
  const caller = await identifyCaller(catalog, { req, trusted: trusted === true, atomic });
  // A background job or a test may pass a plain object as `req`, with only what the rules read.
  const real = (req as Partial<Request> | undefined)?.app ? req : undefined;
  const mountPath = real ? mountPathOf(real, router) : '';
  const { baseUrl, links } = catalog.settings;
  return {
    catalog,
    caller,
    canRead: caller.canRead,
    links,
    mountPath,
    base: baseUrl ?? (real ? baseUrlOf(real, mountPath) : ''),
  };
}

/** Throws a TypeError, not a 400: a wrong type here is the application's mistake. */
export function servedType({ byType }: Catalog, type: string): Resource {
  const resource = byType.get(type);
  if (resource) return resource;
  throw new TypeError(`No model is served as the type ${quote(type)}.${suggest(type, byType.keys())}`);
}
