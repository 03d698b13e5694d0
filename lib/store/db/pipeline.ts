/** Sends a pipeline in place of finds. No find hook runs on it, so each `$match` has what they add. */
import type { mongo } from 'mongoose';
import { comparesText } from '../../bson/exact-filter.js';
import { isWithin } from '../../bson/json.js';
import type { Filter, Values } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { inStep } from '../memory/account.js';
import { weighValue } from '../memory/weights.js';
import type { Attempt, OperationState } from '../state.js';
import { collectionInfo } from './collection-info.js';
import { collectionOf, prepareRead, readAll, readEach, sendCommand, type ReadOptions } from './commands.js';
import { needsFind, resolveForPipeline } from './count.js';
import { describeFind, type Find } from './find.js';
import type { ScopedQuery } from './scoped-query.js';
import { serverHas } from './server-version.js';
import { sessionOf } from './session.js';

export type Stage = Values;

/** What a find would send, for a pipeline that takes its place. */
export interface PipelineSource {
  collectionName: string;
  filter: Filter;
  /** The collation that the find would run under, which may be the collection's own. */
  collation: mongo.CollationOptions | undefined;
  /** Whether the find would load all of a path, which a hook may have deselected. */
  loads: (path: string) => boolean;
  /** Set for a view or a time series, which MongoDB reads only under its own collation. */
  view?: { collation: mongo.CollationOptions | undefined };
}

/** MongoDB refuses `$unionWith` in a transaction, and so does automatic encryption. */
export async function canUnion(attempt: Attempt, resource: Resource): Promise<boolean> {
  const { db } = resource.model;
  const { autoEncryption } = db.getClient().options as mongo.MongoClientOptions;
  if (sessionOf(attempt, resource) ?? autoEncryption) return false;
  return serverHas(db, '$unionWith');
}

/** Only a `before` hook's inclusions leave other paths out. A find hook's are added to the router's own. */
function selects(projection: Values, path: string, isExhaustive: boolean): boolean {
  const keys = Object.keys(projection);
  if (keys.some((key) => !projection[key] && (isWithin(path, key) || isWithin(key, path)))) return false;
  const included = isExhaustive ? keys.filter((key) => projection[key]) : [];
  return included.length === 0 || included.some((key) => isWithin(path, key));
}

/** Undefined if a pipeline on the collection of `root` cannot stand for the find. */
export async function sourceOf(
  attempt: Attempt,
  root: Resource,
  scoped: ScopedQuery,
  find: Pick<Find, 'where' | 'collate'>,
): Promise<PipelineSource | undefined> {
  const { resource, hooked } = scoped;
  const [db, rootDb] = [resource.model.db, root.model.db];
  if (db.getClient() !== rootDb.getClient() || db.name !== rootDb.name) return undefined;
  const { filter, collation, projection } = await describeFind(attempt, scoped, find);
  if (needsFind(filter)) return undefined;
  const info = await collectionInfo(resource);
  return {
    collectionName: collectionOf(resource).collectionName,
    filter,
    collation: collation ?? info?.collation,
    loads: (path) => selects(projection ?? {}, path, Boolean(hooked?.projection)),
    ...((info?.viewOn ?? info?.timeseries) && { view: { collation: info.collation } }),
  };
}

/** The first stage of a pipeline that reads one collection as a find would, with any filter that a find takes. */
export async function matchStage(
  attempt: Attempt,
  scoped: ScopedQuery,
  find: Pick<Find, 'where' | 'collate'>,
): Promise<Pick<PipelineSource, 'collation' | 'loads'> & { stage: Stage }> {
  const { resource, hooked } = scoped;
  const { filter, collation: asked, projection } = await describeFind(attempt, scoped, find);
  const $match = await resolveForPipeline(attempt, resource, filter, asked);
  const info = await collectionInfo(resource);
  const collation = asked ?? info?.collation;
  // The later stages are faster without a collation. A view is read only under its own.
  const isSimple = info && (!collation || !(info.viewOn ?? info.timeseries ?? comparesText($match)));
  return {
    stage: { $match },
    collation: isSimple ? { locale: 'simple' } : collation,
    loads: (path) => selects(projection ?? {}, path, Boolean(hooked?.projection)),
  };
}

function pipelineOptions(
  attempt: Attempt,
  resource: Resource,
  collation: mongo.CollationOptions | undefined,
): ReadOptions {
  return { ...prepareRead(attempt, resource), collation, allowDiskUse: true, batchSize: 10_001 };
}

export function runPipeline<Row extends mongo.Document>(
  attempt: Attempt,
  resource: Resource,
  stages: Stage[],
  collation: mongo.CollationOptions | undefined,
): Promise<Row[]> {
  const options = pipelineOptions(attempt, resource, collation);
  return sendCommand(attempt, () => readAll(attempt, collectionOf(resource).aggregate<Row>(stages, options)));
}

/** About how many bytes of rows `streamPipeline` holds at a time. */
const chunkBytes = 1_000_000;

/** Passes the rows of a pipeline to `take`, some at a time, and keeps none. Nor is what `take` loads in `step` kept. */
export async function streamPipeline(
  state: OperationState,
  resource: Resource,
  stages: Stage[],
  collation: mongo.CollationOptions | undefined,
  take: (rows: Values[], step: OperationState) => Promise<void>,
): Promise<void> {
  const options = pipelineOptions(state, resource, collation);
  let [rows, bytes] = [[] as Values[], 0];
  const pass = (): Promise<void> => {
    const chunk = rows;
    [rows, bytes] = [[], 0];
    return inStep(state, (step) => take(chunk, step));
  };
  await sendCommand(state, () =>
    readEach(state, collectionOf(resource).aggregate<Values>(stages, options), (row) => {
      rows.push(row);
      bytes += weighValue(row);
      return bytes < chunkBytes ? undefined : pass();
    }),
  );
  if (rows.length) await pass();
}
