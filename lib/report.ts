/** Passes a failure that the response does not explain to the host's `onError`. */
import type { Request } from 'express';
import type { RouterOptions } from './catalog/options.js';

function log(error: unknown): void {
  console.error(error);
}

/** Calls `onError`. If that throws or rejects, its error is logged and the response is not affected. */
export function report(
  { onError = log }: Pick<RouterOptions, 'onError'>,
  req: Request | undefined,
  error: unknown,
): void {
  new Promise((resolve) => {
    resolve(onError(error, req as Request));
  }).catch(log);
}
