/** All that `http/` and `host/` use of the store. */
export { identifyCaller } from './access/caller.js';
export { assertRulesCanRun } from './access/rules.js';
export { clientGone } from './db/hang-up.js';
export { prepareIdempotency, runIdempotently, type Idempotency } from './db/idempotency.js';
export { lock } from './db/locks.js';
export { takeReadSlot } from './live/read-slots.js';
export { ChangeWatcher } from './live/watcher.js';
export { inStep, pooledBytes } from './memory/account.js';
export {
  readHostRecords,
  readLinkage,
  readList,
  readOne,
  readOwner,
  readRelated,
  type Owner,
} from './read/reader.js';
export { runRead } from './read/run.js';
export { resolveAlias } from './read/url-id.js';
export type { Caller, OperationState, ReadTrace } from './state.js';
export type { Written } from './write/document/save.js';
export { operationPointerOf } from './write/error-pointer.js';
export { execute, type WriteRequest } from './write/executor.js';
export { deserializeValues } from './write/operations/deserialize.js';
export { readBack, readOwnerBack } from './write/read-back.js';
export type { Outcome } from './write/run-operations.js';
export type { WriteState } from './write/state.js';
