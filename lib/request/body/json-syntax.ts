/**
 * Locates the first syntax error in a text that `JSON.parse` rejected, since its message does not always give a
 * position.
 */
import { apiError, quote, type JsonApiError } from '../../errors.js';
import { placeIn } from './text.js';

/** The position after the string that starts at `start`, or the end of the text. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let slashes = 0;
    while (text[end - slashes - 1] === '\\') slashes += 1;
    if (slashes % 2 === 0) return end + 1;
  }
  return text.length;
}

type Expected = 'value' | 'property name' | 'colon' | 'comma' | 'end of file';

function isJson(token: string): boolean {
  try {
    JSON.parse(token);
    return true;
  } catch {
    return false;
  }
}

function firstMistake(text: string): { cause: string; offset: number } {
  const tokens = /[[\]{},:"]|[^[\]{},:" \t\r\n]+/g;
  const closers: string[] = [];
  let [expected, previous]: [Expected, string] = ['value', ''];
  const cutOff = 'it ends unexpectedly, as if cut off,';

  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const offset = match.index;
    if (match[0] === '"') tokens.lastIndex = endOfString(text, offset);
    const token = text.slice(offset, tokens.lastIndex);
    const mistake = (cause: string) => ({
      cause: `${cause} near ${quote(text.slice(offset, offset + 20))}`,
      offset,
    });
    const afterValue = (): Expected => (closers.length ? 'comma' : 'end of file');
    const isString = token.startsWith('"');

    if (token === closers.at(-1) && previous === ',')
      return { cause: 'there is a trailing comma before the bracket', offset };
    if (token === closers.at(-1) && (expected === 'comma' || previous === '[' || previous === '{')) {
      closers.pop();
      expected = afterValue();
    } else if (expected === 'comma' && token === ',')
      expected = closers.at(-1) === '}' ? 'property name' : 'value';
    else if (expected === 'colon' && token === ':') expected = 'value';
    else if (expected === 'value' && (token === '[' || token === '{')) {
      closers.push(token === '[' ? ']' : '}');
      expected = token === '[' ? 'value' : 'property name';
    } else if (token.startsWith('/')) return mistake('invalid comment token');
    else if (
      !(expected === 'value' && !/^[\]},:]/.test(token)) &&
      !(expected === 'property name' && isString)
    )
      return mistake(`${expected} expected`);
    else if (isJson(token)) expected = expected === 'value' ? afterValue() : 'colon';
    else {
      const isStart = isString
        ? isJson(`${token.replace(/\\(u[\da-f]{0,3})?$/i, '').trimEnd()}"`)
        : /^-?[\d.e+-]*$/i.test(token) || ['true', 'false', 'null'].some((word) => word.startsWith(token));
      if (isStart && !text.slice(tokens.lastIndex).trim()) return { cause: cutOff, offset };
      if (isString && /[\r\n]/.test(token)) return mistake('unexpected end of string');
      return mistake(isString ? 'invalid character or escape in the string' : 'invalid symbol');
    }
    previous = token;
  }
  return { cause: cutOff, offset: text.length };
}

export function syntaxError(text: string): JsonApiError {
  if (!text.trim())
    return apiError('invalid_json', 'The body is empty. It must be a JSON:API document.', { pointer: '' });
  const { cause, offset } = firstMistake(text);
  return apiError('invalid_json', `The body is not valid JSON: ${cause} at ${placeIn(text, offset)}.`, {
    pointer: '',
  });
}
