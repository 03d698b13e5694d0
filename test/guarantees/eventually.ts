import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats an assertion until it holds. After 20 s its failure stands. */
export async function eventually(assertion: () => unknown): Promise<void> {
  const deadline = Date.now() + 20_000;
  for (;;) {
    try {
      await assertion();
      return;
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(20);
  }
}
