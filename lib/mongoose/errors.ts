/**
 * Classifies the errors of the driver and of Mongoose. It goes by name and code, which hold across versions.
 */
import { isPlainObject } from '../bson/json.js';
import { serverCodes } from './server-codes.js';

interface Failure {
  name?: string;
  message?: string;
  stack?: string;
  code?: unknown;
  cause?: unknown;
  reason?: unknown;
  errorResponse?: unknown;
  errors?: unknown;
  keyPattern?: unknown;
  hasErrorLabel?(label: string): boolean;
}

const failureOf = (error: unknown): Failure => (typeof error === 'object' && error !== null ? error : {});

/**
 * An error and the errors that it wraps. For example, a bulk write error wraps a network error, and a
 * Mongoose error wraps a duplicate key error or the error of an async validator.
 */
function chainOf(error: unknown, depth = 0): Failure[] {
  const failure = failureOf(error);
  if (failure.name === undefined || depth > 4) return [];
  const inner = [
    failure.cause,
    failure.reason,
    failure.errorResponse,
    ...(isPlainObject(failure.errors) ? Object.values(failure.errors) : []),
  ];
  return [failure, ...inner.flatMap((each) => chainOf(each, depth + 1))];
}

function hasCode({ name, code }: Failure, codes: number[]): boolean {
  return name?.startsWith('Mongo') === true && typeof code === 'number' && codes.includes(code);
}

export function hasLabel(error: unknown, label: string): boolean {
  return chainOf(error).some((failure) => failure.hasErrorLabel?.(label));
}

const networkErrors =
  /^(MongoNetwork(Timeout)?Error|Mongo(ose)?ServerSelectionError|Mongo(PoolCleared|PoolClosed|ServerClosed|WaitQueueTimeout)Error|PoolCleared\w+)$/;
const failoverCodes = [
  serverCodes.HostUnreachable,
  serverCodes.HostNotFound,
  serverCodes.NetworkTimeout,
  serverCodes.ShutdownInProgress,
  serverCodes.ReadConcernMajorityNotAvailableYet,
  serverCodes.PrimarySteppedDown,
  serverCodes.ExceededTimeLimit,
  serverCodes.SocketException,
  serverCodes.NotWritablePrimary,
  serverCodes.InterruptedAtShutdown,
  serverCodes.InterruptedDueToReplStateChange,
  serverCodes.NotPrimaryNoSecondaryOk,
  serverCodes.NotPrimaryOrSecondary,
];

/**
 * If the server closes a socket just before the driver writes to it, the driver throws Node's error
 * unwrapped.
 */
function isBrokenSocket({ code, stack = '' }: Failure): boolean {
  return (code === 'EPIPE' || code === 'ECONNRESET') && stack.includes('writeCommand');
}

/**
 * When a commit meets such an unwrapped socket error, the driver calls `hasErrorLabel` on it and throws a
 * TypeError.
 */
export function isBrokenCommit(error: unknown): boolean {
  return error instanceof TypeError && error.message.includes('hasErrorLabel');
}

/**
 * The connection or the primary was lost. Error labels are not enough: the driver omits them from some of
 * these errors.
 */
export function isConnectionLoss(error: unknown): boolean {
  return chainOf(error).some(
    (failure) =>
      networkErrors.test(failure.name ?? '') ||
      hasCode(failure, failoverCodes) ||
      isBrokenSocket(failure) ||
      (failure.name === 'MongooseError' &&
        /buffering timed out|timed out after|before initial connection/.test(failure.message ?? '')),
  );
}

/** The application has closed the connection, so a retry cannot succeed. */
export function isClosed(error: unknown): boolean {
  return chainOf(error).some(({ name }) =>
    /^Mongo(NotConnected|TopologyClosed|ClientClosed)Error$/.test(name ?? ''),
  );
}

/** A `save()` that matched nothing. `loaded` is the BSON that its document was read from. */
export class LostSave extends Error {
  constructor(
    cause: unknown,
    readonly loaded: Buffer | undefined,
  ) {
    super('A save matched no document.', { cause });
  }
}

export function isLostSave(error: unknown): boolean {
  const { name } = failureOf(error);
  return error instanceof LostSave || name === 'VersionError' || name === 'DocumentNotFoundError';
}

/** A write that was not applied because a concurrent write changed the document first. */
export function isLostRace(error: unknown): boolean {
  return (
    isLostSave(error) || (hasLabel(error, 'TransientTransactionError') && !isUnsupportedInTransaction(error))
  );
}

/** The driver's `timeoutMS` has run out. The server may yet apply the command. */
export function isClientTimeout(error: unknown): boolean {
  return chainOf(error).some(({ name }) => name === 'MongoOperationTimeoutError');
}

export function isTimeout(error: unknown): boolean {
  return (
    chainOf(error).some((failure) => hasCode(failure, [serverCodes.MaxTimeMSExpired])) ||
    isClientTimeout(error)
  );
}

/** The write was applied on the primary, but its write concern was not met. */
export function isUnreplicated(error: unknown): boolean {
  return failureOf(error).name === 'MongoWriteConcernError';
}

/**
 * NoSuchTransaction without the TransientTransactionError label. A new primary does not know the transaction,
 * but only the label confirms that it was aborted, so the outcome of the commit is still unknown.
 */
export function isUnconfirmedAbort(error: unknown): boolean {
  return (
    hasCode(failureOf(error), [serverCodes.NoSuchTransaction]) &&
    !hasLabel(error, 'TransientTransactionError')
  );
}

/** The transaction has ended, as it does after any command that the server refuses. */
export function isEndedTransaction(error: unknown): boolean {
  return chainOf(error).some((failure) => hasCode(failure, [serverCodes.NoSuchTransaction]));
}

const geoCodes = [
  serverCodes.GeoValuesNotNumbers,
  serverCodes.GeoPointOutOfBounds,
  serverCodes.GeoFieldEmpty,
  serverCodes.GeoFieldHasOneElement,
  serverCodes.CannotExtractGeoKeys,
  serverCodes.MalformedGeometry,
  serverCodes.MalformedLocationArray,
];

export function isBadLocation(error: unknown): boolean {
  return hasCode(failureOf(error), geoCodes);
}

export function isBadPattern(error: unknown): boolean {
  const failure = failureOf(error);
  return (
    hasCode(failure, [serverCodes.InvalidRegularExpression]) ||
    (hasCode(failure, [serverCodes.BadValue]) && /regular expression/i.test(failure.message ?? ''))
  );
}

/** A pipeline is too long or nests too deeply, or one of its groups outgrew the server's memory. */
export function isPipelineTooLarge(error: unknown): boolean {
  const { ExceededMemoryLimit, MaxSubPipelineDepthExceeded } = serverCodes;
  return isTooLarge(error) || hasCode(failureOf(error), [ExceededMemoryLimit, MaxSubPipelineDepthExceeded]);
}

export function isSortOnArrays(error: unknown): boolean {
  const failure = failureOf(error);
  return hasCode(failure, [serverCodes.BadValue]) && (failure.message ?? '').includes('parallel arrays');
}

/**
 * A document is over MongoDB's 16 MiB. Past 17 MiB, the driver's serialization buffer overflows before the
 * server can reject the document, and the error is Node's.
 */
export function isTooLarge(error: unknown): boolean {
  return chainOf(error).some(
    (failure) =>
      hasCode(failure, [
        serverCodes.BSONObjectTooLarge,
        serverCodes.UpdatedDocumentTooLarge,
        serverCodes.UpsertedDocumentTooLarge,
        serverCodes.Overflow,
      ]) ||
      failure.code === 'ERR_BUFFER_OUT_OF_BOUNDS' ||
      (failure.code === 'ERR_OUT_OF_RANGE' && /"offset".* 17825\d{3}/.test(failure.message ?? '')) ||
      (/^(Mongo|BSON)/.test(failure.name ?? '') &&
        /too large|larger than|exceeds maximum/i.test(failure.message ?? '')),
  );
}

/**
 * The document failed the collection's validator, or cannot be indexed: an invalid location, an unknown
 * language for a text index, or an array that the index does not support.
 */
export function isRejectedByCollection(error: unknown): boolean {
  return hasCode(failureOf(error), [
    serverCodes.DocumentValidationFailure,
    serverCodes.CannotIndexParallelArrays,
    serverCodes.CannotBuildIndexKeys,
    serverCodes.ArrayInHashedIndex,
    serverCodes.LanguageOverrideNotString,
    serverCodes.LanguageOverrideUnsupported,
    ...geoCodes,
  ]);
}

/**
 * For a duplicate key error: the paths of the unique index, and a test of which collection has that index.
 */
export function duplicateKeyOf(
  error: unknown,
): { paths: string[]; isIn(collection: string): boolean } | undefined {
  const failure = chainOf(error).find((each) => hasCode(each, [serverCodes.DuplicateKey]));
  if (!failure) return undefined;
  return {
    paths: isPlainObject(failure.keyPattern) ? Object.keys(failure.keyPattern) : [],
    isIn: (collection) => failure.message?.includes(`.${collection} index:`) ?? false,
  };
}

export interface PathError {
  name?: string;
  kind?: string;
  message?: string;
  value?: unknown;
  reason?: unknown;
}

/**
 * The errors of a Mongoose ValidationError by path. A subdocument's own ValidationError is omitted, because
 * it repeats the errors of the paths inside it.
 */
export function pathErrorsOf(error: unknown): [string, PathError][] | undefined {
  const { name, errors } = failureOf(error);
  if (name !== 'ValidationError' || !isPlainObject(errors)) return undefined;
  const entries = Object.entries(errors as Record<string, PathError>);
  const leaves = entries.filter(([, each]) => each.name !== 'ValidationError');
  return leaves.length ? leaves : entries;
}

/**
 * Whether the database caused an error. A validator whose query fails this way has not found the value
 * invalid.
 */
export function isDatabaseFailure(error: unknown): boolean {
  return chainOf(error).some(({ name }) => /^Mongo[A-Z]/.test(name ?? '')) || isConnectionLoss(error);
}

const messageMatches = ({ message = '' }: Failure, pattern: RegExp): boolean => pattern.test(message);

/**
 * The collection or the command cannot be used in a transaction. For a capped collection MongoDB sends
 * SnapshotUnavailable, labelled as transient although no retry can succeed.
 */
export function isUnsupportedInTransaction(error: unknown): boolean {
  return chainOf(error).some(
    (failure) =>
      hasCode(failure, [serverCodes.OperationNotSupportedInTransaction]) ||
      (hasCode(failure, [serverCodes.SnapshotUnavailable]) && messageMatches(failure, /capped/i)),
  );
}

/**
 * A message for clients, if the error is a limit of transactions, views, time-series or capped collections.
 * MongoDB's own message would reveal the name of the database.
 */
export function collectionLimitOf(error: unknown): string | undefined {
  if (isUnsupportedInTransaction(error))
    return 'This request runs in a transaction, and uses a collection or a command that MongoDB allows in none.';
  const chain = chainOf(error);
  if (chain.some((failure) => hasCode(failure, [serverCodes.CommandNotSupportedOnView])))
    return 'The resource is stored in a view, which cannot be written.';
  const isRejected = (pattern: RegExp): boolean =>
    chain.some(
      (failure) =>
        hasCode(failure, [
          serverCodes.BadValue,
          serverCodes.IllegalOperation,
          serverCodes.InvalidOptions,
          serverCodes.CannotGrowDocumentInCappedNamespace,
        ]) && messageMatches(failure, pattern),
    );
  if (isRejected(/time-?series/i))
    return 'The resource is stored in a time-series collection, where this MongoDB server cannot change or delete it.';
  return isRejected(/capped/i)
    ? 'The resource is stored in a capped collection, which does not allow this write or a document of this size.'
    : undefined;
}

export function isUnauthorized(error: unknown): boolean {
  return hasCode(failureOf(error), [serverCodes.Unauthorized]);
}

/** An index on the same keys exists under another name or with other options. */
export function isIndexConflict(error: unknown): boolean {
  return hasCode(failureOf(error), [serverCodes.IndexOptionsConflict]);
}

export function isBadHint(error: unknown): boolean {
  const failure = failureOf(error);
  return hasCode(failure, [serverCodes.BadValue]) && messageMatches(failure, /hint/i);
}

/** A text index is compound or partial, and the query lacks the conditions that it needs. */
export function cannotUseTextIndex(error: unknown): boolean {
  const failure = failureOf(error);
  return hasCode(failure, [serverCodes.NoQueryExecutionPlans]) && messageMatches(failure, /text/i);
}

export function isMissingIndex(error: unknown): boolean {
  return hasCode(failureOf(error), [serverCodes.IndexNotFound]);
}
