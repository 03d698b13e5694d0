/**
 * Parses a body as JSON within `limits.jsonDepth` and `limits.jsonValues`. An error gives the cause and the position.
 */
import { isExactNumeral } from '../../bson/scalars.js';
import type { Json } from '../../bson/types.js';
import type { Limits } from '../../catalog/options.js';
import { overLimit, type JsonApiError } from '../../errors.js';
import { endOfString, syntaxError } from './json-syntax.js';
import { decodeText } from './text.js';

const tooDeep = (max: number): JsonApiError =>
  overLimit('The body is nested too deeply', 'jsonDepth', max, { pointer: '' });

const tooMany = (max: number): JsonApiError =>
  overLimit('The body has too many values', 'jsonValues', max, { pointer: '' }, 'body_too_large');

/**
 * Checks the depth and the number of values before `JSON.parse` runs. It also replaces each number that a double
 * would round, such as 9007199254740993, with 1e999. That parses as Infinity, which the attribute then rejects with a
 * pointer to itself.
 */
function prescan(text: string, { jsonDepth, jsonValues }: Limits): string {
  const tokens = /[",[\]{}]|\d[\d.]*(?:[eE][+-]?\d+)?/g;
  let depth = 0;
  // Counts the root, plus one for each comma and each opening bracket of a container that is not empty.
  let values = 1;
  const closes = /\s*[\]}]/y;
  let marked = '';
  let copied = 0;
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const [token] = match;
    if (token === '"') tokens.lastIndex = endOfString(text, match.index);
    else if (token === ',') values += 1;
    else if (token === ']' || token === '}') depth = Math.max(0, depth - 1);
    else if (token === '[' || token === '{') {
      depth += 1;
      if (depth > jsonDepth) throw tooDeep(jsonDepth);
      closes.lastIndex = tokens.lastIndex;
      if (!closes.test(text)) values += 1;
    } else if (
      (token.length > 15 || /e/i.test(token)) &&
      /^(0|[1-9]\d*)(\.\d+)?(e|$)/i.test(token) &&
      !isExactNumeral(token)
    ) {
      marked += `${text.slice(copied, match.index)}1e999`;
      copied = tokens.lastIndex;
    }
  }
  if (values > jsonValues) throw tooMany(jsonValues);
  return marked + text.slice(copied);
}

export function parseJson(body: Buffer | string, limits: Limits, charset?: string): Json {
  const text = (typeof body === 'string' ? body : decodeText(body, charset)).replace(/^\ufeff/, '');
  const marked = prescan(text, limits);
  try {
    return JSON.parse(marked) as Json;
  } catch {
    throw syntaxError(text);
  }
}

/**
 * Copies a value that the host parsed or built into plain JSON. Dates and ids become strings, as in `JSON.stringify`.
 */
export function adoptJson(value: unknown, limits: Limits, depth = 1, seen = { values: 0 }): Json {
  seen.values += 1;
  if (seen.values > limits.jsonValues) throw tooMany(limits.jsonValues);
  if (typeof value === 'bigint') return value.toString();
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return value;
  if (typeof value !== 'object' || value === null) return null;
  if (Buffer.isBuffer(value)) return value.toString('base64');
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === 'function') return adoptJson(toJSON.call(value), limits, depth, seen);
  if (depth > limits.jsonDepth) throw tooDeep(limits.jsonDepth);
  if (Array.isArray(value)) return value.map((item) => adoptJson(item, limits, depth + 1, seen));
  const entries = value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value);
  return Object.fromEntries(
    entries
      .filter(([, item]) => item !== undefined)
      .map(([key, item]) => [key, adoptJson(item, limits, depth + 1, seen)]),
  );
}
