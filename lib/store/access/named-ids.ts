/** Asks a `namedIds` callback for the id that its name stands for. */
import { bsonType, binaryOf, isPlainObject } from '../../bson/json.js';
import { keyText } from '../../bson/scalars.js';
import type { Resource } from '../../catalog/types.js';
import { isDocument } from '../../mongoose/document.js';
import { storedIdOf } from '../../mongoose/hydration.js';
import type { UrlName } from '../../plan/url-id.js';
import type { OperationState } from '../state.js';
import { callHost, contextOf } from './rules.js';

function isId(value: unknown): boolean {
  return (
    ['string', 'number', 'bigint'].includes(typeof value) ||
    ['ObjectId', 'Long', 'Int32'].includes(bsonType(value) ?? '') ||
    binaryOf(value)?.subtype === 4
  );
}

/** The callback is told `read` for each method, so that one URL names one resource. */
export async function askNamedId(
  state: OperationState,
  resource: Resource,
  { name, resolve }: UrlName,
): Promise<string | undefined> {
  const context = contextOf(state, resource, 'read');
  const answer: unknown = await callHost(
    state,
    `namedIds ${name}`,
    context,
    async () => await resolve(context),
  );
  if (answer === undefined || answer === null || answer === false) return undefined;
  const id = isDocument(answer) ? storedIdOf(answer) : isPlainObject(answer) ? answer._id : answer;
  if (isId(id)) return keyText(id);
  throw new TypeError(`namedIds.${name} of "${resource.type}" must give an id, a document or nothing.`);
}
