import { expect } from 'chai';
import mongoose from 'mongoose';
import type { Response } from 'supertest';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { useCappedProcess } from './capped-process.js';
import { itemId, itemModel, storeItems } from './item-model.js';

const objectId = (n: number) => new mongoose.Types.ObjectId(itemId(n));
const times = <T>(length: number, make: (index: number) => T) => Array.from({ length }, (_, n) => make(n));

describe('a small request for much data, in a process with 256 MB of heap', function () {
  this.timeout(360_000);
  const connection = useDatabase({ monitorCommands: false });
  const Item = itemModel(connection);
  const api = useCappedProcess(connection);

  // On a busy machine the cascade takes longer than MongoDB's default.
  const limitTransactions = (transactionLifetimeLimitSeconds: number) =>
    connection.getClient().db('admin').command({ setParameter: 1, transactionLifetimeLimitSeconds });
  beforeEach(() => limitTransactions(300));
  afterEach(() => limitTransactions(60));

  function expectTooLarge(response: Response) {
    expect(expectError(response, 400, { code: 'limit_exceeded' }).meta.limit).to.equal('memoryBytes');
  }

  /** Item 0 links to `count` others, which have these values. */
  async function storeLinked(count: number, values: object) {
    await storeItems(connection, count + 1);
    await Item.collection.updateMany({ rank: { $gt: 0 } }, { $set: values });
    await Item.collection.updateOne({ rank: 0 }, { $set: { links: times(count, (n) => objectId(n + 1)) } });
  }
  const include = () => api.get(`/items/${itemId(0)}?include=links`);

  it('is refused as 1,000 find_or_create of a document of 300 KB', async () => {
    await Item.create({ note: 'one', text: 'x'.repeat(300_000) });
    const data = { type: 'items', attributes: { note: 'one' } };

    expectTooLarge(
      await api.operations(times(1000, () => ({ op: 'find_or_create', find_by: ['note'], data }))),
    );
  });

  it('is refused as an include of 9,000 documents of 20 KB, and served without that field', async () => {
    await storeLinked(9000, { text: 'x'.repeat(20_000) });

    expectTooLarge(await include());

    const { body } = await include().query('fields[items]=rank,links').expect(200);
    expect(body.included).to.have.length(9000);
  });

  it('is served for some of ten includes of 60 MB at once, and the others get 503', async () => {
    await storeLinked(3000, { text: 'x'.repeat(20_000) });

    const responses = await Promise.all(times(10, include));

    expect([...new Set(responses.map(({ status }) => status))].sort()).to.deep.equal([200, 503]);
  });

  it('is refused as an update of a document with 500,000 subdocuments', async () => {
    await storeLinked(1, { parts: times(500_000, () => ({})) });

    expectTooLarge(await api.patch(`/items/${itemId(1)}`, { data: { type: 'items', id: itemId(1) } }));
  });

  it('is served as a cascade over 100,000 referrers', async () => {
    await storeItems(connection, 100_001);
    await Item.collection.updateMany({ rank: { $gt: 0 } }, { $set: { left: objectId(0) } });
    await Item.collection.createIndexes([{ key: { left: 1 } }, { key: { right: 1 } }]);

    await api.delete(`/deleting/items/${itemId(0)}`).expect(204);

    expect(await Item.countDocuments()).to.equal(0);
  });
});
