/**
 * The folder of atomic operations. It creates, updates and removes the type with the most prerequisites, and those
 * too.
 */
import { isJsonObject } from '../../bson/json.js';
import type { JsonObject } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { atomicExtension, jsonApi } from '../../spec.js';
import { encodePath, singularOf } from '../endpoints.js';
import { filterFields } from '../query-names.js';
import { folderOf, itemOf, type Item, type PostmanStep } from './items.js';
import { creationOrder, deletionOrder, prerequisitesOf } from './prerequisites.js';
import type { PostmanRun } from './run.js';

/** A `find_by` that the resource allows, from the attributes of `data`. */
function keyOf({ view }: PostmanRun, resource: Resource, { attributes }: JsonObject): string[] | undefined {
  const given = isJsonObject(attributes) ? Object.keys(attributes) : [];
  const usable = filterFields(view, resource).filter(({ name, many }) => !many && given.includes(name));
  const keys =
    resource.findBy ?? usable.filter(({ scalar }) => scalar?.name === 'String').map(({ name }) => [name]);
  return keys.find((key) => key.every((name) => usable.some((field) => field.name === name)))?.slice();
}

export function operationsFolder(run: PostmanRun): Item[] {
  const { resources, settings } = run.view.catalog;
  const { path, proposals } = settings.operations;
  const [created = []] = resources
    .filter((resource) => creationOrder(run.view, resource))
    .map((resource) => [...prerequisitesOf(run.view, resource), resource])
    .sort((one, other) => other.length - one.length);
  const subject = created.at(-1);
  if (path === undefined || !subject) return [];

  const request = (name: string, operations: JsonObject[], saves?: PostmanStep['saves']): Item[] => {
    const body = { 'atomic:operations': operations };
    const mediaType = `${jsonApi};ext="${atomicExtension}"`;
    const step = {
      name,
      method: 'POST',
      segments: encodePath(path),
      mediaType,
      body,
      statuses: [200],
      saves,
    };
    return operations.length ? [itemOf(run, step)] : [];
  };
  const local = (resource: Resource): JsonObject => ({ type: resource.type, lid: singularOf(resource) });
  const additions = created.map((resource, index) => ({
    op: 'add',
    data: { ...local(resource), ...run.creation(resource, created.slice(0, index), local) },
  }));
  const saves = created.map((resource, index): [string, string] => [
    run.variableOf(resource),
    `['atomic:results'][${index}].data.id`,
  ]);

  // The first resource has no relationships, so its data has no lids to resolve and can be reused in
  // `find_or_create`.
  const [first = subject] = created;
  const data = additions[0]?.data ?? {};
  const key = proposals && first.enabled.has('read') ? keyOf(run, first, data) : undefined;
  const updates = created.filter(({ enabled }) => enabled.has('update'));
  return folderOf('atomic operations', [
    ...request('Create linked resources', additions, saves),
    ...request('Find or create', key ? [{ op: 'find_or_create', find_by: key, data }] : []),
    ...request(
      'Update them',
      updates.map((resource) => ({ op: 'update', data: run.change(resource, 'update') })),
    ),
    ...request(
      'Remove them',
      deletionOrder(created).map((resource) => ({ op: 'remove', ref: run.identifierOf(resource) })),
    ),
  ]);
}
