import { expect } from 'chai';
import { Schema } from 'mongoose';
import { link, newId, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';

describe('conditional writes as proxies and clients send them', () => {
  const bench = useWorkbench();

  async function serveThing() {
    const actions = { count: ({ document }) => document.set('size', document.size + 1) };
    const things = await bench.things({ size: Number }, { clientIds: 'allow', actions });
    const id = await things.insert({ size: 0 });
    return {
      things,
      id,
      url: `/things/${id}`,
      tag: async () => (await things.api.get(`/things/${id}`)).headers.etag,
    };
  }

  it('refuse a write whose If-None-Match matches', async () => {
    const { things, id, url, tag } = await serveThing();

    for (const header of ['*', await tag(), `"other", W/${await tag()}`]) {
      for (const write of [
        () => things.put(id, { size: 1 }),
        () => things.patch(id, { size: 1 }),
        () => things.api.delete(url),
      ])
        expectError(await write().set('If-None-Match', header), 412, { header: 'If-None-Match' });
    }

    expect((await things.stored()).size).to.equal(0);
    await things.patch(id, { size: 1 }).set('If-None-Match', '"other"').expect(200);
  });

  for (const hasHooks of [false, true]) {
    it(`let one of several PUTs with * create, ${hasHooks ? 'as a plain write' : 'in a transaction'}`, async () => {
      const schema = new Schema({ size: Number });
      const things = await bench.things(hasHooks ? schema.pre('save', () => {}) : schema, {
        clientIds: 'allow',
      });
      const id = String(newId());

      const { result, commands } = await recordCommands(bench.connection, () =>
        Promise.all([0, 1, 2, 3].map((size) => things.put(id, { size }).set('If-None-Match', '*'))),
      );

      const statuses = result.map(({ status }) => status);
      expect(statuses.toSorted()).to.deep.equal([201, 412, 412, 412]);
      expect((await things.stored()).size).to.equal(statuses.indexOf(201));
      expect(commands.some(({ body }) => body.startTransaction)).to.equal(!hasHooks);
    });
  }

  it('take a tag that a compressing proxy has changed, and still refuse a stale one', async () => {
    const { things, id, url, tag } = await serveThing();
    const changes = [
      (each) => `W/${each}`,
      (each) => each.replace(/"$/, '-gzip"'),
      (each) => `W/${each.replace(/"$/, '-br"')}`,
    ];

    for (const [index, change] of changes.entries()) {
      const header = change(await tag());
      await things.api.get(url).set('If-None-Match', header).expect(304);
      await things
        .patch(id, { size: index + 1 })
        .set('If-Match', header)
        .expect(200);
      expectError(await things.patch(id, { size: 9 }).set('If-Match', header), 412);
    }

    expect((await things.stored()).size).to.equal(3);
  });

  it("compare If-Match on a custom action with the resource's tag", async () => {
    const { things, url, tag } = await serveThing();
    const header = await tag();

    await things.api.post(`${url}/count`, {}).set('If-Match', header).expect(200);
    expectError(await things.api.post(`${url}/count`, {}).set('If-Match', header), 412);

    expect((await things.stored()).size).to.equal(1);
  });

  it('refuse an identifier that says how its relationship changed, as spraypaint sends it', async () => {
    const tags = await bench.model('Tag', {}).create([{}, {}]);
    const to = { type: Schema.Types.ObjectId, ref: 'Tag' };
    const things = await bench.things({ tags: [to], main: to });
    const stored = { tags: tags.map(({ _id }) => _id), main: tags[0]._id };
    const id = await things.insert(stored);
    const data = { ...link('tags', tags[0].id), method: 'disassociate' };

    for (const [name, linkage, at] of [
      ['tags', [{ ...data, method: 'update' }], '/0'],
      ['main', data, ''],
    ] as const) {
      const response = await things.patch(id, {}, { relationships: { [name]: { data: linkage } } });
      expectError(response, 400, { pointer: `/data/relationships/${name}/data${at}/method` });
    }

    expect(await things.stored()).to.deep.include(stored);
  });
});
