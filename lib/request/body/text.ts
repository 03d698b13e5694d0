/** Decodes the bytes of a body. Invalid bytes are an error, and are never replaced with U+FFFD. */
import { isAscii, isUtf8 } from 'node:buffer';
import { apiError, quote, type JsonApiError } from '../../errors.js';

/** An offset into a text as "line 2, column 5". */
export function placeIn(text: string, offset: number): string {
  let line = 1;
  let lineStart = 0;
  for (const { index, 0: lineBreak } of text.slice(0, offset).matchAll(/\r\n?|\n/g)) {
    line += 1;
    lineStart = index + lineBreak.length;
  }
  return `line ${line}, column ${offset - lineStart + 1}`;
}

function notUtf8(bytes: Buffer): JsonApiError {
  const repaired = Buffer.from(bytes.toString('utf8'));
  const found = bytes.findIndex((byte, index) => byte !== repaired[index]);
  const before = bytes.toString('utf8', 0, found < 0 ? bytes.length : found).replace(/\ufffd$/, '');
  const offset = Buffer.byteLength(before);
  const byte = bytes.toString('hex', offset, offset + 1).toUpperCase();
  return apiError(
    'invalid_encoding',
    `The body is not valid UTF-8: byte 0x${byte} at ${placeIn(before, before.length)} (offset ${offset}). ` +
      'It may be in a legacy code page such as Windows-1252, or cut off. Send it as UTF-8.',
  );
}

function decodeUtf16(bytes: Buffer, bigEndian: boolean): string {
  const whole = Buffer.from(bytes.subarray(2, bytes.length - (bytes.length % 2)));
  const text = (bigEndian ? whole.swap16() : whole).toString('utf16le');
  if (bytes.length % 2 === 0 && text.isWellFormed()) return text;
  const place = placeIn(text, /\p{Surrogate}/u.exec(text)?.index ?? text.length);
  throw apiError(
    'invalid_encoding',
    `The body is marked as UTF-16, but has half a character at ${place}. Send it as UTF-8.`,
  );
}

/**
 * Throws if another charset is declared and the body is not ASCII. Latin-1 bytes, say, can happen to be valid UTF-8
 * for other characters.
 */
function assertDeclaredAsUtf8(bytes: Buffer, charset: string | undefined): void {
  if (charset === undefined || /^utf-?8$/i.test(charset) || isAscii(bytes)) return;
  const before = bytes.toString(
    'latin1',
    0,
    bytes.findIndex((byte) => byte > 0x7f),
  );
  const detail = `The body is declared as ${quote(charset)}, and goes beyond ASCII at ${placeIn(before, before.length)}. Send it as UTF-8.`;
  throw apiError('invalid_encoding', detail);
}

/** `charset` is what `Content-Type` declares. A byte-order mark overrides it. */
export function decodeText(bytes: Buffer, charset?: string): string {
  const mark = bytes.length >= 2 ? bytes.readUInt16BE(0) : undefined;
  if (mark === 0x1f8b)
    throw apiError('invalid_encoding', 'The body is gzip data. Declare it with Content-Encoding: gzip.');
  const wide = mark === 0xfffe || mark === 0xfeff;
  // JSON starts with an ASCII character, so zero bytes there mean UTF-32, or UTF-16 without a byte-order mark.
  if (wide ? bytes[2] === 0 && bytes[3] === 0 : bytes[0] === 0 || bytes[1] === 0) {
    throw apiError(
      'invalid_encoding',
      'The body starts with zero bytes, as UTF-32 does, or UTF-16 without a byte-order mark. Send it as UTF-8.',
    );
  }
  if (wide) return decodeUtf16(bytes, mark === 0xfeff);
  if (!isUtf8(bytes)) throw notUtf8(bytes);
  if (mark !== 0xefbb) assertDeclaredAsUtf8(bytes, charset);
  return bytes.toString('utf8');
}
