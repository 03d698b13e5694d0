import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';
import { addItem, increment, oneThing } from '../parts/requests.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { raceModels } from './race-models.js';
import { patienceMs, tally, useTwoRouters } from './router-processes.js';

const race = <T>(length: number, send: (index: number) => PromiseLike<T>) =>
  Promise.all(Array.from({ length }, (_, index) => send(index)));

describe('operations on a part that race', function () {
  this.timeout(2 * patienceMs);
  const bench = useWorkbench();
  const scope = () => ({ tenant: 'own' });
  const schema = () =>
    new Schema(
      { tenant: String, stock: { type: Number, min: 0 }, lines: [{ n: Number }] },
      { timestamps: true },
    );

  // Two routers share no queue, so only their transactions keep them apart.
  for (const count of [1, 2]) {
    async function shop() {
      const thing = await oneThing(bench, { tenant: 'own', stock: 100 }, schema(), { scope });
      const other = count === 1 ? thing.api : await bench.serve([resource(thing.model, { scope })]);
      const send = (index: number, operation: object) =>
        (index % 2 ? other : thing.api).operations([{ ref: thing.ref, ...operation }]);
      return { send, stored: thing.stored };
    }

    it(`sell a stock of 100 to 100 of 200 buyers, on ${count} router(s)`, async () => {
      const { send, stored } = await shop();

      const { result, commands } = await recordCommands(bench.connection, () =>
        race(200, (index) => send(index, increment({ stock: -1 }))),
      );

      expect(tally(result)).to.deep.equal({ 200: 100, '422 invalid_value': 100 });
      const left = result.flatMap(({ body }) => body['atomic:results']?.[0].data.attributes.stock ?? []);
      expect(left).to.have.members([...Array(100).keys()]);
      expect(await stored()).to.include({ stock: 0 });
      if (count === 1) expect(commands.filter(({ name }) => name === 'update')).to.have.length.below(200);
    });

    it(`keep each of 50 new items, on ${count} router(s)`, async () => {
      const { send, stored } = await shop();

      expect(tally(await race(50, (n) => send(n, addItem('lines', { n }))))).to.deep.equal({ 200: 50 });

      expect((await stored())!.lines.map(({ n }) => n)).to.have.members([...Array(50).keys()]);
    });
  }

  it('move amounts between two resources in both directions', async () => {
    const thing = await oneThing(bench, { stock: 50 }, schema());
    const refs = [thing.ref, { type: 'things', id: await thing.insert({ stock: 50 }) }];
    const transfer = (from: number) => [
      { ref: refs[from], ...increment({ stock: -1 }) },
      { ref: refs[1 - from], ...increment({ stock: 1 }) },
    ];

    expect(tally(await race(40, (index) => thing.api.operations(transfer(index % 2))))).to.deep.equal({
      200: 40,
    });

    expect(await thing.model.collection.countDocuments({ stock: 50 })).to.equal(2);
  });

  it('do not wait for ever on a hook that changes the same resource in a request of its own', async () => {
    const Thing = bench.model('Thing', schema());
    const ref = { type: 'things', id: String((await Thing.collection.insertOne({ stock: 5 })).insertedId) };
    let calls = 0;
    const decrement = (): Promise<unknown> => router.execute([{ op: 'increment', ref, by: { stock: -1 } }]);
    const router = jsonapi([resource(Thing, { hooks: { before: () => calls++ === 0 && decrement() } })]);

    await decrement();

    expect(await Thing.collection.findOne()).to.include({ stock: 3 });
  });
});

describe('increments that race on two router processes', function () {
  this.timeout(2 * patienceMs);
  const connection = useDatabase();
  const { UnversionedBoard } = raceModels(connection);
  const routers = useTwoRouters(connection);

  it('all apply', async () => {
    const ref = { type: 'unversioned-boards', id: (await UnversionedBoard.create({})).id };

    const responses = await routers.race(100, (api) => api.operations([{ ref, ...increment({ n0: 1 }) }]));

    expect(tally(responses)).to.deep.equal({ 200: 100 });
    expect(await UnversionedBoard.findOne().lean()).to.include({ n0: 100 });
  });
});
