import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import {
  apiTag,
  bob,
  draft,
  indexes,
  missing,
  praise,
  stray,
  useSeededBlog,
  webTag,
} from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const earlier = [
  { op: 'add', data: { type: 'people', lid: 'cy', attributes: { name: 'Cy' } } },
  { op: 'find_or_create', find_by: ['text'], data: { type: 'tags', lid: 't', attributes: { text: 'new' } } },
  { op: 'create_or_update', find_by: 'id', data: { ...bob, attributes: { name: 'Robert' } } },
  { op: 'update', data: { ...draft, relationships: { author: { data: { type: 'people', lid: 'cy' } } } } },
  { op: 'add', ref: { ...indexes, relationship: 'tags' }, data: [{ type: 'tags', lid: 't' }] },
  { op: 'update', ref: { ...indexes, relationship: 'comments' }, data: [stray] },
  { op: 'remove', ref: praise },
  { op: 'remove', ref: webTag },
];
const last = `/atomic:operations/${earlier.length}`;

describe('a request whose last operation fails', () => {
  const { api, connection, models, expectRefusal } = useSeededBlog();
  const schema = new mongoose.Schema({});
  schema.post('save', () => {
    throw new Error('The printer is on fire.');
  });
  const Receipt = connection.model('Receipt', schema);

  it('would change every collection without that operation', async () => {
    const before = await snapshot(connection);

    await api.operations(earlier).expect(200);

    const after = await snapshot(connection);
    expect(after).to.have.all.keys('articles', 'comments', 'people', 'tags');
    for (const name of Object.keys(after)) expect(after[name], name).to.not.deep.equal(before[name]);
  });

  const failures = [
    ['a missing target', { op: 'remove', ref: missing('articles') }, 404, 'not_found', '/ref'],
    [
      'a validator',
      { op: 'update', data: { ...bob, attributes: { email: 'x' } } },
      422,
      'invalid_value',
      '/data/attributes/email',
    ],
    [
      'a unique index',
      { op: 'update', data: { ...apiTag, attributes: { text: 'new' } } },
      409,
      'duplicate_key',
      '/data/attributes/text',
    ],
  ] as const;
  for (const [cause, operation, status, code, pointer] of failures) {
    it(`leaves every collection as it was after ${cause}`, async () => {
      await expectRefusal(api.operations([...earlier, operation]), status, { code, pointer: last + pointer });
    });
  }

  describe('in a hook of the model', () => {
    // Without this setting, the first transaction on a model with hooks warns.
    before(() => void mongoose.set('transactionAsyncLocalStorage', true));
    after(() => void mongoose.set('transactionAsyncLocalStorage', undefined));

    it('leaves every collection as it was, and tells only the host why', async () => {
      const reported: unknown[] = [];
      const failing = await serve(
        jsonapi({ ...models, Receipt }, { onError: (error) => void reported.push(error) }),
      );

      const request = failing.operations([...earlier, { op: 'add', data: { type: 'receipts' } }]);
      const error = await expectRefusal(request, 500, { code: 'internal_error', pointer: last });

      expect(JSON.stringify(error)).to.not.include('printer');
      expect(reported.map(String)).to.deep.equal(['Error: The printer is on fire.']);
    });
  });
});
