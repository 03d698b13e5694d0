// For a longer search, set EDIT_CASES. EDIT_FIRST starts at another case.
import { expect } from 'chai';
import mongoose from 'mongoose';
import { diceFor, type Dice } from '../support/dice.js';
import { expectError } from '../support/expect-error.js';
import { oldDocument, useArchive } from './archive.js';
import { exactly, exactText, randomEdit, type Edit } from './edits.js';

const first = Number(process.env.EDIT_FIRST ?? 0);
const casesOr = (usual: number) => Number(process.env.EDIT_CASES ?? usual);

describe('random edits of documents that other programs wrote', function () {
  this.timeout(process.env.EDIT_CASES ? 0 : 180_000);
  const { served, models } = useArchive();

  /** A new document each time that `insert` is called, with the same values. */
  function drawRecord(dice: Dice) {
    const { collection, modelName } = dice.pick(models);
    const type = `${modelName.toLowerCase()}s`;
    const values = oldDocument(dice);
    const insert = async () => {
      const _id = new mongoose.Types.ObjectId();
      await collection.insertOne({ _id, ...values });
      const take = async () => exactText(await collection.findOneAndDelete({ _id }, exactly));
      return { id: String(_id), take };
    };
    const read = async (id: string) => (await served.api.get(`/${type}/${id}`).expect(200)).body.data;
    return { values, insert, read };
  }

  const ways = {
    PATCH: (data: Edit['data']) => served.api.patch(`/${data.type}/${data.id}`, { data }),
    PUT: (data: Edit['data']) => served.api.put(`/${data.type}/${data.id}`, { data }),
    bulk: (data: Edit['data']) => served.api.patch(`/${data.type}/_bulk/update`, { data: [data] }),
    operations: (data: Edit['data']) =>
      served.api.operations([
        { op: 'update', data: { type: data.type, id: data.id } },
        { op: 'update', data },
      ]),
  };

  /** Runs `check` for each case, a few at a time, and gives how often it returned each word. */
  async function tally(cases: number, check: (dice: Dice, name: string) => Promise<string>) {
    const counts: Record<string, number> = {};
    let next = first;
    const run = async () => {
      while (next < first + cases) {
        const name = `case ${next++}`;
        const word = await check(diceFor(name), name).catch((error) => {
          next = Infinity;
          throw error;
        });
        counts[word] = (counts[word] ?? 0) + 1;
      }
    };
    await Promise.all([run(), run(), run()]);
    if (process.env.EDIT_CASES) console.log(counts);
    return counts;
  }

  it('stores the edit alone, or refuses it and stores nothing', async () => {
    const cases = casesOr(300);
    const { refused = 0 } = await tally(cases, async (dice, name) => {
      const { values, insert, read } = drawRecord(dice);
      const { id, take } = await insert();
      const edit = randomEdit(dice, await read(id), values);
      const [way, send] = dice.pick(Object.entries(ways));
      const response = await send(edit.data);
      const stored = await take();
      const label = `${name}, ${edit.name} by ${way} of ${edit.data.type}`;

      if (response.status !== 200) {
        expect(response.status, `${label}: ${response.text}`).to.equal(403);
        expectError(response, 403, { code: 'read_only_field' });
        expect(stored, label).to.equal(exactText(values));
        return 'refused';
      }
      const outcomes = edit.outcomes.map(exactText);
      expect(stored, label).to.equal(outcomes.find((each) => each === stored) ?? outcomes[0]);
      return 'stored';
    });
    expect(refused).to.be.below(cases / 10);
  });

  it('stores two racing edits as one of their two orders does', async () => {
    await tally(casesOr(100), async (dice, name) => {
      const { values, insert, read } = drawRecord(dice);
      const raced = await insert();
      const record = await read(raced.id);
      const one = randomEdit(dice, record, values);
      const edits = [one, randomEdit(dice, record, values, dice.oneIn(4) ? undefined : one.field)];
      const sendsAll = dice.oneIn(2);
      const send = async ({ data, field }: Edit, id: string) => {
        const members = field === 'friends' ? 'relationships' : 'attributes';
        const part = { type: data.type, [members]: { [field]: data[members][field] } };
        return (await ways.PATCH({ ...(sendsAll ? data : part), id } as Edit['data'])).status;
      };
      // The ids that Mongoose makes for new subdocuments differ from run to run.
      const outcome = (statuses: number[], stored: string) =>
        `${statuses.join()} ${stored.replace(/"\$oid": "[^1-5]\w+"/g, '"$oid": "new"')}`;

      const statuses = await Promise.all(edits.map((edit) => send(edit, raced.id)));
      const actual = outcome(statuses, await raced.take());
      const expected: string[] = [];
      for (const order of [
        [0, 1],
        [1, 0],
      ]) {
        const { id, take } = await insert();
        const inOrder: number[] = [];
        for (const index of order) inOrder[index] = await send(edits[index], id);
        expected.push(outcome(inOrder, await take()));
        if (expected.includes(actual)) return `order ${order.join()}`;
      }
      expect(
        actual,
        `${name}: ${record.type} ${sendsAll} ${edits.map((edit) => edit.name).join(' and ')}`,
      ).to.equal(expected[0]);
      return 'neither';
    });
  });
});
