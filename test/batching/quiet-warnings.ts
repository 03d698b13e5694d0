import { setImmediate as nextTurn } from 'node:timers/promises';

/** Call in a `describe` that serves many models with hooks, each of which would print the same warning. */
export function useQuietWarnings(): void {
  let printers: NodeJS.WarningListener[];
  const printOthers = (warning: Error) => {
    if (warning['code'] !== 'JSONAPI_HOOKS_IN_TRANSACTION') for (const print of printers) print(warning);
  };

  before('quieten the warning about hooks', () => {
    printers = process.listeners('warning');
    process.removeAllListeners('warning').on('warning', printOthers);
  });
  after('print all warnings again', async () => {
    await nextTurn();
    process.off('warning', printOthers);
    for (const print of printers) process.on('warning', print);
  });
}
