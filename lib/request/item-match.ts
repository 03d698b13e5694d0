/** `filter[lines][match][…]`: gathers the conditions that one item of an array has to meet. */
import type { Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { apiError, quote } from '../errors.js';
import type { Condition } from '../plan/read.js';
import { resolveName } from './field-path.js';
import type { FilterParameter } from './filter-syntax.js';

export interface ItemCondition {
  condition: Condition;
  parameter: string;
  /** The path of each array whose item it is about, outermost first. */
  arrays: { path: string; ofValues: boolean }[];
}

/** The arrays that the `match` segments of a parameter name. It throws for a name that is no array. */
export function arraysOf(view: View, resource: Resource, leaf: FilterParameter): ItemCondition['arrays'] {
  const source = { parameter: leaf.parameter };
  return leaf.itemDepths.map((depth) => {
    const names = leaf.names.slice(0, Math.max(0, leaf.names.length - depth));
    const resolved = names.length ? resolveName(view, resource, names, source) : undefined;
    if (resolved && 'value' in resolved && resolved.value.isArray)
      return { path: resolved.value.path, ofValues: depth === 0 };
    const name = leaf.field.split('.').slice(0, -depth || undefined);
    const detail = `match needs an array attribute, which ${quote(name.join('.'))} is not. Write the path with dots.`;
    throw apiError('invalid_parameter', detail, source);
  });
}

/** Conditions that name the same array become one. */
export function gatherItems(conditions: ItemCondition[]): Condition[] {
  const gathered: Condition[] = [];
  const groups = new Map<string, [ItemCondition, ...ItemCondition[]]>();
  for (const each of conditions) {
    const key = JSON.stringify(each.arrays[0]) as string | undefined;
    if (key === undefined) gathered.push(each.condition);
    else groups.set(key, [each, ...(groups.get(key) ?? [])]);
  }
  for (const group of groups.values()) {
    const [{ arrays, parameter }] = group;
    const of = gatherItems(group.map((each) => ({ ...each, arrays: each.arrays.slice(1) })));
    if (arrays[0]) gathered.push({ kind: 'item', ...arrays[0], of, parameter });
  }
  return gathered;
}
