/**
 * Calls the host's access rules and hooks. A rule that fails, or gives a doubtful answer, fails the request.
 */
import type { Request } from 'express';
import type { ActionName, Context, Rule } from '../catalog/options.js';
import { fullSight, type Sight } from '../catalog/sight.js';
import type { Catalog, Member, Resource, Rules, Stage } from '../catalog/types.js';
import type { ErrorSource } from '../documents.js';
import { refusal } from '../errors.js';
import type { Caller, Work } from './work.js';

type Extra = Partial<Omit<Context, 'req' | 'action' | 'type' | 'atomic' | 'session'>>;

export function contextOf(
  { caller, transaction }: Work,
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

/** Whether rules are to be asked. They cannot be without a request, and skipping them has to be said. */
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

async function allAgree(rules: Rule[], context: Context): Promise<boolean> {
  for (const rule of rules) {
    const answer: unknown = await rule(context);
    if (answer !== true) return false;
  }
  return true;
}

/**
 * Asks each `readable` rule once, ahead of parsing, so that an unreadable field is unknown from the start.
 * A rule that throws fails only a request that comes to need its field. `listed` is the type being listed.
 */
export async function identifyCaller(
  catalog: Catalog,
  who: Omit<Caller, 'sees'>,
  listed?: Resource,
): Promise<Caller> {
  if (who.trusted || catalog.readGuarded.length === 0) return { ...who, sees: fullSight };
  const answers = new Map<Member, boolean | { error: unknown }>();
  const ask = async ({ resource, member }: Catalog['readGuarded'][number]): Promise<void> => {
    const action = listed && (resource === listed || resource.base === listed) ? 'list' : 'read';
    try {
      rulesApply(who, resource.type);
      answers.set(
        member,
        await allAgree(member.readRules, {
          req: who.req as Request,
          action,
          type: resource.type,
          atomic: who.atomic,
        }),
      );
    } catch (error) {
      answers.set(member, { error });
    }
  };
  await Promise.all(catalog.readGuarded.map(ask));

  const sees: Sight = (member) => {
    if (member.readRules.length === 0) return member.readable;
    const answer = answers.get(member) ?? false;
    if (typeof answer === 'object') throw answer.error;
    return answer && member.readable;
  };
  return { ...who, sees };
}

/** The members of a resource that a `writable` rule closes to this write. */
export async function unwritable(work: Work, resource: Resource, context: Context): Promise<Set<Member>> {
  const closed = new Set<Member>();
  if (resource.writeGuarded.length === 0 || !rulesApply(work.caller, resource.type)) return closed;
  for (const member of resource.writeGuarded) {
    if (!(await allAgree(member.writeRules, context))) closed.add(member);
  }
  return closed;
}

export async function isAuthorized(work: Work, { authorizers }: Rules, context: Context): Promise<boolean> {
  return authorizers.length === 0 || !rulesApply(work.caller, context.type) || allAgree(authorizers, context);
}

export async function authorize(
  work: Work,
  rules: Rules,
  context: Context,
  source?: ErrorSource,
): Promise<void> {
  if (await isAuthorized(work, rules, context)) return;
  throw refusal(
    'forbidden',
    `The action "${context.action}" on the type "${context.type}" is not permitted.`,
    source,
  );
}

/**
 * Authorizes reading a type, once for each operation. `rules` may be a subtype's own, when its base has been
 * asked.
 */
export async function authorizeReading(
  work: Work,
  resource: Resource,
  action: 'list' | 'read',
  source?: ErrorSource,
  rules = resource.rules,
): Promise<void> {
  const key = `${action} ${resource.type}`;
  if (rules.authorizers.length === 0 || work.authorized.has(key)) return;
  await authorize(work, rules, contextOf(work, resource, action), source);
  work.authorized.add(key);
}

export function hasHooks({ hooks }: Rules, stage: Stage, action: ActionName): boolean {
  return hooks[stage].some((hook) => hook.applies(action));
}

export async function runHooks({ hooks }: Rules, stage: Stage, context: Context): Promise<void> {
  for (const hook of hooks[stage]) {
    if (hook.applies(context.action)) await hook.run(context);
  }
}

/** Runs a write between its `before` and `after` hooks, and queues its `afterCommit` hooks. */
export async function withHooks<T>(
  work: Work,
  { rules }: Resource,
  context: Context,
  write: () => Promise<T>,
): Promise<T> {
  await runHooks(rules, 'before', context);
  const result = await write();
  await runHooks(rules, 'after', context);
  for (const hook of rules.hooks.afterCommit) {
    // By then the session has ended, and the document must not use it.
    const run = (): unknown => {
      context.document?.$session(null);
      return hook.run({ ...context, session: undefined });
    };
    if (hook.applies(context.action)) work.afterCommit.push(run);
  }
  return result;
}
