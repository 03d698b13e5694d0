/** Finds the one resource that a URL names: by its id, by a name for its id, or by a key. */
import { byIds } from '../../bson/filters.js';
import type { Filter } from '../../bson/types.js';
import { assertEnabled } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';
import { apiError, quote, type JsonApiError } from '../../errors.js';
import { recordOfDocument, type LoadedRecord } from '../../plan/loaded-record.js';
import { aliasNotFound, type IdAlias, type UrlId, type UrlKey } from '../../plan/url-id.js';
import { askNamedId } from '../access/named-ids.js';
import { authorizeAndScope, forSubtype } from '../access/read-access.js';
import { notFound } from '../access/rules.js';
import { findById, findDocuments, findRecords, type Find } from '../db/find.js';
import type { ScopedQuery } from '../db/scoped-query.js';
import { startOperation, type OperationState, type Transaction } from '../state.js';

type Load = (find: Find) => Promise<LoadedRecord[]>;

/** Two or more matches if there are that many. A `post('find')` hook may drop those that MongoDB gave first. */
async function findMatches(where: Filter[], load: Load, limit = 2): Promise<LoadedRecord[]> {
  let count = 0;
  const found = await load({ where, limit, collate: true, onFound: (given) => (count = given) });
  return found.length > 1 || count < limit ? found : findMatches(where, load, limit * 16);
}

/** For a model whose hooks take part only in `findOne`: each match is looked up by its id, so that they can hide it. */
async function findMatchesSingly(
  state: OperationState,
  scoped: ScopedQuery,
  where: Filter[],
  load: Load,
): Promise<LoadedRecord[]> {
  const found: LoadedRecord[] = [];
  for (const { stored } of await findRecords(state, scoped, {
    where,
    collate: true,
    paths: [],
    unrendered: true,
  })) {
    found.push(
      ...(await load({ where: [byIds([stored._id]), ...where], limit: 1, byId: true, collate: true })),
    );
    if (found.length > 1) break;
  }
  return found;
}

async function findByKey(
  state: OperationState,
  scoped: ScopedQuery,
  { name, text, filter }: UrlKey,
  load: Load,
): Promise<LoadedRecord | undefined> {
  const { resource } = scoped;
  // A 403 or a 409 for a subtype that cannot be read would tell that one of its documents has this key.
  const unread = [...resource.subtypes.values()].filter(({ enabled }) => !enabled.has('read'));
  const where = [filter, ...unread.flatMap((subtype) => forSubtype(subtype, undefined))];
  const [found, second] = await (resource.userCode.findOneHooks
    ? findMatchesSingly(state, scoped, where, load)
    : findMatches(where, load));
  if (!second) return found;
  const detail = `Several resources of the type "${resource.type}" have the ${name} ${quote(text)}. Use the id of one.`;
  throw apiError('ambiguous_match', detail, { parameter: 'findBy' });
}

/** The id of what a GET by this key would give. No `after` hook runs, since nothing is shown. */
async function findIdByKey(
  state: OperationState,
  resource: Resource,
  key: UrlKey,
): Promise<string | undefined> {
  assertEnabled(resource, 'read');
  const scoped = await authorizeAndScope(state, resource, { action: 'read' });
  const load: Load = async (find) =>
    find.byId
      ? (await findDocuments(state, scoped, find)).map((each) => recordOfDocument(resource, each))
      : findRecords(state, scoped, { ...find, paths: [], unrendered: true });
  return (await findByKey(state, scoped, key, load))?.id;
}

/** `If-Match` and the write must mean one resource, even if a callback would answer differently the second time. */
const resolved = new WeakMap<Transaction, { alias: IdAlias; id: string | undefined }>();

/** The id that an alias stands for now, or `undefined`. A transaction asks once, and its retry asks again. */
export async function resolveAlias(
  state: OperationState,
  resource: Resource,
  alias: IdAlias,
): Promise<string | undefined> {
  const { transaction } = state;
  const known = transaction && resolved.get(transaction);
  if (known?.alias === alias) return known.id;
  // The rules' answers are not kept: the response to a write asks them after it.
  const id = await (alias.kind === 'name'
    ? askNamedId(state, resource, alias)
    : findIdByKey(startOperation(state), resource, alias));
  if (transaction) resolved.set(transaction, { alias, id });
  return id;
}

/** `load` runs a find within `scoped`. */
export async function findAtUrl(
  state: OperationState,
  scoped: ScopedQuery,
  urlId: UrlId,
  load: Load,
): Promise<LoadedRecord | undefined> {
  const { resource } = scoped;
  if (typeof urlId === 'string') return findById(resource, urlId, load);
  if (urlId.kind === 'key') return findByKey(state, scoped, urlId, load);
  const id = await resolveAlias(state, resource, urlId);
  return id === undefined ? undefined : findById(resource, id, load);
}

export function notFoundAtUrl(resource: Resource, urlId: UrlId): JsonApiError {
  return typeof urlId === 'string' ? notFound(resource, urlId) : aliasNotFound(resource, urlId);
}
