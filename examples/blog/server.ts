import { run } from '../run.js';

await run({
  title: 'The blog',
  async load(isNew) {
    const { app } = await import('./app.js');
    const { seed } = await import('./seed.js');
    if (isNew) await seed();
    return app;
  },
  commands: (url) => [`curl '${url}/articles?include=author,tags'`, `${url}/live/ in two tabs of a browser`],
});
