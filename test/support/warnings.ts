import { setImmediate as nextTurn } from 'node:timers/promises';

/** Runs `action`, and gives the messages of the process warnings with this code that it caused. */
export async function warningsOf(code: string, action: () => unknown): Promise<string[]> {
  const messages: string[] = [];
  const note = (warning: Error & { code?: string }) =>
    warning.code === code && messages.push(warning.message);
  // Warnings are emitted a tick late, and those of earlier code must not be counted.
  await nextTurn();
  process.on('warning', note);
  try {
    await action();
    await nextTurn();
    return messages;
  } finally {
    process.off('warning', note);
  }
}
