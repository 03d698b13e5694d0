// Sends the requests of an `http` block, and compares each response with the one shown under it.
import { expect } from 'chai';
import { shownOrigin, type Program } from './program.js';

/** The values that responses have given to placeholders such as `{{etag}}`. */
export type Captured = Map<string, string>;

function parseMessage(text: string) {
  const [head, ...body] = text.trim().split('\n\n');
  const [start, ...lines] = head.split('\n');
  const headers = lines.map((line) => /^([\w-]+): (.*)$/.exec(line)!.slice(1) as [string, string]);
  return { start: start.split(' '), headers, body: body.join('\n\n') || undefined };
}

/** `{{ada.id}}` comes from the program. A name that has no value yet stays, to be captured. */
function fillIn(text: string, program: Program, captured: Captured): string {
  return text
    .replaceAll(shownOrigin, program.origin)
    .replace(/\{\{([\w.]+)\}\}/g, (placeholder, name) =>
      name.includes('.') ? String(program.evaluate(name)) : (captured.get(name) ?? placeholder),
    );
}

function matchesText(shown: string, actual: string, captured: Captured): boolean {
  const pattern = shown
    .split(/(…|\{\{\w+\}\})/)
    .map((part, index) => {
      if (index % 2 === 0) return part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
      const name = part.slice(2, -2);
      if (!name) return '.*';
      return captured.has(name) ? captured.get(name)!.replace(/\W/g, '\\$&') : `(?<${name}>.+)`;
    })
    .join('');
  const match = new RegExp(`^${pattern}$`).exec(actual);
  for (const [name, value] of Object.entries(match?.groups ?? {})) captured.set(name, value);
  return match !== null;
}

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** The part of `actual` that the page shows. Arrays and `attributes` are shown whole, so a leak is noticed. */
function partShown(actual: unknown, shown: unknown, captured: Captured, whole = false): unknown {
  if (typeof actual === 'string' && typeof shown === 'string') {
    return matchesText(shown, actual, captured) ? shown : actual;
  }
  if (!isObject(actual) || !isObject(shown)) return actual;
  if (Array.isArray(actual)) return actual.map((item, at) => partShown(item, shown[at], captured, whole));
  return Object.fromEntries(
    Object.entries(actual)
      .filter(([key]) => whole || key in shown)
      .map(([key, value]) => [key, partShown(value, shown[key], captured, whole || key === 'attributes')]),
  );
}

export async function runExchanges(block: string, program: Program, captured: Captured): Promise<void> {
  for (const exchange of block.split(/^(?=[A-Z]+ \S+$)/m)) {
    const messages = fillIn(exchange, program, captured).split(/^(?=HTTP\/1\.1 )/m);
    expect(messages, 'a request and its response').to.have.length(2);
    const [request, shown] = messages.map(parseMessage);
    const [method, target] = request.start;

    const url = new URL(target, program.origin);
    expect(url.origin, 'the server that is asked').to.equal(program.origin);
    const response = await fetch(url, { method, headers: request.headers, body: request.body });
    const text = await response.text();

    const expected = {
      status: shown.start.slice(1).join(' '),
      headers: Object.fromEntries(shown.headers.map(([name, value]) => [name.toLowerCase(), value])),
      ...(shown.body && { body: JSON.parse(shown.body) }),
    };
    const actual = {
      status: `${response.status} ${response.statusText}`,
      headers: Object.fromEntries(response.headers),
      body: shown.body && /json/.test(response.headers.get('content-type') ?? '') ? JSON.parse(text) : text,
    };
    const message = `${method} ${target} gave ${response.status} ${text.slice(0, 1000)}`;
    expect(partShown(actual, expected, captured), message).to.deep.equal(expected);
  }
}
