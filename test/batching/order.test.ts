import { expect } from 'chai';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { useBothWays } from './both-ways.js';
import { shopModels, startingData, storedIds } from './shop.js';

const add = (type: string, attributes: object) => ({ op: 'add', data: { type, attributes } });
const update = (type: string, id: string, attributes: object) => ({
  op: 'update',
  data: { type, id, attributes },
});
const findOrCreate = (type: string, attributes: object) => ({
  ...add(type, attributes),
  op: 'find_or_create',
  find_by: Object.keys(attributes),
});

describe('the order of operations in a batch', () => {
  const connection = useDatabase({ keepData: true });
  const { Tag } = shopModels(connection);
  const compare = useBothWays(connection, startingData);
  const run = async (...operations: object[]) =>
    (await compare((api) => api.operations(operations))).response;
  const created = ({ body }) => body['atomic:results'].map(({ meta }) => meta?.created);
  const [tagA, tagB] = storedIds.tags;

  const laterFailures = {
    'an invalid value': add('products', { title: 'x', stock: -1 }),
    'a missing target': update('products', 'f'.repeat(24), { title: 'x' }),
    'a duplicate in a collection that was written first': add('makers', { name: 'x', code: 'a' }),
  };
  for (const [failure, operation] of Object.entries(laterFailures)) {
    it(`reports a duplicate key before ${failure} that comes later`, async () => {
      const response = await run(add('makers', { name: 'x' }), add('tags', { text: 'a' }), operation);

      expectError(response, 409, {
        code: 'duplicate_key',
        pointer: '/atomic:operations/1/data/attributes/text',
      });
      expect(await Tag.countDocuments()).to.equal(3);
    });
  }

  it('lets a unique value be taken once an earlier operation has freed it', async () => {
    const response = await run(
      update('tags', tagA, { text: 'spare' }),
      update('tags', tagB, { text: 'a' }),
      add('tags', { text: 'b' }),
    );

    expect(response.status).to.equal(200);
    expect(await Tag.distinct('text')).to.have.members(['spare', 'a', 'b', 'c']);
  });

  it('refuses a unique value that only a later operation frees', async () => {
    const response = await run(add('tags', { text: 'a' }), update('tags', tagA, { text: 'spare' }));

    expectError(response, 409, {
      code: 'duplicate_key',
      pointer: '/atomic:operations/0/data/attributes/text',
    });
  });

  it('finds by the key that an earlier operation gave, and not by the one it took away', async () => {
    const response = await run(
      findOrCreate('tags', { text: 'a' }),
      update('tags', tagA, { text: 'z' }),
      findOrCreate('tags', { text: ' Z ' }),
      findOrCreate('tags', { text: 'a' }),
      findOrCreate('tags', { text: 'A' }),
    );

    expect(created(response)).to.deep.equal([false, undefined, false, true, false]);
  });

  it('finds the values that an earlier update left in a document', async () => {
    const response = await run(update('tags', tagA, { weight: 9 }), findOrCreate('tags', { text: 'a' }));

    expect(response.body['atomic:results'][1].data.attributes.weight).to.equal(9);
  });

  it('counts a document that an earlier operation added among the matches', async () => {
    const response = await run(add('products', { title: 'a' }), findOrCreate('products', { title: 'a' }));

    expectError(response, 409, { code: 'ambiguous_match', pointer: '/atomic:operations/1/find_by' });
  });

  it('does not link to a resource that an earlier operation removed', async () => {
    const ref = { type: 'products', id: storedIds.products[1], relationship: 'tags' };
    const link = (id: string) => ({ op: 'add', ref, data: [{ type: 'tags', id }] });
    const response = await run(
      link(tagA),
      { op: 'remove', ref: { type: 'tags', id: tagB } },
      link(tagA),
      link(tagB),
    );

    expectError(response, 404, { code: 'related_not_found', pointer: '/atomic:operations/3/data/0' });
  });
});
