/** The requests that read a resource by a key or by a name. None writes, since a name stands for real data. */
import type { Resource } from '../../catalog/types.js';
import { usableKeys } from '../../catalog/url-keys.js';
import { encodePath } from '../endpoints.js';
import { itemOf, type Item, type PostmanStep } from './items.js';
import type { PostmanRun } from './run.js';

/** Gives the read by id, which saves the value of each key, and then the reads by key and by name. */
export function readsOf(run: PostmanRun, resource: Resource, read: PostmanStep): Item[] {
  const keys = usableKeys(run.view, resource).map((name, index) => ({
    name,
    variable: `${run.variableOf(resource)}Key${index + 1}`,
  }));
  const at = (segment: string): string[] => [...read.segments.slice(0, -1), segment];
  const saving = keys.map(({ name, variable }) => {
    const accessor = name.split('.').map((part) => `?.[${JSON.stringify(part)}]`);
    const value = `pm.response.json().data?.attributes${accessor.join('')} ?? ''`;
    return `pm.collectionVariables.set('${variable}', encodeURIComponent(${value}));`;
  });
  const byKey = keys.map(({ name, variable }): PostmanStep => ({
    ...read,
    name: `${read.name} by ${name}`,
    segments: at(`{{${variable}}}`),
    query: [{ key: 'findBy', value: name }, ...(read.query ?? [])],
    // A stored resource may have the example's value too.
    statuses: [200, 409],
    awaits: [variable],
  }));
  const byName = [...resource.namedIds.keys()].map((name): PostmanStep => ({
    ...read,
    name: `${read.name} ${name}`,
    segments: at(encodePath(name).join('')),
    statuses: [200, 404],
  }));
  return [{ ...read, after: saving }, ...byKey, ...byName].map((step) => itemOf(run, step));
}
