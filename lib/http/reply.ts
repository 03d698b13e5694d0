/** A response as plain data, and the one function that sends it. */
import { finished } from 'node:stream';
import etag from 'etag';
import type { Request, Response } from 'express';
import { jsonApi } from '../spec.js';
import { pooledBytes } from '../store/index.js';
import { giveWay, inTurns, type Steps } from '../turns.js';
import { bytesInPieces } from './json-bytes.js';

export interface Reply {
  status: number;
  headers: Record<string, string>;
  body?: Buffer;
}

/** While requests hold less than this, no document is large, and one `JSON.stringify` is the fastest. */
const littleMemory = 8 * 1024 * 1024;

/** `parameters` are those of the media type: the extension or profile that the document follows. */
function jsonReply(status: number, body: Buffer, parameters = ''): Reply {
  return { status, headers: { 'Content-Type': jsonApi + parameters }, body };
}

const bytesOf = (document: object): Buffer => Buffer.from(JSON.stringify(document));

/** For a small document, such as one with errors. */
export function documentReply(status: number, document: object): Reply {
  return jsonReply(status, bytesOf(document));
}

/** For a document of any size, which is rendered in turns. */
export async function renderReply(
  status: number,
  rendering: Steps<object>,
  parameters?: string,
): Promise<Reply> {
  const document = await inTurns(rendering);
  await giveWay();
  const body = pooledBytes() < littleMemory ? bytesOf(document) : await inTurns(bytesInPieces(document));
  return jsonReply(status, body, parameters);
}

export function emptyReply(headers: Reply['headers'] = {}): Reply {
  return { status: 204, headers };
}

/** Adds a strong `ETag`. Use it only on the representation that a GET of the request's URL gives. */
export function tagged(reply: Reply): Reply {
  if (reply.body) reply.headers.ETag = etag(reply.body);
  return reply;
}

/**
 * Whether an `If-Match` or `If-None-Match` header names an ETag. A compressing proxy turns `"abc"` into `W/"abc"` or
 * `"abc-gzip"`, and both still match.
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
 * Without keep-alive, `res.end()` closes the socket, and a client that is still sending its body gets EPIPE instead
 * of the error response. So the response is written at once, and ended when the request has ended.
 */
function end(req: Request, res: Response, body: Buffer | undefined): void {
  if (!body || req.complete || req.httpVersionMajor !== 1 || res.shouldKeepAlive) {
    res.end(body);
    return;
  }
  res.write(body);
  finished(req.resume(), () => res.end());
}

export function varyOnAccept(res: Response): void {
  if (res.hasHeader('Vary')) res.vary('Accept');
  else res.setHeader('Vary', 'Accept');
}

// Avoids `res.send`, whose charset, ETag and 304 handling depend on the host's settings.
export function sendReply(req: Request, res: Response, reply: Reply): void {
  if (res.headersSent) return;
  const fresh = isFresh(req, reply);
  res.statusCode = fresh ? 304 : reply.status;
  for (const [name, value] of Object.entries(reply.headers)) {
    if (!fresh || name !== 'Content-Type') res.setHeader(name, value);
  }
  if (!res.hasHeader('Cache-Control')) res.setHeader('Cache-Control', 'private, no-cache');
  varyOnAccept(res);

  const body = fresh ? undefined : reply.body;
  if (body) res.setHeader('Content-Length', body.length);
  end(req, res, req.method === 'HEAD' ? undefined : body);
}
