/** Writes any number of documents that a delete has reached, with one of them hydrated at a time. */
import { elementAt, wrapped } from '../../../bson/elements.js';
import { byIds } from '../../../bson/filters.js';
import { keyText } from '../../../bson/scalars.js';
import type { Context } from '../../../catalog/options.js';
import type { Resource } from '../../../catalog/types.js';
import { storedValues } from '../../../mongoose/document.js';
import { hydrate, storedIdOf } from '../../../mongoose/hydration.js';
import { deserialize } from '../../../mongoose/stored-bytes.js';
import { afterCommitHooks } from '../../access/hooks.js';
import { findEachStored, hydrateForWriting } from '../../db/find.js';
import { unscopedRaw } from '../../db/scoped-query.js';
import { inStep, stepShare } from '../../memory/account.js';
import { weighValue, weights } from '../../memory/weights.js';
import type { Reached } from '../refs/referring.js';
import type { WriteState } from '../state.js';
import { toLoadedDocument, type LoadedDocument } from './load.js';

/** Writes a document between its hooks, and gives the context that they had. */
type Write = (state: WriteState, loaded: LoadedDocument) => Promise<Context>;

const [mostInStep, mostStepBytes] = [500, 4 * 1024 * 1024];

function* stepsOf(all: Reached[], mostBytes: number): Generator<Reached[]> {
  let step: Reached[] = [];
  let bytes = 0;
  for (const each of all) {
    const weight = each.size + weights.entry;
    if (step.length === mostInStep || (step.length && bytes + weight > mostBytes)) {
      yield step;
      [step, bytes] = [[], 0];
    }
    step.push(each);
    bytes += weight;
  }
  if (step.length) yield step;
}

/** The BSON of each, unless a hook has deleted it since it was reached. */
async function loadStep(state: WriteState, step: Reached[]): Promise<(Buffer | undefined)[]> {
  const byType = new Map<Resource, Map<string, Buffer>>();
  for (const resource of new Set(step.map((each) => each.resource))) {
    const found = new Map<string, Buffer>();
    byType.set(resource, found);
    const keys = step.filter((each) => each.resource === resource).map(({ key }) => key);
    await findEachStored(state, unscopedRaw(resource), { where: [byIds(keys)] }, (bytes) => {
      const id = elementAt(bytes, '_id');
      if (id) found.set(keyText(deserialize(resource.model, wrapped(id), {}).v), bytes);
      return state.memory.reserve(bytes.length);
    });
  }
  return step.map(({ resource, id }) => byType.get(resource)?.get(id));
}

/** Until the commit only the values of the document are kept. Its hooks then get one that is made from them. */
function queueAfterCommit(
  state: WriteState,
  { resource, document }: LoadedDocument,
  given: Context,
): Promise<void> | undefined {
  const values = storedValues(document);
  values._id = storedIdOf(document);
  const locals = Object.keys(document.$locals).length ? document.$locals : undefined;
  const isDeleted = document.$isDeleted();
  const context = Object.assign({}, given, { document: undefined });
  const getContext = (): Context => {
    const made = hydrate(resource.model, values);
    made.$isDeleted(isDeleted);
    Object.assign(made.$locals, locals);
    return Object.assign({}, context, { document: made });
  };
  state.afterCommit.push(...afterCommitHooks(resource, context.action, getContext));
  return state.memory.reserve(weighValue(values, 0.5) + weights.entry);
}

async function load(state: WriteState, { resource }: Reached, bytes: Buffer): Promise<LoadedDocument> {
  return toLoadedDocument(resource, await hydrateForWriting(state, resource, bytes));
}

async function writeStep(state: WriteState, step: Reached[], write: Write): Promise<void> {
  await state.batch?.startStep();
  const memory = state.memory.open();
  const found = await loadStep({ ...state, memory }, step);
  for (const [index, reached] of step.entries()) {
    const bytes = found[index];
    if (!bytes) continue;
    const own: WriteState = { ...state, memory: memory.open(), afterCommit: [] };
    const loaded = await load(own, reached, bytes);
    const context = await write(own, loaded);
    const held = own.memory.bytes;
    own.memory.close();
    if (own.afterCommit.length === 0) continue;
    state.memory.keep();
    // An `init` hook, such as one that decrypts, must not run on its own result. So then the document is kept.
    if (loaded.resource.features.initHooks) {
      state.afterCommit.push(...own.afterCommit);
      await state.memory.reserve(held);
    } else await queueAfterCommit(state, loaded, context);
  }
  memory.close();
}

/** In their order. If they were too many to keep, they are loaded again in steps, and their writes are batched. */
export async function writeEach(state: WriteState, all: Reached[], write: Write): Promise<void> {
  if (all.some(({ bytes }) => !bytes)) {
    for (const step of stepsOf(all, Math.min(mostStepBytes, (state.memory.limit * stepShare) / 2)))
      await writeStep(state, step, write);
    return;
  }
  for (const each of all)
    await inStep(state, async (own) => write(own, await load(own, each, each.bytes as Buffer)));
}
