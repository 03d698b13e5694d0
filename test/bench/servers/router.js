// This router, as it is published. `BENCH_BUILD` is the URL of another build's index.js, for `--against`.
import { Article, connect, Person, Shelf, Tag } from './models.js';

const { jsonapi } = await import(process.env.BENCH_BUILD ?? '../../../dist/index.js');

export async function mount(app, uri, options) {
  await connect(uri);
  app.use(jsonapi([Article, Person, Tag, Shelf], options));
}
