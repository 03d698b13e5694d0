/**
 * The folder of atomic operations. It creates, updates and removes the type with the most prerequisites, and those
 * too. Then it shows the operations on a part of a resource.
 */
import { isJsonObject } from '../../bson/json.js';
import type { JsonObject } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { atomicExtension, jsonApi } from '../../spec.js';
import { encodePath, singularOf } from '../endpoints.js';
import { filterFields } from '../query-names.js';
import { folderOf, itemOf, type Item, type PostmanStep } from './items.js';
import { incrementSteps, itemSteps } from './part-steps.js';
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

type Request = (name: string, operations: JsonObject[], saves?: PostmanStep['saves']) => Item[];

const local = (resource: Resource): JsonObject => ({ type: resource.type, lid: singularOf(resource) });

function additionsOf(run: PostmanRun, created: Resource[]): { op: string; data: JsonObject }[] {
  return created.map((resource, index) => ({
    op: 'add',
    data: { ...local(resource), ...run.creation(resource, created.slice(0, index), local) },
  }));
}

function savesOf(run: PostmanRun, created: Resource[]): PostmanStep['saves'] {
  return created.map((resource, index) => [run.variableOf(resource), `['atomic:results'][${index}].data.id`]);
}

function removalsOf(run: PostmanRun, created: Resource[]): JsonObject[] {
  return deletionOrder(created).map((resource) => ({ op: 'remove', ref: run.identifierOf(resource) }));
}

/**
 * Shows each operation on a part once, on a resource that is created for it and removed again. Each of `orders` ends
 * with such a resource, after its prerequisites.
 */
function partRequests(run: PostmanRun, orders: Resource[][], request: Request): Item[] {
  const candidates = orders.map((created) => {
    const subject = created.at(-1) as Resource;
    const additions = additionsOf(run, created);
    const increments = incrementSteps(run, subject, additions.at(-1)?.data ?? {});
    return { created, subject, additions, increments, items: itemSteps(run, subject, created.slice(0, -1)) };
  });
  const [forItems] = candidates.toSorted((one, other) => other.items.length - one.items.length);
  const forIncrement = [forItems, ...candidates].find((each) => each?.increments.length);
  return candidates.flatMap((candidate) => {
    const { created, subject, additions, increments, items } = candidate;
    const steps = [
      ...(candidate === forIncrement ? increments : []),
      ...(candidate === forItems ? items : []),
    ];
    if (steps.length === 0) return [];
    const ref = run.identifierOf(subject);
    return [
      ...request(`Create ${singularOf(subject)} to change in part`, additions, savesOf(run, created)),
      ...steps.flatMap(({ name, operation: { op, ...members }, saves }) =>
        request(name, [{ op, ref, ...members }], saves),
      ),
      ...request(`Remove that ${singularOf(subject)}`, removalsOf(run, created)),
    ];
  });
}

export function operationsFolder(run: PostmanRun): Item[] {
  const { resources, settings } = run.view.catalog;
  const { path, proposals } = settings.operations;
  const orders = resources
    .filter((resource) => creationOrder(run.view, resource))
    .map((resource) => [...prerequisitesOf(run.view, resource), resource])
    .sort((one, other) => other.length - one.length);
  const [created = []] = orders;
  const subject = created.at(-1);
  if (path === undefined || !subject) return [];

  const request: Request = (name, operations, saves) => {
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
  const additions = additionsOf(run, created);

  // The first resource has no relationships, so its data has no lids to resolve and can be reused in
  // `find_or_create`.
  const [first = subject] = created;
  const data = additions[0]?.data ?? {};
  const key = proposals && first.enabled.has('read') ? keyOf(run, first, data) : undefined;
  const updates = created.filter(({ enabled }) => enabled.has('update'));
  return folderOf('atomic operations', [
    ...request('Create linked resources', additions, savesOf(run, created)),
    ...request('Find or create', key ? [{ op: 'find_or_create', find_by: key, data }] : []),
    ...request(
      'Update them',
      updates.map((resource) => ({ op: 'update', data: run.change(resource, 'update') })),
    ),
    ...request('Remove them', removalsOf(run, created)),
    ...partRequests(run, orders, request),
  ]);
}
