// express-restify-mongoose. It answers plain JSON and checks no links, so it has less to do than the others.
import { serve } from 'express-restify-mongoose';
import { express } from '../stack.js';
import { Article, connect } from './models.js';

export async function mount(app, uri) {
  await connect(uri);
  app.use(express.json());
  serve(app, Article, { prefix: '', version: '', name: 'articles', totalCountHeader: true });
}
