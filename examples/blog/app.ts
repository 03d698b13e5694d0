import express from 'express';
import { jsonapi } from 'mongoose-jsonapi-router';
import { Article, Comment, Person, Tag } from './models.js';

export const app = express();

export const api = jsonapi([Article, Person, Tag, Comment], { docs: { title: 'Blog' } });

app.use(api);
