// This router on the application with rules, with its default linkage.
import { jsonapi, resource } from '../../../dist/index.js';
import { Article, authenticate, authorize, connect, Person, scope, Tag } from './rules-app.js';

export async function mount(app, uri, options) {
  await connect(uri);
  const resources = [Article, Person, Tag].map((model) => resource(model, { scope }));
  app.use(authenticate, jsonapi(resources, { authorize, ...options }));
}
