/** A response as plain data, and the one place that sends it. */
import { finished } from 'node:stream';
import etag from 'etag';
import type { Request, Response } from 'express';
import { jsonApi } from '../spec.js';

export interface Reply {
  status: number;
  headers: Record<string, string>;
  body?: Buffer;
}

/** `parameters` are those of the media type: the extension or profile that the document follows. */
export function documentReply(status: number, document: object, parameters = ''): Reply {
  return {
    status,
    headers: { 'Content-Type': jsonApi + parameters },
    body: Buffer.from(JSON.stringify(document)),
  };
}

export function emptyReply(headers: Reply['headers'] = {}): Reply {
  return { status: 204, headers };
}

/** Gives a reply a strong `ETag`. It has to be the representation that a GET of the request's URL gives. */
export function tagged(reply: Reply): Reply {
  if (reply.body) reply.headers.ETag = etag(reply.body);
  return reply;
}

/**
 * Whether an `If-Match` or `If-None-Match` header names a tag. A proxy that compresses a response weakens its tag or
 * adds the encoding to it, and the hash inside still stands for the same document.
 */
export function namesTag(header: string, tag: string): boolean {
  const tags = header.match(/"[^"]*"/g) ?? [];
  return (
    header.trim() === '*' ||
    tags.some((each) => each.replace(/[-;]+(gzip|br|deflate|zstd|zip|df)"$/, '"') === tag)
  );
}

function isFresh({ method, headers }: Request, { status, headers: { ETag } }: Reply): boolean {
  const header = headers['if-none-match'];
  if (header === undefined || ETag === undefined || status !== 200 || (method !== 'GET' && method !== 'HEAD'))
    return false;
  return namesTag(header, ETag);
}

/**
 * Without keep-alive, ending a response closes the socket. A client that is still sending would then get a
 * broken pipe in place of its refusal, so the answer goes out at once and the end waits for the request's.
 */
function end(req: Request, res: Response, body: Buffer | undefined): void {
  if (!body || req.complete || req.httpVersionMajor !== 1 || res.shouldKeepAlive) {
    res.end(body);
    return;
  }
  res.write(body);
  finished(req.resume(), () => res.end());
}

// Not `res.send`, whose charset, ETag and freshness depend on the host's settings.
export function sendReply(req: Request, res: Response, reply: Reply): void {
  if (res.headersSent) return;
  const fresh = isFresh(req, reply);
  res.statusCode = fresh ? 304 : reply.status;
  for (const [name, value] of Object.entries(reply.headers)) {
    if (!fresh || name !== 'Content-Type') res.setHeader(name, value);
  }
  if (!res.hasHeader('Cache-Control')) res.setHeader('Cache-Control', 'private, no-cache');
  if (res.hasHeader('Vary')) res.vary('Accept');
  else res.setHeader('Vary', 'Accept');

  const body = fresh ? undefined : reply.body;
  if (body) res.setHeader('Content-Length', body.length);
  end(req, res, req.method === 'HEAD' ? undefined : body);
}
