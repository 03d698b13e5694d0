// Runs in a server's process: what the requests between `start` and `stop` cost it.
import { GCProfiler } from 'node:v8';

const tickMs = 4;

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/**
 * A block is the time between two ticks of a timer, but no more than the CPU time that was spent in it: a process
 * that waits for a core is not blocked by its own code.
 */
export function watchTime() {
  const startCpu = cpuMs();
  let [lastWall, lastCpu, blockMs] = [performance.now(), startCpu, 0];
  function tick() {
    const [wall, cpu] = [performance.now(), cpuMs()];
    blockMs = Math.max(blockMs, Math.min(wall - lastWall, cpu - lastCpu));
    [lastWall, lastCpu] = [wall, cpu];
  }
  const timer = setInterval(tick, tickMs);
  return () => {
    clearInterval(timer);
    tick();
    return { cpuMs: lastCpu - startCpu, blockMs };
  };
}

function usedBytes() {
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** The heap and the buffers shrink only in a garbage collection, so their peak is just before one, or at the end. */
export function watchMemory() {
  globalThis.gc();
  globalThis.gc();
  const before = usedBytes();
  const profiler = new GCProfiler();
  profiler.start();
  return () => {
    const last = usedBytes();
    const peaks = profiler
      .stop()
      .statistics.map(({ beforeGC: { heapStatistics: heap } }) => heap.usedHeapSize + heap.externalMemory);
    return { peakBytes: Math.max(last, ...peaks) - before };
  };
}
