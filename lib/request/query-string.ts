/** The raw query string as flat parameters, whatever parser the host has set. */
import qs from 'qs';
import type { View } from '../catalog/visibility.js';
import { apiError, quote, suggest } from '../errors.js';
import type { QueryParameters } from '../plan/read.js';

export type Family = 'include' | 'fields' | 'sort' | 'filter' | 'page';

/** A parameter with its name taken apart: `filter[a][gt]` has the segments `a` and `gt`. */
export interface Parameter {
  name: string;
  segments: string[];
  values: string[];
}

export type Families = Record<Family, Parameter[]>;

const families: Family[] = ['include', 'fields', 'sort', 'filter', 'page'];

function decode(text: string): string | undefined {
  try {
    // As in a form, a percent sign that starts no escape stands for itself.
    return decodeURIComponent(text.replaceAll('+', ' ').replace(/%(?![\da-f]{2})/gi, '%25'));
  } catch {
    return undefined;
  }
}

export function parseQueryString(search: string): QueryParameters {
  const parameters: QueryParameters = new Map();
  if (!search) return parameters;
  let name = '';
  // Pairs are taken from the decoder, before qs nests them: its result drops `__proto__` and reshapes long
  // lists.
  const decoder = (text: string, _default: unknown, _charset: string, part: 'key' | 'value'): string => {
    const decoded = decode(text);
    if (decoded === undefined) {
      const parameter = part === 'key' ? text : name;
      const detail = `${quote(text)} is not percent-encoded UTF-8. A percent sign is written %25.`;
      throw apiError('invalid_parameter', detail, { parameter });
    }
    if (part === 'key') name = decoded;
    const values = parameters.get(name) ?? [];
    // A name without `=` gets no call for its value.
    if (part === 'key') values.push('');
    else values[values.length - 1] = decoded;
    if (name || decoded) parameters.set(name, values);
    return '';
  };
  qs.parse(search, { decoder, depth: 0, parameterLimit: Infinity, duplicates: 'last' });
  return parameters;
}

const baseOf = (name: string): string => name.split('[')[0] ?? name;

/** Whether `allowedParams` lets a parameter through. A base name does not take a family that the route reads. */
export function isHostParameter({ catalog }: View, name: string, accepted: readonly string[] = []): boolean {
  const { allowedParams } = catalog.settings;
  return (
    allowedParams.includes(name) || (allowedParams.includes(baseOf(name)) && !accepted.includes(baseOf(name)))
  );
}

/** Sorts the parameters into families, refusing one that is unknown or that means nothing on this route. */
export function familiesOf(parameters: QueryParameters, accepted: readonly Family[], view: View): Families {
  const result: Families = { include: [], fields: [], sort: [], filter: [], page: [] };
  for (const [name, values] of parameters) {
    if (isHostParameter(view, name, accepted)) continue;
    const base = baseOf(name);
    const family = families.find((each) => each === base);
    const brackets = name.slice(base.length);
    const source = { parameter: name };
    if (!family)
      throw apiError(
        'unknown_parameter',
        `There is no parameter ${quote(name)}.${suggest(base, accepted)}`,
        source,
      );
    if (!accepted.includes(family)) {
      const others = accepted.length ? `only ${accepted.join(', ')}` : 'no parameters';
      throw apiError(
        'unknown_parameter',
        `${family} means nothing on this route, which takes ${others}.`,
        source,
      );
    }
    if (!/^(\[[^[\]]*\])*$/.test(brackets)) {
      throw apiError('invalid_parameter', `The brackets in ${quote(name)} do not pair up.`, source);
    }
    result[family].push({ name, segments: brackets ? brackets.slice(1, -1).split('][') : [], values });
  }
  return result;
}

/** Whether a segment only marks a list item: `[]` or `[0]`. */
export function isArrayIndex(segment: string | undefined): boolean {
  return segment !== undefined && /^\d*$/.test(segment);
}

/** The names in a comma list, which may be repeated or sent as `name[]`, after `depth` segments. */
export function namesIn({ name, segments, values }: Parameter, depth: number, example: string): string[] {
  const extra = segments.slice(depth);
  if (segments.length < depth || extra.length > 1 || (extra.length === 1 && !isArrayIndex(extra[0]))) {
    throw apiError('invalid_parameter', `${quote(name)} must have the form ${example}.`, { parameter: name });
  }
  return values.flatMap((value) => (value ? value.split(',') : []));
}
