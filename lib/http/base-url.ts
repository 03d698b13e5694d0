/** The start of a response's links, when the `baseUrl` option does not give it. */
import type { Request } from 'express';

const validHost = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;

/** Empty when the `Host` header is no host: links are then relative, and carry none of it. */
function originOf(req: Request): string {
  const forwarded = req.headers['x-forwarded-host'];
  const trusts = req.app.get('trust proxy fn') as
    ((address: string | undefined, hop: number) => boolean) | undefined;
  // Express 4 has no property that gives the forwarded host with its port.
  const host =
    typeof forwarded === 'string' && trusts?.(req.socket.remoteAddress, 0)
      ? forwarded.split(',')[0]?.trim()
      : req.headers.host;
  if (host === undefined || !validHost.test(host)) return '';
  return `${req.protocol === 'https' ? 'https' : 'http'}://${host}`;
}

/** A path from the request line, with what may not stand in a URL escaped. */
export function escapePath(path: string): string {
  return path.replace(/%(?![\da-f]{2})|[^\w\-.~!$&'()*+,;=:@/%]/giu, (character) =>
    encodeURIComponent(character.toWellFormed()),
  );
}

export function baseUrlOf(req: Request, mountPath: string): string {
  // Two slashes at the start would make a relative link name another host.
  return originOf(req) + escapePath(mountPath).replace(/^\/{2,}/, '/');
}
