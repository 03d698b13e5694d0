import { expect } from 'chai';
import { Schema } from 'mongoose';
import { newId, useWorkbench } from '../models/workbench.js';

describe('a PATCH that changes hundreds of subdocuments', () => {
  const bench = useWorkbench();
  afterEach(() => bench.connection.dropDatabase());

  const old = new Date(0);
  const isChanged = (index: number) => index % 2 === 0;

  async function serveLines() {
    const line = new Schema({ n: { type: Number, min: 0 }, note: String }, { timestamps: true });
    line.pre('save', function () {
      if (this.isModified('n')) this.note = this.isModified('note') ? 'was modified' : 'changed';
    });
    const things = await bench.things({ lines: [line] });
    const lines = Array.from({ length: 400 }, () => ({
      _id: newId(),
      n: 0,
      createdAt: old,
      updatedAt: old,
      legacy: 1,
    }));
    const id = await things.insert({ lines });
    const sent = lines.map(({ _id }, index) => ({ _id, n: isChanged(index) ? 1 : 0 }));
    return { things, id, lines, sent };
  }

  it('tells hooks and timestamps which of them are modified', async () => {
    const { things, id, lines, sent } = await serveLines();

    await things.update(id, { lines: sent });

    const stored = (await things.stored())!.lines as Record<string, unknown>[];
    expect(
      stored.map(({ n, note, updatedAt, legacy }) => [n, note, Number(updatedAt) > 0, legacy]),
    ).to.deep.equal(
      lines.map((_line, index) => (isChanged(index) ? [1, 'changed', true, 1] : [0, undefined, false, 1])),
    );
  });

  it('validates each of them', async () => {
    const { things, id, lines, sent } = await serveLines();
    sent[398]!.n = -1;

    const { body } = await things.patch(id, { lines: sent }).expect(422);

    expect(body.errors[0].source.pointer).to.equal('/data/attributes/lines/398/n');
    expect((await things.stored())!.lines).to.deep.equal(lines);
  });
});
