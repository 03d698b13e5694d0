/** The collections that hold the documents of a resource. A view has no change stream, but those behind it do. */
import type { Connection } from 'mongoose';
import { isList, isPlainObject } from '../../bson/json.js';
import type { Resource } from '../../catalog/types.js';
import { collectionInfo } from './collection-info.js';
import { collectionOf } from './commands.js';

export interface Sources {
  names: string[];
  /** Its documents are not those that the change events hold. */
  isView: boolean;
  /** The collection has a collation of its own, or may have. */
  isCollated: boolean;
}

/** The collections that `$lookup`, `$graphLookup` and `$unionWith` name, at any depth. */
function namesIn(value: unknown): string[] {
  if (isList(value)) return value.flatMap(namesIn);
  if (!isPlainObject(value)) return [];
  return Object.entries(value).flatMap(([key, stage]) => {
    const joins = key === '$lookup' || key === '$graphLookup' || key === '$unionWith';
    const name = isPlainObject(stage) ? (stage.from ?? stage.coll) : stage;
    return [...(joins && typeof name === 'string' ? [name] : []), ...namesIn(stage)];
  });
}

async function collectionsBehind(connection: Connection, view: string): Promise<string[]> {
  const database = connection.getClient().db(connection.name);
  const views = await database.listCollections({ type: 'view' }, { nameOnly: false }).toArray();
  const names = new Set([view]);
  // The loop also visits the names that it adds.
  for (const name of names) {
    const options = views.find((each) => each.name === name)?.options;
    if (options) for (const each of [String(options.viewOn), ...namesIn(options.pipeline)]) names.add(each);
  }
  return [...names].filter((name) => !views.some((each) => each.name === name));
}

export async function findSources(resource: Resource): Promise<Sources> {
  const info = await collectionInfo(resource);
  const name = collectionOf(resource).collectionName;
  const isView = info?.viewOn !== undefined;
  return {
    names: isView ? await collectionsBehind(resource.model.db, name) : [name],
    isView,
    isCollated: !info || info.collation !== undefined,
  };
}
