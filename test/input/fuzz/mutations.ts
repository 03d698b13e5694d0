// Turns a valid request into one that is a little wrong.
import { gzipSync } from 'node:zlib';
import { mediaType } from '../../support/serve.js';
import type { Dice } from '../../support/dice.js';
import type { Sample } from './valid-requests.js';
import * as vocabulary from './vocabulary.js';

const { containersIn, fields, grafts, headerValues, names, oddValues, operators } = vocabulary;
const { rawMark, relationships, texts, types } = vocabulary;

export interface Wire {
  method: string;
  url: string;
  headers: Record<string, string>;
  body?: Buffer;
}

const copy = <T>(value: T): T => JSON.parse(JSON.stringify(value));
const encode = (text: string) => encodeURIComponent(text.toWellFormed());
const anyValue = ({ pick }: Dice) => copy(pick(pick([oddValues, oddValues, texts, grafts])));

function mutateBody(sample: Sample, dice: Dice): void {
  const { pick } = dice;
  // A broken envelope is refused early, so half of the mutations keep to the values.
  const values = containersIn(sample.body).flatMap((each) => containersIn(each['attributes']));
  const holders = values.length && dice.oneIn(2) ? values : containersIn(sample.body);
  const slots = holders.flatMap((holder) => Object.keys(holder).map((key) => ({ holder, key })));
  if (slots.length === 0 || dice.oneIn(50)) {
    sample.body = anyValue(dice);
    return;
  }
  const { holder, key } = pick(slots);
  const old = holder[key];
  const isList = Array.isArray(holder);
  // Plain assignment would set the prototype for `__proto__`.
  const set = (name: string, value: unknown) =>
    Object.defineProperty(holder, name, { value, enumerable: true, writable: true, configurable: true });
  const add = (value: unknown) => (isList ? holder.push(value) : set(pick(names), value));
  const remove = () => (isList ? holder.splice(Number(key), 1) : delete holder[key]);
  pick([
    () => set(key, anyValue(dice)),
    () => set(key, anyValue(dice)),
    () =>
      set(key, copy(pick([...texts, ...oddValues, ...grafts].filter((each) => typeof each === typeof old)))),
    () => set(key, pick([[old], { [pick(names)]: old }, null])),
    () => add(anyValue(dice)),
    () => add(copy(old)),
    () => [remove(), add(old)],
    remove,
  ])();
}

function anyParameter({ pick, oneIn, below }: Dice): [string, string] {
  const name = (usual: string[]) => pick(oneIn(10) ? names : usual);
  const path = () => {
    const through = oneIn(4) ? `${name(relationships)}.` : '';
    return through + name(fields) + (oneIn(8) ? `.${pick(names)}` : '');
  };
  const list = (item: () => string) => Array.from({ length: 1 + below(2) }, item).join();
  const group = pick(['', '', '', '[not]', '[or][0]', '[and][1][not]', `[${pick(names)}]`]);
  const value = () => pick(oneIn(3) ? ['1', 'true', 'red'] : texts);
  return pick<() => [string, string]>([
    () => [`filter${group}[${path()}]`, list(value)],
    () => [`filter${group}[${path()}][${name(operators)}]`, value()],
    () => [`filter${group}[${path()}][${name(operators)}]${pick(['', '[]'])}`, list(value)],
    () => ['sort', list(() => pick(['', '-']) + path())],
    () => ['include', list(() => name(relationships) + (oneIn(2) ? `.${name(relationships)}` : ''))],
    () => [`fields[${name(types)}]`, list(() => name(fields))],
    () => [`page[${name(['size', 'number', 'offset', 'limit', 'after', 'before'])}]`, value()],
    () => [name(['filter', 'page', 'fields', 'sort']) + pick(['', '[', '[]', '[][]', ']']), value()],
  ])();
}

function mutateQuery({ query }: Sample, dice: Dice): void {
  const { pick, below } = dice;
  const at = below(query.length || 1);
  const changes = [
    () => query.push(anyParameter(dice)),
    () => query.splice(0, query.length, anyParameter(dice)),
    () => query.splice(at, 1, anyParameter(dice)),
    () => (query[at][1] = pick(texts)),
    () => (query[at][0] = query[at][0].replace(/\[[^[]*\]$/, () => `[${pick(pick([names, operators]))}]`)),
    () => query.push([query[at][0], pick(texts)]),
  ];
  pick(query.length ? changes : changes.slice(0, 1))();
}

function mutateRoute(sample: Sample, { pick, oneIn, below }: Dice): void {
  if (oneIn(3)) {
    sample.method = pick(['GET', 'HEAD', 'OPTIONS', 'POST', 'PUT', 'PATCH', 'DELETE', 'PROPFIND']);
    return;
  }
  const segments = sample.path.split('/');
  segments[2 + below(segments.length - 1)] = encode(pick(pick([texts, types, relationships])));
  sample.path = segments.join('/');
}

function mutateHeaders({ headers }: Wire, { pick, oneIn }: Dice): void {
  const name = pick(Object.keys(headerValues));
  if (oneIn(10)) delete headers[name];
  // HTTP itself allows no other characters.
  else headers[name] = pick(oneIn(5) ? texts : headerValues[name]).replace(/[^ -~\x80-\xff]/g, '?');
}

function mutateBytes(wire: Wire, { pick, below, oneIn }: Dice): void {
  if (!wire.body?.length) {
    wire.url += pick(['%', '%zz', '%ff', '&', '&=', '&&a', '?', '[', '=', '+', '/', ';']);
    return;
  }
  const compresses = oneIn(4);
  if (compresses) {
    wire.body = gzipSync(wire.body);
    wire.headers['Content-Encoding'] = 'gzip';
  } else if (oneIn(4)) wire.body = Buffer.from(`\ufeff${wire.body}`, 'utf16le');
  const at = below(wire.body.length);
  const [head, tail] = [wire.body.subarray(0, at), wire.body.subarray(at + below(2))];
  const middle = pick([Buffer.of(), Buffer.of(below(256)), Buffer.from(pick([...'"\\{}[],:0e-']))]);
  wire.body = oneIn(4) ? head : Buffer.concat([head, middle, tail]);
}

export function toWire({ method, path, query, body }: Sample): Wire {
  const search = query.map((pair) => pair.map(encode).join('=')).join('&');
  const text = JSON.stringify(body)?.replace(new RegExp(`"${rawMark}([^"]*)"`, 'g'), '$1');
  return {
    method,
    url: search ? `${path}?${search}` : path,
    headers: { Accept: mediaType, ...(text && { 'Content-Type': mediaType }) },
    body: text === undefined ? undefined : Buffer.from(text),
  };
}

/** One to three mutations, most of them where the request has the most to get wrong. */
export function mutate(valid: Sample, dice: Dice): Wire {
  const sample = copy(valid);
  const main = valid.body ? mutateBody : mutateQuery;
  const late: (typeof mutateHeaders)[] = [];
  for (let count = dice.pick([1, 1, 1, 2, 2, 3]); count > 0; count -= 1) {
    if (dice.oneIn(5)) late.push(dice.pick([mutateHeaders, mutateHeaders, mutateBytes]));
    else (dice.oneIn(7) ? dice.pick([mutateQuery, mutateRoute]) : main)(sample, dice);
  }
  const wire = toWire(sample);
  for (const mutation of late) mutation(wire, dice);
  return wire;
}
