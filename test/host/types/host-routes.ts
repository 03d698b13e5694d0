// The router's members and the document types, as a host and a client use them.
import express, { type Response } from 'express';
import { connection, model, Schema } from 'mongoose';
import {
  jsonapi,
  JsonApiError,
  type AtomicRequest,
  type AtomicResponse,
  type CollectionDocument,
  type ErrorDocument,
  type ResourceDocument,
} from 'mongoose-jsonapi-router';

interface TagAttributes {
  text: string;
}

const Tag = model('Tag', new Schema({ text: { type: String, required: true } }));
const api = jsonapi([Tag]);
const app = express();

app.get('/tags/popular', async (req, res: Response<CollectionDocument>) => {
  res.json(await api.serialize(await Tag.find(), { req, include: ['articles'], meta: { cached: true } }));
});

export const totalOf = (list: CollectionDocument): number | undefined => list.meta?.page?.total;

app.get('/tags/named/:text', async (req, res) => {
  const found = await api.serialize(await Tag.findOne({ text: req.params.text }).lean(), {
    req,
    type: 'tags',
  });
  if (!found.data) throw new JsonApiError({ status: 404, source: { parameter: 'text' } });
  res.json(found.data.id);
});

app.post('/tags/own', async (req, res: Response<ResourceDocument>) => {
  const tag = await Tag.create(await api.deserialize('tags', req.body, { req }));
  res.json(await api.serialize(tag, { req, fields: { tags: ['text'] }, included: [tag] }));
});

const request: AtomicRequest = {
  'atomic:operations': [
    { op: 'find_or_create', find_by: ['text'], data: { type: 'tags', lid: 't', attributes: { text: 'a' } } },
    {
      op: 'add',
      ref: { type: 'articles', id: '1', relationship: 'tags' },
      data: [{ type: 'tags', lid: 't' }],
    },
    { op: 'update', params: { include: 'tags' }, data: { type: 'articles', id: '1' } },
    { op: 'remove', href: '/tags/1' },
  ],
};

export async function inTransaction(attributes: TagAttributes): Promise<AtomicResponse> {
  await api.execute([{ op: 'add', data: { type: 'tags', attributes } }], { trusted: true });
  const results = await connection.transaction((session) =>
    api.execute(request['atomic:operations'], { session }),
  );
  return { 'atomic:results': results };
}

export function textsOf(
  body: ResourceDocument<TagAttributes> | CollectionDocument<TagAttributes> | ErrorDocument,
): string[] {
  if ('errors' in body) return body.errors.map(({ code, source }) => `${code} ${source?.pointer}`);
  return [body.data].flat().map(({ attributes }) => attributes.text);
}
