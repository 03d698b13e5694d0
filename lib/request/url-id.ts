/** Reads the id segment of a URL, together with the `findBy` parameter. */
import { byIds } from '../bson/filters.js';
import { idForms } from '../bson/id-forms.js';
import { parseId } from '../bson/scalars.js';
import type { Filter } from '../bson/types.js';
import type { Resource } from '../catalog/types.js';
import { keyAttributes, keysOf, readsFindBy, usableKeys } from '../catalog/url-keys.js';
import type { View } from '../catalog/visibility.js';
import { apiError, quote, type JsonApiError } from '../errors.js';
import { castFilter } from '../mongoose/query.js';
import type { UrlId } from '../plan/url-id.js';
import type { Address } from './address.js';
import type { Query } from './query.js';

const invalid = (detail: string, parameter = 'findBy'): JsonApiError =>
  apiError('invalid_parameter', detail, { parameter });

/** What the schema's setters, such as `lowercase`, make of a value. None if they refuse it. */
function afterSetters({ model }: Resource, path: string, value: unknown): unknown[] {
  try {
    const cast = castFilter(model, { [path]: { $in: [value] } })[path] as { $in: unknown[] };
    // Null would match each document that lacks the path.
    return cast.$in.filter((each) => each !== null && each !== undefined);
  } catch {
    return [];
  }
}

/** Text that is no value of the field matches nothing, as a malformed id does. */
function keyFilter(resource: Resource, name: string, text: string): Filter {
  const keys = keysOf(resource, name);
  const shape = keyAttributes(resource, name)[keys.length - 1]?.shape;
  const value = shape?.kind === 'scalar' ? parseId(shape.scalar, text) : undefined;
  if (value === undefined) return byIds([]);
  const path = keys.join('.');
  // Another program may have stored the value without the setters, or an ObjectId as text.
  const given = typeof value === 'string' ? [value] : idForms(resource.model.base, [value]);
  const values = [...new Set([...given, ...afterSetters(resource, path, value)])];
  return { [path]: values.length > 1 ? { $in: values } : { $eq: value } };
}

/** A field that the caller cannot read gets the same error as one that does not exist. */
function keyNamed(view: View, resource: Resource, [name = '', second]: string[]): string {
  if (second !== undefined) throw invalid('findBy is given once, with the name of one field.');
  const usable = usableKeys(view, resource);
  if (usable.includes(name)) return name;
  const accepted = usable.length ? `findBy must be ${usable.map(quote).join(' or ')}` : 'Leave findBy out';
  throw invalid(`The type "${resource.type}" cannot be found by ${quote(name)}. ${accepted}.`);
}

/** Also gives the query without `findBy`, for the other parsers. The id of an address that has none is ''. */
export function parseUrlId(view: View, address: Address, query: Query): [id: UrlId, rest: Query] {
  const { resource } = address;
  const isRead = readsFindBy(view, resource);
  const given = isRead ? query.parameters.get('findBy') : undefined;
  const bracketed = isRead && [...query.parameters.keys()].find((name) => name.startsWith('findBy['));
  if (bracketed && !view.catalog.settings.allowedParams.includes(bracketed))
    throw invalid(`${quote(bracketed)} must have the form findBy=field.`, bracketed);

  if (!('id' in address)) {
    if (!given) return ['', query];
    const detail = 'findBy means nothing on this route, which has no id in its URL.';
    throw apiError('unknown_parameter', detail, { parameter: 'findBy' });
  }
  const text = address.id;
  if (!given) {
    const resolve = resource.namedIds.get(text);
    return [resolve ? { kind: 'name', name: text, resolve } : text, query];
  }
  const name = keyNamed(view, resource, given);
  const parameters = new Map([...query.parameters].filter(([each]) => each !== 'findBy'));
  return [
    { kind: 'key', name, text, filter: keyFilter(resource, name, text) },
    { ...query, parameters },
  ];
}
