/** Reads a request's body, or takes it from the host's parser. */
import type { Readable, Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import type { Request } from 'express';
import getRawBody from 'raw-body';
import type { Json } from '../bson/types.js';
import type { Limits } from '../catalog/options.js';
import { apiError, overLimit, quote, type JsonApiError } from '../errors.js';
import { adoptJson, parseJson } from '../request/body/json-body.js';
import { charsetOf, checkContentType } from '../request/negotiation.js';
import { giveWay } from '../turns.js';

const decompressors = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['x-gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

function tooLarge({ bodyBytes }: Limits): JsonApiError {
  return overLimit('The body has too many bytes', 'bodyBytes', bodyBytes, undefined, 'body_too_large');
}

function decompressorFor(encoding: string): Transform | undefined {
  const create = decompressors.get(encoding);
  if (create ?? encoding === 'identity') return create?.();
  const detail = `The Content-Encoding ${quote(encoding)} is not supported. Use gzip, deflate, br or none.`;
  throw apiError('unsupported_media_type', detail, { header: 'Content-Encoding' });
}

async function readBytes(req: Request, limits: Limits): Promise<Buffer> {
  const encoding = req.headers['content-encoding']?.trim().toLowerCase() ?? 'identity';
  const decompressor = decompressorFor(encoding);
  const stream: Readable = decompressor ? req.pipe(decompressor) : req;
  // `pipe()` does not end the decompressor when the client disconnects, so the read would never finish.
  if (decompressor)
    req.once('close', () => req.complete || decompressor.destroy(new Error('The client hung up.')));
  try {
    return await getRawBody(stream, { limit: limits.bodyBytes });
  } catch (error) {
    req.unpipe();
    decompressor?.destroy();
    if ((error as getRawBody.RawBodyError).type === 'entity.too.large') throw tooLarge(limits);
    if (!decompressor)
      throw apiError('invalid_json', 'The body was cut off before its end.', { pointer: '' });
    throw apiError('invalid_encoding', `The body is not valid ${encoding} data, or is cut off.`, {
      header: 'Content-Encoding',
    });
  } finally {
    // Drain the rest of the body, or a client that is still sending would not get the response.
    req.resume();
  }
}

/** With `optional`, an empty body gives `undefined`. It still needs a JSON `Content-Type`. */
export async function readBody(req: Request, limits: Limits, optional = false): Promise<Json | undefined> {
  checkContentType(req.headers['content-type'], true);
  const length = Number(req.headers['content-length']);
  if (length > limits.bodyBytes) throw tooLarge(limits);

  const consumed = req.readableEnded || !req.readable;
  const body: unknown = consumed ? (length === 0 ? '' : (req.body ?? '')) : await readBytes(req, limits);
  await giveWay();
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) return adoptJson(body, limits);
  if (Buffer.byteLength(body) > limits.bodyBytes) throw tooLarge(limits);
  return optional && body.length === 0
    ? undefined
    : parseJson(body, limits, charsetOf(req.headers['content-type']));
}
