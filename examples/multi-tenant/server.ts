// Run with `npx tsx examples/multi-tenant/server.ts`.
import { run } from '../run.js';

// Only their hashes are stored, so tokens can be shown once: when they are made.
let tokens: Record<string, string> = { 'with a token from the first run': '<token>' };

await run({
  title: 'The project tracker',
  async load(isNew) {
    const { app } = await import('./app.js');
    const { seed } = await import('./seed.js');
    if (isNew) tokens = await seed();
    return app;
  },
  commands: (url) =>
    Object.entries(tokens).flatMap(([holder, token]) => [
      `# ${holder}`,
      `curl -H 'Authorization: Bearer ${token}' '${url}/projects?include=tasks'`,
    ]),
});
