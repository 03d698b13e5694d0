/** Runs the `hooks` option of the router and of a resource. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { ActionName, Context } from '../../catalog/options.js';
import type { Resource, Rules, Stage } from '../../catalog/types.js';
import { recordOfDocument, type LoadedRecord } from '../../plan/loaded-record.js';
import type { ReadQuery } from '../db/scoped-query.js';
import type { Attempt, OperationState } from '../state.js';
import { callHost, contextOf } from './rules.js';

export function hasHooks({ hooks }: Rules, stage: Stage, action: ActionName): boolean {
  return hooks[stage].some((hook) => hook.applies(action));
}

export async function runHooks(state: Attempt, rules: Rules, stage: Stage, context: Context): Promise<void> {
  if (!hasHooks(rules, stage, context.action)) return;
  await callHost(state, stage, context, async () => {
    for (const hook of rules.hooks[stage]) if (hook.applies(context.action)) await hook.run(context);
  });
}

/** The `afterCommit` hooks of an action, each ready to be called. */
export function afterCommitHooks(
  { rules }: Resource,
  action: ActionName,
  getContext: () => Context,
): (() => unknown)[] {
  return rules.hooks.afterCommit
    .filter((hook) => hook.applies(action))
    .map((hook) => () => {
      const context = getContext();
      // After the commit the session has ended, so the document must not use it.
      context.document?.$session(null);
      return hook.run({ ...context, session: undefined });
    });
}

/** Runs a write between its `before` and `after` hooks, and queues its `afterCommit` hooks. */
export async function withHooks<T>(
  state: OperationState & { afterCommit: (() => unknown)[] },
  resource: Resource,
  context: Context,
  write: () => Promise<T>,
): Promise<T> {
  const { rules } = resource;
  await runHooks(state, rules, 'before', context);
  const result = await write();
  await runHooks(state, rules, 'after', context);
  if (hasHooks(rules, 'afterCommit', context.action)) {
    state.afterCommit.push(...afterCommitHooks(resource, context.action, () => context));
    state.memory.keep();
  }
  return result;
}

/** Runs the `after` hooks on what a read found, and gives the records with the hooks' changes. */
export async function runAfterReadHooks(
  state: OperationState,
  scoped: ReadQuery,
  found: LoadedRecord[],
  single = false,
): Promise<LoadedRecord[]> {
  const { resource, action } = scoped;
  if (!resource.userCode.hooks.after.has(action)) return found;
  for (const type of withDiscriminators(resource)) {
    const documents = found
      .filter((each) => type === resource || each.resource === type)
      .flatMap(({ document }) => document ?? []);
    const context = contextOf(
      state,
      type,
      action,
      single ? { document: documents[0], documents } : { documents },
    );
    if (type === resource || documents.length)
      await runHooks(state, type === resource ? type.rules : type.ownRules, 'after', context);
  }
  return found.map((each) => (each.document ? recordOfDocument(resource, each.document) : each));
}
