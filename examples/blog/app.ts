import express from 'express';
import { jsonapi } from 'mongoose-jsonapi-router';
import { Article, Comment, Person, Tag } from './models.js';

export const app = express();

app.use(jsonapi([Article, Person, Tag, Comment]));
