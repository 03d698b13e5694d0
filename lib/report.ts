import type { Request } from 'express';
import type { RouterOptions } from './catalog/options.js';

function log(error: unknown): void {
  console.error(error);
}

/**
 * Tells the host of a failure that the response does not explain. A failure of its handler changes nothing.
 */
export function report(
  { onError = log }: Pick<RouterOptions, 'onError'>,
  req: Request | undefined,
  error: unknown,
): void {
  new Promise((resolve) => {
    resolve(onError(error, req as Request));
  }).catch(log);
}
