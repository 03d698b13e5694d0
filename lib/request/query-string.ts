/** Parses the raw query string into flat parameters. `req.query` is not used, since it depends on the host's parser. */
import qs from 'qs';
import type { View } from '../catalog/visibility.js';
import { apiError, quote, suggest } from '../errors.js';
import type { QueryParameters } from '../plan/read.js';

/** The parameters that shape and count related resources. An operation's `params` and `serialize` take them too. */
export const shapeFamilies = ['includeFilter', 'includeSort', 'includePage', 'withCount'] as const;
export type ShapeFamily = (typeof shapeFamilies)[number];

/** The parameters of statistics, which the lists of a type with the `stats` option take. */
export const statsFamilies = ['withStats', 'groupBy', 'withFacets', 'timeZone'] as const;

const specFamilies = ['include', 'fields', 'sort', 'filter', 'page'] as const;
export type Family = (typeof specFamilies)[number] | ShapeFamily | (typeof statsFamilies)[number];

/** A parameter with its name taken apart: `filter[a][gt]` has the segments `a` and `gt`. */
export interface Parameter {
  name: string;
  segments: string[];
  values: string[];
}

export type Families = Record<Family, Parameter[]>;

const families: Family[] = [...specFamilies, ...shapeFamilies, ...statsFamilies];

function decode(text: string): string | undefined {
  try {
    // As in `URLSearchParams`, a percent sign that starts no escape is kept as it is.
    return decodeURIComponent(text.replaceAll('+', ' ').replace(/%(?![\da-f]{2})/gi, '%25'));
  } catch {
    return undefined;
  }
}

export function parseQueryString(search: string): QueryParameters {
  const parameters: QueryParameters = new Map();
  if (!search) return parameters;
  let name = '';
  // The pairs are collected in the decoder, because the result of qs drops `__proto__` and turns long arrays into
  // objects.
  const decoder = (text: string, _default: unknown, _charset: string, part: 'key' | 'value'): string => {
    const decoded = decode(text);
    if (decoded === undefined) {
      const parameter = part === 'key' ? text : name;
      const detail = `${quote(text)} is not percent-encoded UTF-8. A percent sign is written %25.`;
      throw apiError('invalid_parameter', detail, { parameter });
    }
    if (part === 'key') name = decoded;
    const values = parameters.get(name) ?? [];
    // qs does not call the decoder for the value of a name without `=`, so the value starts as ''.
    if (part === 'key') values.push('');
    else values[values.length - 1] = decoded;
    if (name || decoded) parameters.set(name, values);
    return '';
  };
  qs.parse(search, { decoder, depth: 0, parameterLimit: Infinity, duplicates: 'last' });
  return parameters;
}

const baseOf = (name: string): string => name.split('[')[0] ?? name;

/**
 * Whether `allowedParams` reserves a parameter for the host. Listing `utm` also covers `utm[source]`, but listing
 * `filter` does not cover `filter[title]` on a route that reads filters. A family that JSON:API does not define is
 * the host's altogether.
 */
export function isHostParameter({ catalog }: View, name: string, accepted: readonly string[] = []): boolean {
  const { allowedParams } = catalog.settings;
  const base = baseOf(name);
  const isRead = accepted.includes(base) && specFamilies.some((family) => family === base);
  return allowedParams.includes(name) || (allowedParams.includes(base) && !isRead);
}

/** Groups the parameters by family. It throws for one that is unknown, or whose family is not in `accepted`. */
export function familiesOf(parameters: QueryParameters, accepted: readonly Family[], view: View): Families {
  const result: Families = {
    include: [],
    fields: [],
    sort: [],
    filter: [],
    page: [],
    includeFilter: [],
    includeSort: [],
    includePage: [],
    withCount: [],
    withStats: [],
    groupBy: [],
    withFacets: [],
    timeZone: [],
  };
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

/** Whether a segment is the `[]` or `[0]` of a list item. */
export function isArrayIndex(segment: string | undefined): boolean {
  return segment !== undefined && /^\d*$/.test(segment);
}

/**
 * The names in a comma list such as `sort=a,b`, which may also be repeated or sent as `sort[]=a`. `depth` is the
 * number of segments before that `[]`: 1 for `fields[articles]`.
 */
export function namesIn({ name, segments, values }: Parameter, depth: number, example: string): string[] {
  const extra = segments.slice(depth);
  if (segments.length < depth || extra.length > 1 || (extra.length === 1 && !isArrayIndex(extra[0]))) {
    throw apiError('invalid_parameter', `${quote(name)} must have the form ${example}.`, { parameter: name });
  }
  return values.flatMap((value) => (value ? value.split(',') : []));
}
