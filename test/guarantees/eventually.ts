import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats an assertion until it holds. After `patienceMs` its failure stands. */
export async function eventually(assertion: () => unknown, patienceMs = 20_000, pauseMs = 20): Promise<void> {
  const deadline = Date.now() + patienceMs;
  for (;;) {
    try {
      await assertion();
      return;
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(pauseMs);
  }
}
