import { fileURLToPath } from 'node:url';
import express from 'express';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { Article, Comment, Person, Tag } from './models.js';

export const app = express();

export const api = jsonapi([resource(Article, { live: true }), Person, Tag, Comment], {
  strict: true,
  // Open to anyone, so that it can be tried out. examples/shop has real rules.
  authorize: () => true,
  docs: { title: 'Blog' },
});

app.get('/', (_req, res) => res.redirect('/docs'));
app.use('/live', express.static(fileURLToPath(new URL('live', import.meta.url))));
app.use(api);
