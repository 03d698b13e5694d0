/** What stands in the place of the id in a URL: the id itself, a value of one of the `urlKeys`, or one of the `namedIds`. */
import { parseId } from '../bson/scalars.js';
import type { Filter, Json } from '../bson/types.js';
import type { NamedId } from '../catalog/options.js';
import type { Resource } from '../catalog/types.js';
import { apiError, quote, type JsonApiError } from '../errors.js';

/** `/articles/spring-sale?findBy=slug` */
export interface UrlKey {
  kind: 'key';
  /** The field's public name. */
  name: string;
  text: string;
  filter: Filter;
}

/** `/users/me` */
export interface UrlName {
  kind: 'name';
  name: string;
  resolve: NamedId;
}

/** It stands for an id that only the store can find. */
export type IdAlias = UrlKey | UrlName;
export type UrlId = string | IdAlias;

/** Whether two texts spell one id, as an ObjectId may in upper and in lower case. */
export function isSameId({ id: scalar }: Resource, one: string, other: string): boolean {
  const spelled = (id: string): Json => scalar.encode(parseId(scalar, id)) ?? id;
  return one === other || spelled(one) === spelled(other);
}

/** Repeats only what the URL says. The caller may not be allowed to know the id that it stands for. */
export function aliasNotFound({ type }: Resource, alias: IdAlias): JsonApiError {
  const which =
    alias.kind === 'key'
      ? `with the ${alias.name} ${quote(alias.text)}`
      : `that ${quote(alias.name)} stands for`;
  return apiError('not_found', `There is no resource of the type "${type}" ${which}.`);
}
