// This router on the application with rules, with its default linkage.
import { Article, authenticate, authorize, connect, Person, scope, Tag } from './rules-app.js';

const { jsonapi, resource } = await import(process.env.BENCH_BUILD ?? '../../../dist/index.js');

export async function mount(app, uri, options) {
  await connect(uri);
  const resources = [Article, Person, Tag].map((model) => resource(model, { scope }));
  app.use(authenticate, jsonapi(resources, { authorize, ...options }));
}
