// This router, as it is published.
import { jsonapi } from '../../../dist/index.js';
import { Article, connect, Person, Shelf, Tag } from './models.js';

export async function mount(app, uri, options) {
  await connect(uri);
  app.use(jsonapi([Article, Person, Tag, Shelf], options));
}
