/** The deadline of a request, and the errors for a request that ends without a result. */
import { apiError, type JsonApiError } from '../../errors.js';
import type { RequestState } from '../state.js';
import { clientGone } from './hang-up.js';

export function outcomeUnknown(): JsonApiError {
  return apiError(
    'outcome_unknown',
    'The database did not confirm the write, which may or may not have been stored. Read the resource before sending it again.',
  );
}

export function outOfTime({ catalog }: RequestState): JsonApiError {
  const max = catalog.settings.limits.timeoutMs;
  const detail = `The database did not finish within ${max} ms (limits.timeoutMs). Nothing was changed.`;
  return apiError('timeout', detail, undefined, { limit: 'timeoutMs', max });
}

/**
 * The milliseconds left. It throws when there are none, which stops an attempt that has outlived its request, and
 * when the client of a read has gone.
 */
export function timeLeft(request: RequestState): number {
  if (request.client?.isGone) throw clientGone;
  const left = Math.ceil(request.deadline - performance.now());
  if (left <= 0 || request.abandoned) throw outOfTime(request);
  return left;
}
