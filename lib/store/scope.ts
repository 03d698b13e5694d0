/** What `scope` gives, checked and cast. A scope that could match more than was meant is an error. */
import type { Schema } from 'mongoose';
import { canStore, castFilter } from '../catalog/internals.js';
import { copyPlain, isList, isPlainObject } from '../catalog/json.js';
import type { ActionName } from '../catalog/options.js';
import { endOfText, literal } from '../catalog/pattern.js';
import type { Filter, Resource, Rules, Values } from '../catalog/types.js';
import { contextOf, rulesApply } from './access.js';
import type { Scope, Work } from './work.js';

const logical = ['$and', '$or', '$nor'];

/** The first thing in a filter that Mongoose or the driver would drop, which would widen it. */
function flawIn(value: unknown, at: string): string | undefined {
  if (value === undefined || typeof value === 'function' || typeof value === 'symbol')
    return `has no value at ${at}`;
  if (value instanceof Promise) return `has a promise at ${at}`;
  const entries = isList(value) ? [...value.entries()] : isPlainObject(value) ? Object.entries(value) : [];
  for (const [key, item] of entries) {
    const path = at ? `${at}.${key}` : String(key);
    if (logical.includes(String(key)) && !(isList(item) && item.length))
      return `has no conditions in ${path}`;
    const flaw = flawIn(item, path);
    if (flaw) return flaw;
  }
  return undefined;
}

const isOperators = (value: unknown): value is Values =>
  isPlainObject(value) && Object.keys(value).some((key) => key.startsWith('$'));

/**
 * The first path that the schema lacks. Mongoose lets any pass that starts with a known one, and `$ne` on it
 * matches all.
 */
function unknownPathIn(schema: Schema, filter: Values): string | undefined {
  for (const [path, value] of Object.entries(filter)) {
    const unknown = logical.includes(path)
      ? (value as Values[]).map((part) => unknownPathIn(schema, part)).find(Boolean)
      : !path.startsWith('$') && !canStore(schema, path) && path;
    if (unknown) return unknown;
  }
  return undefined;
}

/** `cast` tells a list that Mongoose took as a choice from one that is the value of an array. */
function equalitiesOf(filter: Values, cast: Filter): [string, unknown][] {
  return Object.entries(filter).flatMap(([path, value]): [string, unknown][] => {
    if (path === '$and')
      return (value as Values[]).flatMap((part, index) =>
        equalitiesOf(part, (cast.$and as Filter[])[index] ?? {}),
      );
    const plain = isOperators(value) ? value.$eq : isOperators(cast[path]) ? undefined : value;
    return path.startsWith('$') || plain === undefined || plain instanceof RegExp ? [] : [[path, plain]];
  });
}

async function askScopes(
  work: Work,
  resource: Resource,
  rules: Rules,
  action: ActionName,
): Promise<Scope | undefined> {
  const scope: Scope = { conditions: [], equalities: {} };
  for (const rule of rules.scopes) {
    const filter: unknown = await rule(contextOf(work, resource, action));
    const flaw = isPlainObject(filter)
      ? flawIn(filter, '')
      : 'is not a filter. Return {} to allow everything';
    if (flaw !== undefined || !isPlainObject(filter))
      throw new TypeError(`The scope of "${resource.type}" ${String(flaw)}.`);
    if (Object.keys(filter).length === 0) continue;
    try {
      const unknown = unknownPathIn(resource.model.schema as Schema, filter);
      if (unknown) throw new TypeError(`it has no path "${unknown}".`);
      const cast = castFilter(resource.model, copyPlain(filter), 'throw');
      scope.conditions.push(cast);
      Object.assign(scope.equalities, Object.fromEntries(equalitiesOf(filter, cast)));
    } catch (cause) {
      throw new TypeError(
        `The scope of "${resource.type}" does not fit its schema: ${(cause as Error).message}`,
        { cause },
      );
    }
  }
  return scope.conditions.length ? scope : undefined;
}

/** The scope that `rules` set on a resource, or `undefined` if they allow everything. */
export async function scopeOf(
  work: Work,
  resource: Resource,
  action: ActionName,
  rules = resource.rules,
): Promise<Scope | undefined> {
  if (rules.scopes.length === 0 || !rulesApply(work.caller, resource.type)) return undefined;
  const key = `${action} ${resource.type} ${rules === resource.rules ? 'all' : 'own'}`;
  const scope = work.scopes.get(key) ?? askScopes(work, resource, rules, action);
  work.scopes.set(key, scope);
  return scope;
}

function exactly(value: unknown): unknown {
  return typeof value === 'string' ? new RegExp(`^${literal(value)}${endOfText}`) : value;
}

/**
 * The string equalities of a filter as patterns, which no collation loosens. A collation applies to a whole
 * query, so without these, one that ignores case would let the tenant "acme" see the tenant "ACME".
 */
export function withoutCollation(filter: Filter): Filter {
  const parts = Object.entries(filter).flatMap(([path, value]): Filter[] => {
    if (path === '$and' || path === '$or') return [{ [path]: (value as Filter[]).map(withoutCollation) }];
    if (path.startsWith('$')) return [{ [path]: value }];
    const wanted = isOperators(value) ? (value.$in ?? [value.$eq]) : [value];
    const hasText = isList(wanted) && wanted.some((item) => typeof item === 'string');
    return [{ [path]: value }, ...(hasText ? [{ [path]: { $in: wanted.map(exactly) } }] : [])];
  });
  return parts.length ? { $and: parts } : {};
}
