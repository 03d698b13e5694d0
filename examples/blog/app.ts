import express from 'express';
import { jsonapi } from 'mongoose-jsonapi-router';
import { Article, Comment, Person, Tag } from './models.js';

export const app = express();

export const api = jsonapi([Article, Person, Tag, Comment], {
  strict: true,
  // Open to anyone, so that it can be tried out. examples/multi-tenant has real rules.
  authorize: () => true,
  docs: { title: 'Blog' },
});

app.get('/', (_req, res) => res.redirect('/docs'));
app.use(api);
