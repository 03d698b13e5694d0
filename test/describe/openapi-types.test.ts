import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { expect } from 'chai';
import { jsonapi } from 'mongoose-jsonapi-router';
import openapiTS, { astToString } from 'openapi-typescript';
import ts from 'typescript';
import { useDatabase } from '../support/database.js';
import { shop } from './shop-models.js';

const client = `
import type { components, paths } from './api';
type Schemas = components['schemas'];

const category = { data: { type: 'categories', id: 'aa-100' } } as const;
const attributes = { sku: 'SKU-ABC', stock: 10, box: { width: 1 } };
export const created: Schemas['ProductCreate'] = { type: 'products', attributes, relationships: { category } };
export const changed: Schemas['ProductUpdate'] = { type: 'products', id: '1', attributes: { state: 'live' } };
export const query: paths['/products']['get']['parameters']['query'] = { 'filter[stock]': { gt: 3 }, 'page[size]': 5 };
export const batch: Schemas['AtomicRequest'] = {
  'atomic:operations': [{ op: 'add', data: { ...created, lid: 'a' } }, { op: 'remove', ref: { type: 'products', lid: 'a' } }],
};

export const related: NonNullable<paths['/products']['get']['parameters']['query']> = {
  'filter[category.id]': { eq: 'aa-100' },
  'filter[or]': { 0: { stock: { gt: 3 } }, 1: { state: 'live', not: { 'category.id': 'aa-100' } } },
};

type Patch = paths['/products/{id}']['patch']['requestBody']['content']['application/vnd.api+json'];
export const sendBack = ({ data }: Schemas['ProductDocument']): Patch => ({ data });
export const sendMaskBack = ({ data }: Schemas['CustomerDocument']): Schemas['CustomerUpdate'] => data;

export function isbnOf({ data }: Schemas['ProductDocument']): string | undefined {
  return data.type === 'books' ? data.attributes.isbn : data.attributes.parts?.[0]?.parts?.[0]?.name;
}

// @ts-expect-error: the category is required
export const unlinked: Schemas['ProductCreate'] = { type: 'products', attributes };
// @ts-expect-error: not in the enum
export const state: Schemas['ProductUpdateAttributes'] = { state: 'gone' };
// @ts-expect-error: immutable
export const renamed: Schemas['ProductUpdateAttributes'] = { sku: 'SKU-ABC' };
// @ts-expect-error: write-only
export type Password = Schemas['CustomerAttributes']['password'];
`;

describe('openapi-typescript', function () {
  this.timeout(120_000);
  const { resources } = shop(useDatabase({ keepData: true }));
  let folder: string;

  before(() => (folder = mkdtempSync(path.join(tmpdir(), 'openapi-types-'))));
  after(() => rmSync(folder, { recursive: true, force: true }));

  it('makes types that compile, take right requests and refuse wrong ones', async () => {
    writeFileSync(path.join(folder, 'api.ts'), astToString(await openapiTS(jsonapi(resources).openapi())));
    writeFileSync(path.join(folder, 'client.ts'), client);

    const options = { strict: true, noEmit: true, types: [], lib: ['lib.es2022.d.ts'], skipLibCheck: true };
    const problems = ts.getPreEmitDiagnostics(ts.createProgram([path.join(folder, 'client.ts')], options));

    expect(
      problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
    ).to.deep.equal([]);
  });
});
