/** The catalog as a Postman collection, in format 2.1. */
import type { FieldVisibility, View } from '../../catalog/visibility.js';
import { isRequired } from '../constraints.js';
import type { Item } from './items.js';
import { operationsFolder } from './operations-folder.js';
import { resourceFolder } from './resource-folder.js';
import { PostmanRun } from './run.js';

export interface PostmanCollection {
  info: { name: string; description: string; schema: string };
  item: Item[];
  variable: { key: string; value: string }[];
}

const description =
  'Set `baseUrl`, then run the collection, or any one folder, from top to bottom. Each folder creates the ' +
  'resources that it works on, passes their ids on in variables, and deletes them where the API allows. A ' +
  'request for a resource that the API cannot create is skipped until you give its variable an id; the ' +
  'requests then change and delete that resource.';

/**
 * The fields for a collection that any caller can run. One with a `readable` rule is an unknown field to some
 * callers, so it is sent only if it is required.
 */
export const commonVisibility: FieldVisibility = ({ readable, readRules, whereRules, schemaType }) =>
  readable && (readRules.length + whereRules.length === 0 || isRequired(schemaType));

/** `base` is where the router is mounted, as a URL or a path. */
export function describePostman(view: View, base = ''): PostmanCollection {
  const { resources, settings } = view.catalog;
  const run = new PostmanRun(view);
  const item = [...resources.flatMap((resource) => resourceFolder(run, resource)), ...operationsFolder(run)];
  const requests = JSON.stringify(item);
  const used = [...run.variables.values()].filter((key) => new RegExp(`\\b${key}\\b`).test(requests));
  return {
    info: {
      name: settings.docs.title,
      description,
      schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json',
    },
    item,
    variable: [
      { key: 'baseUrl', value: /^https?:/.test(base) ? base : `http://localhost:3000${base}` },
      ...used.map((key) => ({ key, value: '' })),
    ],
  };
}
