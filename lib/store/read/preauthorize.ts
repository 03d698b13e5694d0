/**
 * Asks the rules that showing a resource will need, so that one that refuses or throws does so before a
 * write.
 */
import { familyOf } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';
import type { Selection } from '../../plan/read.js';
import { scoped } from '../access/read-access.js';
import type { Work } from '../state.js';
import { authorizeIncludes } from './include.js';

export async function rehearseShowing(work: Work, resource: Resource, selection: Selection): Promise<void> {
  const { sees } = work.caller;
  await authorizeIncludes(work, selection);
  const { readGuarded, resources } = work.catalog;
  if (readGuarded.length === 0 && resources.every(({ rules }) => rules.scopes.length === 0)) return;
  const included = [...selection.followed].flatMap(({ targets }) => targets);
  const shown = [resource, ...included].flatMap(familyOf);
  for (const entry of readGuarded) if (shown.includes(entry.resource)) sees(entry.member);

  const linked = shown.flatMap(({ relationships, attributes }) => [
    ...[...relationships.values()].filter(({ kind }) => kind === 'stored'),
    ...[...attributes.values()].flatMap(({ count }) => count ?? []),
  ]);
  for (const target of new Set([...included, ...linked.flatMap(({ targets }) => targets)])) {
    if (familyOf(target).some(({ rules }) => rules.scopes.length)) await scoped(work, target, 'read');
  }
}
