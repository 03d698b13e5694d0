// Reads lists as the names of their resources, with spaces between.
import { expect } from 'chai';
import mongoose from 'mongoose';
import type { clientFor } from '../support/serve.js';

type Api = ReturnType<typeof clientFor>;

const joinNames = (resources) => resources.map(({ attributes }) => attributes.name).join(' ');

export async function namesOf(api: Api, path: string, member = 'data', headers = {}): Promise<string> {
  const response = await api.get(path).set(headers);
  expect(response.status, response.text).to.equal(200);
  return joinNames(response.body[member]);
}

/** Follows the `next` links to the end. `cursors` are decoded. */
export async function walk(api: Api, path: string, headers = {}) {
  const resources = [];
  for (let next = path; next;) {
    const response = await api.get(next).set(headers);
    expect(response.status, response.text).to.equal(200);
    resources.push(...response.body.data);
    next = response.body.links.next;
  }
  const cursors = resources
    .flatMap(({ meta }) => meta?.page?.cursor ?? [])
    .map((text) => mongoose.mongo.BSON.deserialize(Buffer.from(text, 'base64url').subarray(4)));
  return { names: joinNames(resources), cursors, text: JSON.stringify(resources) };
}
