// This router on the models of the benchmark of relationships. Like the queries by hand, it gives no total.
import { jsonapi, resource } from '../../../dist/index.js';
import { mongoose } from '../stack.js';
import { Article, Comment, Post, scope, Writer } from './press-app.js';

export async function mount(app, uri) {
  await mongoose.connect(uri);
  const options = { defaults: { linkage: 'stored' }, pagination: { count: false } };
  app.use(
    jsonapi(
      [Writer, Article, Post, Comment].map((model) => resource(model, { scope })),
      options,
    ),
  );
}
