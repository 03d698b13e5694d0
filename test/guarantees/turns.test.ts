import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { dataOf, link, useWorkbench } from '../models/workbench.js';

const count = 60;
const numbers = Array.from({ length: count }, (_, n) => n);

describe('long work gives way to the event loop', () => {
  const bench = useWorkbench();
  const scope = () => ({ team: 'red' });

  let calls: { n: unknown; turn: number }[];
  let turn = 0;
  let ticker: NodeJS.Immediate;

  beforeEach(() => {
    calls = [];
    const tick = () => {
      turn += 1;
      ticker = setImmediate(tick);
    };
    tick();
  });
  afterEach(async () => {
    clearImmediate(ticker);
    await bench.connection.dropDatabase();
  });

  /** Takes 4 ms or more, so a busy machine can only make fewer calls fit in a turn. */
  function work(n: unknown) {
    calls.push({ n, turn });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4);
  }

  /** The router tries each transform out at start-up. */
  function started<T>(router: T): T {
    calls = [];
    return router;
  }

  function expectTurns() {
    expect(calls.map(({ n }) => n)).to.deep.equal(numbers);
    const longest = Math.max(
      ...calls.map((call) => calls.filter((other) => other.turn === call.turn).length),
    );
    expect(longest).to.be.at.most(count / 2);
  }

  const slowToJson = () =>
    new Schema(
      { n: Number, team: String },
      {
        toJSON: {
          transform(_document, json) {
            work(json.n);
            return json;
          },
        },
      },
    );
  const slowInit = () =>
    new Schema({ n: Number, team: String }).post('init', (document) => {
      work(document.n);
    });
  const slowSchemas = {
    'a toJSON transform': slowToJson,
    'an init hook': slowInit,
    'an init hook, behind a find hook': () => slowInit().pre('find', () => {}),
  };

  async function stored(schema: Schema) {
    const Item = bench.model('Item', schema);
    const { insertedIds } = await Item.collection.insertMany(numbers.map((n) => ({ n, team: 'red' })));
    return { Item, ids: Object.values(insertedIds) };
  }

  const numbersIn = (resources: { attributes: { n: number } }[]) =>
    resources.map(({ attributes }) => attributes.n);

  for (const [name, schema] of Object.entries(slowSchemas)) {
    it(`in a page with ${name}`, async () => {
      const { Item } = await stored(schema());
      const api = started(await bench.serve([resource(Item, { scope })]));

      expect(numbersIn(dataOf(await api.get('/items?page[size]=100')))).to.deep.equal(numbers);
      expectTurns();
    });

    it(`in an include with ${name}`, async () => {
      const { Item, ids } = await stored(schema());
      const Box = bench.model('Box', { items: [{ type: Schema.Types.ObjectId, ref: 'Item' }] });
      await Box.collection.insertOne({ items: ids });
      const api = started(
        await bench.serve([Box, resource(Item, { scope })], { defaults: { linkage: 'stored' } }),
      );

      const { body } = await api.get('/boxes?include=items').expect(200);

      expect(numbersIn(body.included)).to.deep.equal(numbers);
      expectTurns();
    });
  }

  it('in serialize', async () => {
    const { Item } = await stored(slowToJson());

    const { data } = await started(jsonapi([Item])).serialize(await Item.find().sort('n'), { baseUrl: '/' });

    expect(data).to.have.length(count);
    expectTurns();
  });

  it('in a batch of operations that needs no I/O between them', async () => {
    const schema = new Schema({ n: Number, team: String }).pre('save', function () {
      work(this.n);
    });
    const Item = bench.model('Item', schema);
    await Item.createCollection();
    const api = started(await bench.serve([resource(Item, { scope })]));

    await api
      .operations(numbers.map((n) => ({ op: 'add', data: { type: 'items', attributes: { n } } })))
      .expect(200);

    expect(await Item.distinct('n', { team: 'red' })).to.deep.equal(numbers);
    expectTurns();
  });

  it('in a PATCH of many subdocuments', async () => {
    const set = (n: number) => {
      work(n);
      return n;
    };
    const things = await bench.things({ lines: [{ n: { type: Number, set } }] });
    const lines = numbers.map(() => ({ _id: new bench.connection.base.Types.ObjectId(), n: -1 }));
    const id = await things.insert({ lines });

    await things.update(id, { lines: lines.map(({ _id }, n) => ({ _id, n })) });

    expect((await things.stored())!.lines).to.deep.equal(lines.map(({ _id }, n) => ({ _id, n })));
    expectTurns();
  });

  it('in a sort of thousands in memory, which keeps its order', async () => {
    const Item = bench.model('Item', { n: Number });
    const Box = bench.model('Box', { items: [{ type: Schema.Types.ObjectId, ref: 'Item' }] });
    const length = 5000;
    const { insertedIds } = await Item.collection.insertMany(Array.from({ length }, (_, n) => ({ n })));
    const order = Array.from({ length }, (_, index) => (index * 7919) % length);
    const { insertedId } = await Box.collection.insertOne({ items: order.map((n) => insertedIds[n]) });
    const api = await bench.serve([Box, Item], { pagination: { maxSize: length } });

    const data = dataOf(await api.get(`/boxes/${String(insertedId)}/items?page[size]=${length}`));

    expect(numbersIn(data)).to.deep.equal(order);
  });

  it('between many small requests that are ready at once', async () => {
    const { Item, ids } = await stored(slowToJson());
    const router = started(jsonapi([Item]));
    const documents = await Item.find().sort('n');

    const answers = await Promise.all(documents.map((each) => router.serialize(each, { baseUrl: '/' })));

    expect(answers.map(({ data }) => link('items', data!.id))).to.deep.equal(
      ids.map((id) => link('items', id)),
    );
    calls.sort((one, other) => Number(one.n) - Number(other.n));
    expectTurns();
  });
});
