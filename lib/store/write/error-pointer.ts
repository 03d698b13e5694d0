/** Makes the `source.pointer` of an error lead to the operation that caused it. */
import { apiErrorOf, JsonApiError } from '../../errors.js';
import type { Operation } from '../../plan/operation.js';
import type { ErrorObject } from '../../spec.js';

const operationPointers = new WeakMap<object, string>();

/**
 * The pointer of the operation in which an unexpected error was thrown. The error is not changed, since `onError`
 * gets it.
 */
export function operationPointerOf(error: unknown): string | undefined {
  return typeof error === 'object' && error !== null ? operationPointers.get(error) : undefined;
}

/**
 * Prefixes the pointers of an error: a callback's `/data/attributes/a` becomes
 * `/atomic:operations/2/data/attributes/a`.
 */
export function prefixPointer({ pointer, bulk }: Operation, error: unknown): unknown {
  if (pointer !== undefined && typeof error === 'object' && error !== null)
    operationPointers.set(error, pointer);
  if (pointer === undefined || !(error instanceof JsonApiError) || error.status >= 500) return error;
  const move = (each: ErrorObject): ErrorObject => {
    const given = each.source?.pointer;
    if (!each.source) return { ...each, source: { pointer } };
    if (given === undefined || !/^\/data(\/(?!\d)|$)/.test(given)) return each;
    return {
      ...each,
      source: { ...each.source, pointer: pointer + (bulk ? given.slice('/data'.length) : given) },
    };
  };
  const moved = error.errors.map(move);
  return moved.every((each, index) => each === error.errors[index]) ? error : apiErrorOf(moved, error);
}
