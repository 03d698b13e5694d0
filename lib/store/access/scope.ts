/** Asks the `scope` rules, and checks and casts their filters. One that could match more than was meant throws. */
import { isOperators } from '../../bson/exact-filter.js';
import { isList, isPlainObject } from '../../bson/json.js';
import type { Filter, Values } from '../../bson/types.js';
import type { ActionName } from '../../catalog/options.js';
import type { Resource, Rules } from '../../catalog/types.js';
import { checkedFilter } from '../../mongoose/host-filter.js';
import { scopeKey, type OperationState, type Scope } from '../state.js';
import { callHost, contextOf, rulesApply } from './rules.js';

/**
 * The paths that a filter sets equal to one value. `cast` shows where Mongoose has turned an array into `$in`, which
 * is no equality.
 */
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

/** `name` starts the message of an error. */
export function castHostFilter({ model }: Resource, filter: unknown, name: string): Filter {
  try {
    return checkedFilter(model, filter);
  } catch (cause) {
    throw new TypeError(`${name} ${(cause as Error).message}`, { cause });
  }
}

async function askScopes(
  state: OperationState,
  resource: Resource,
  rules: Rules,
  action: ActionName,
): Promise<Scope | undefined> {
  const scope: Scope = { conditions: [], equalities: {} };
  for (const rule of rules.scopes) {
    const filter: unknown = await rule(contextOf(state, resource, action));
    const cast = castHostFilter(resource, filter, `The scope of "${resource.type}"`);
    if (Object.keys(cast).length === 0) continue;
    scope.conditions.push(cast);
    Object.assign(scope.equalities, Object.fromEntries(equalitiesOf(filter as Values, cast)));
  }
  return scope.conditions.length ? scope : undefined;
}

/** The scope that `rules` set on a resource, or `undefined` if they allow everything. */
export async function scopeOf(
  state: OperationState,
  resource: Resource,
  action: ActionName,
  rules = resource.rules,
): Promise<Scope | undefined> {
  if (rules.scopes.length === 0 || !rulesApply(state.caller, resource.type)) return undefined;
  const key = scopeKey(resource, action, rules === resource.rules ? 'all' : 'own');
  const scope =
    state.scopes.get(key) ??
    callHost(state, 'scope', { type: resource.type, action }, () =>
      askScopes(state, resource, rules, action),
    );
  state.scopes.set(key, scope);
  return scope;
}

/** The schema paths that a filter names. */
export function pathsNamedBy(filter: Filter): string[] {
  const inExpression = (value: unknown): string[] => {
    if (typeof value === 'string') return /^\$[^$]/.test(value) ? [value.slice(1)] : [];
    return isList(value) || isPlainObject(value) ? Object.values(value).flatMap(inExpression) : [];
  };
  return Object.entries(filter).flatMap(([key, value]) => {
    if (key === '$expr') return inExpression(value);
    if (!key.startsWith('$')) return key;
    return isList(value) ? (value as Filter[]).flatMap(pathsNamedBy) : [];
  });
}
