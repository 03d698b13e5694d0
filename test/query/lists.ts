// Reads lists as a client does: by their ids and their links.
import { expect } from 'chai';
import type { Model } from 'mongoose';
import type { Response } from 'supertest';
import type { clientFor } from '../support/serve.js';

export type Api = ReturnType<typeof clientFor>;

export const profile = 'https://jsonapi.org/profiles/ethanresnick/cursor-pagination';

/** The ids of a successful response's primary data, in order. */
export function idsIn(response: Response): string[] {
  expect(response.status, response.text).to.equal(200);
  return response.body.data.map(({ id }) => id);
}

/** The ids at `path`, joined by spaces. */
export async function listed(api: Api, path: string): Promise<string> {
  return idsIn(await api.get(path)).join(' ');
}

/** The ids of each page from `path` on. `between` runs after each page, before its link is followed. */
export async function walk(
  api: Api,
  path: string,
  link: 'next' | 'prev' = 'next',
  between?: (ids: string[]) => Promise<unknown>,
): Promise<string[][]> {
  const pages: string[][] = [];
  for (let url: string | null = path; url !== null;) {
    expect(pages.length, `following ${link} from ${path} does not end`).to.be.below(100);
    const response = await api.get(url);
    pages.push(idsIn(response));
    await between?.(idsIn(response));
    url = response.body.links[link];
  }
  return pages;
}

/** Stores documents as they are, with no casts, defaults or hooks. */
export async function store(model: Pick<Model<unknown>, 'collection'>, documents: object[]): Promise<void> {
  if (documents.length) await model.collection.insertMany(documents.map((document) => ({ ...document })));
}

/** The whole numbers from `first` to `last`. */
export function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}
