import { expect } from 'chai';
import { Schema } from 'mongoose';
import { link, newId, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';

describe('racing writes to one value', () => {
  const bench = useWorkbench();

  /** Holds each save back until two requests have read the document. */
  function meeting(schema: Schema): Schema {
    let arrivals = 0;
    let open: () => void;
    const gate = new Promise<void>((resolve) => (open = resolve));
    return schema.pre('save', async () => {
      if (++arrivals === 2) open();
      await gate;
    });
  }

  for (const options of [{}, { versionKey: false }] as const) {
    it(`never change another item of an array with no version, given ${JSON.stringify(options)}`, async () => {
      const things = await bench.things(
        meeting(new Schema({ lines: [{ sku: String, qty: Number }] }, options)),
      );
      const [a, b, c] = [...'abc'].map((sku) => ({ _id: newId(), sku, qty: 1 }));
      const id = await things.insert({ lines: [a, b, c] });
      const sent = [
        [b, c],
        [a, { ...b, qty: 9 }, c],
      ];

      await Promise.all(sent.map((lines) => things.update(id, { lines })));

      const { lines } = await things.stored();
      const summary = lines.map(({ sku, qty }) => sku + qty).join();
      expect(summary).to.be.oneOf(['b1,c1', 'a1,b9,c1']);
    });
  }

  it('never mix two nested objects', async () => {
    const things = await bench.things(meeting(new Schema({ span: { from: Number, to: Number } })));
    const id = await things.insert({ span: { from: 1, to: 10 } });
    const spans = [
      { from: 8, to: 10 },
      { from: 1, to: 3 },
    ];

    await Promise.all(spans.map((span) => things.update(id, { span })));

    expect(spans).to.deep.include((await things.stored()).span);
  });

  it('are not imagined where a to-many holds an entry that is no id', async () => {
    const tag = await bench.model('Tag', {}).create({});
    const things = await bench.things({ tags: [{ type: Schema.Types.ObjectId, ref: 'Tag' }] });
    const id = await things.insert({ tags: [''] });

    const { commands } = await recordCommands(bench.connection, () =>
      things.api.post(`/things/${id}/relationships/tags`, { data: [link('tags', tag.id)] }).expect(200),
    );

    expect(commands.filter(({ name }) => name === 'update')).to.have.length(1);
    expect((await things.stored()).tags).to.deep.equal(['', tag._id]);
  });

  it('are not waited for when a save keeps missing a document that stays the same', async () => {
    const schema = new Schema({ name: String }).pre('save', function () {
      this.$where = { name: 'never' };
    });
    const things = await bench.things(schema, {}, { onError: () => {} });
    const id = await things.insert({ name: 'a' });

    const { result, commands } = await recordCommands(bench.connection, () =>
      things.patch(id, { name: 'b' }),
    );

    expectError(result, 500);
    expect(commands.filter(({ name }) => name === 'update')).to.have.length(5);
    expect((await things.stored()).name).to.equal('a');
  });
});
