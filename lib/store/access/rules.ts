/**
 * Asks the `authorize`, `readable` and `writable` rules. Only `true` allows, and a rule that throws fails the
 * request.
 */
import type { Request } from 'express';
import type { ActionName, Context, Rule } from '../../catalog/options.js';
import type { Catalog, Field, Resource, Rules } from '../../catalog/types.js';
import { apiError, quote, type JsonApiError } from '../../errors.js';
import type { ErrorSource } from '../../spec.js';
import type { Attempt, Caller, OperationState } from '../state.js';

export type Extra = Partial<Omit<Context, 'req' | 'action' | 'type' | 'atomic' | 'session'>>;

export function contextOf(
  { caller, transaction }: OperationState,
  resource: Resource,
  action: ActionName,
  extra?: Extra,
): Context {
  const { req, atomic } = caller;
  return {
    req: req as Request,
    action,
    type: resource.type,
    atomic,
    ...(transaction && { session: transaction.session }),
    ...extra,
  };
}

/** Runs callbacks of one kind for a type and action. A batch has to know, since they may query. */
export function callHost<T>(
  { batch }: Attempt,
  kind: string,
  { type, action }: Pick<Context, 'type' | 'action'>,
  run: () => Promise<T>,
): Promise<T> {
  return batch ? batch.runCallback(`${kind} ${action} ${type}`, run) : run();
}

/** Whether the rules are asked. They need a `req`, so a call without one must pass `trusted: true`. */
export function rulesApply({ req, trusted }: Pick<Caller, 'req' | 'trusted'>, type: string): boolean {
  if (trusted || req) return !trusted;
  throw new TypeError(
    `The type "${type}" has access rules. Pass { req } to apply them, or { trusted: true } to skip them.`,
  );
}

/** Throws for a caller without a request, if the resource has any access rule at all. */
export function assertRulesCanRun(catalog: Catalog, caller: Caller, resource: Resource): void {
  if (caller.req ?? caller.trusted) return;
  const { rules, writeGuarded, type } = resource;
  const guarded = catalog.readGuarded.some((entry) => entry.resource === resource) || writeGuarded.length > 0;
  if (guarded || rules.scopes.length || rules.authorizers.length) rulesApply(caller, type);
}

export async function askRules(rules: Rule[], context: Context): Promise<boolean> {
  for (const rule of rules) {
    const answer: unknown = await rule(context);
    if (answer !== true) return false;
  }
  return true;
}

/** The fields of a resource that their `writable` rule refuses for this write. */
export async function askWritable(
  state: OperationState,
  resource: Resource,
  context: Context,
): Promise<Set<Field>> {
  const closed = new Set<Field>();
  if (resource.writeGuarded.length === 0 || !rulesApply(state.caller, resource.type)) return closed;
  for (const field of resource.writeGuarded) {
    if (
      !(await callHost(state, `writable ${field.path}`, context, () => askRules(field.writeRules, context)))
    )
      closed.add(field);
  }
  return closed;
}

export async function isAuthorized(
  state: OperationState,
  { authorizers }: Rules,
  context: Context,
): Promise<boolean> {
  return (
    authorizers.length === 0 ||
    !rulesApply(state.caller, context.type) ||
    callHost(state, 'authorize', context, () => askRules(authorizers, context))
  );
}

export function forbidden(
  { action, type }: Pick<Context, 'action' | 'type'>,
  source?: ErrorSource,
): JsonApiError {
  return apiError('forbidden', `The action "${action}" on the type "${type}" is not permitted.`, source);
}

export async function authorize(
  state: OperationState,
  rules: Rules,
  context: Context,
  source?: ErrorSource,
): Promise<void> {
  if (await isAuthorized(state, rules, context)) return;
  throw forbidden(context, source);
}

/**
 * Authorizes reading a type, once for each operation. Pass a subtype's `ownRules` if those of its base have been
 * asked.
 */
export async function authorizeReading(
  state: OperationState,
  resource: Resource,
  action: 'list' | 'read',
  source?: ErrorSource,
  rules = resource.rules,
): Promise<void> {
  const key = `${action} ${resource.type}`;
  if (rules.authorizers.length === 0 || state.authorized.has(key)) return;
  await authorize(state, rules, contextOf(state, resource, action), source);
  state.authorized.add(key);
}

/** The same whether the resource is missing or outside the caller's scope. */
export function notFound({ type }: Resource, id: string, source?: ErrorSource): JsonApiError {
  return apiError(
    'not_found',
    `There is no resource of the type "${type}" with the id ${quote(id)}.`,
    source,
  );
}
