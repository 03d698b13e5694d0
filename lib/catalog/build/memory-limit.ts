/** The default of `limits.memoryBytes`, which follows the heap that the process was given. */
import { getHeapStatistics } from 'node:v8';

/** The heap limit counts 48 MiB that only new objects can use, and the libraries take their part of the rest. */
const unavailable = 64 * 1024 * 1024;

export function defaultMemoryBytes(): number {
  const heap = getHeapStatistics().heap_size_limit;
  return Math.floor(Math.max(heap / 4, (heap - unavailable) * 0.75));
}
