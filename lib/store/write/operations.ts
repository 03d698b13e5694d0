/** What an operation touches, whatever its kind. */
import type { Resource } from '../../catalog/types.js';
import type { LinkageInput, Operation } from '../../plan/operation.js';

export function resourceOf(operation: Operation): Resource {
  return 'data' in operation ? operation.data.resource : operation.target.resource;
}

export function linkagesOf(operation: Operation): LinkageInput[] {
  if (operation.kind === 'link') return [operation.linkage];
  if (operation.kind !== 'upsert') return 'data' in operation ? operation.data.relationships : [];
  const parts = operation.key.by === 'fields' ? operation.key.parts : [];
  return [
    ...operation.fresh.relationships,
    ...parts.flatMap((part) => ('linkage' in part ? part.linkage : [])),
  ];
}
