/** The base URL of a response's links, taken from the request when the `baseUrl` option is not set. */
import type { Request } from 'express';

const validHost = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;

/** Gives '' for an invalid `Host` header, so that links are relative and do not reflect the header. */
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

/** Percent-encodes the characters of a request path that are not allowed in a URL. */
export function escapePath(path: string): string {
  return path.replace(/%(?![\da-f]{2})|[^\w\-.~!$&'()*+,;=:@/%]/giu, (character) =>
    encodeURIComponent(character.toWellFormed()),
  );
}

export function baseUrlOf(req: Request, mountPath: string): string {
  // Two slashes at the start would make a relative link name another host.
  return originOf(req) + escapePath(mountPath).replace(/^\/{2,}/, '/');
}
