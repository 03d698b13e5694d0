/**
 * Asks, before a plain write, the rules that its response will need. One that refuses or throws then does so with
 * nothing stored.
 */
import { withDiscriminators } from '../../catalog/discriminators.js';
import { storedIdsAreLinkage } from '../../catalog/shortcuts.js';
import type { Resource } from '../../catalog/types.js';
import { isShaped, nodesIn, type Selection } from '../../plan/read.js';
import { applyScope } from '../access/read-access.js';
import { resolveRelatedAccess } from '../access/related-access.js';
import type { OperationState } from '../state.js';
import { authorizeIncludes } from './include.js';

export async function preauthorizeResponse(
  state: OperationState,
  resource: Resource,
  selection: Selection,
): Promise<void> {
  const { canRead } = state.caller;
  await authorizeIncludes(state, selection);
  for (const node of nodesIn(selection.include, selection.counted).filter(isShaped)) {
    const [relationship] = node.relationships;
    for (const target of relationship?.targets ?? []) await resolveRelatedAccess(state, target, node);
  }
  const { readGuarded, resources } = state.catalog;
  if (readGuarded.length === 0 && resources.every(({ userCode }) => !userCode.scope)) return;
  const included = [...selection.followed].flatMap(({ targets }) => targets);
  const shown = [resource, ...included].flatMap(withDiscriminators);
  for (const entry of readGuarded) if (shown.includes(entry.resource)) canRead(entry.field);

  const linked = shown.flatMap(({ relationships, attributes }) => [
    ...[...relationships.values()].filter((each) => each.kind === 'stored' && !storedIdsAreLinkage(each)),
    ...[...attributes.values()].flatMap(({ count }) => count ?? []),
  ]);
  for (const target of new Set([...included, ...linked.flatMap(({ targets }) => targets)])) {
    if (target.userCode.scope) await applyScope(state, target, 'read');
  }
}
