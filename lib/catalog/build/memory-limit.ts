/** The default of `limits.memoryBytes`, which follows the heap that the process was given. */
import { getHeapStatistics } from 'node:v8';

export function defaultMemoryBytes(): number {
  return Math.floor(getHeapStatistics().heap_size_limit / 2);
}
