import { expect } from 'chai';
import mongoose from 'mongoose';
import { expectError } from '../support/expect-error.js';
import { link, newId, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const hidden = { type: String, select: false };
const refused = (path: string) => ({ code: 'read_only_field', pointer: `/data/attributes/${path}` });

describe('what a PATCH keeps', () => {
  const bench = useWorkbench();
  const [first, second, third] = [newId(), newId(), newId()];

  it('leaves the attributes that it does not name', async () => {
    const things = await bench.things({ a: String, b: String, list: [Number] });
    const id = await things.insert({ a: 'a', b: 'b', list: [1] });

    await things.update(id, { a: 'changed' });

    expect(await things.stored()).to.deep.include({ a: 'changed', b: 'b', list: [1] });
  });

  describe('stored keys that the schema lacks', () => {
    const old = { n: 1, legacy: 'kept' };

    it('stay at the top, in nested objects, subdocuments, items and map values', async () => {
      const part = () => new Schema({ n: Number }, { _id: false });
      const things = await bench.things({
        n: Number,
        nested: { n: Number },
        part: part(),
        items: [{ n: Number }],
        map: { type: Map, of: part() },
      });
      const all = (value) => ({
        ...value,
        nested: value,
        part: value,
        items: [{ _id: first, ...value }],
        map: { a: value },
      });
      const id = await things.insert(all(old));

      await things.update(id, all({ n: 2 }));

      expect(await things.stored()).to.deep.include(all({ ...old, n: 2 }));
    });

    it('stay in items that move, and in a map that gains and loses keys', async () => {
      const things = await bench.things({
        items: [{ n: Number }],
        map: { type: Map, of: new Schema({ n: Number }, { _id: false }) },
      });
      const items = [first, second].map((_id) => ({ _id, ...old }));
      const id = await things.insert({ items, map: { a: old, b: { n: 1 } } });

      await things.update(id, {
        items: [{ _id: third }, { _id: second, n: 2 }, { _id: first, n: 1 }],
        map: { a: { n: 1 }, c: { n: 3 } },
      });

      expect(await things.stored()).to.deep.include({
        items: [{ _id: third }, { ...items[1], n: 2 }, items[0]],
        map: { a: old, c: { n: 3 } },
      });
    });
  });

  describe('hidden parts', () => {
    const cards = () => [
      { _id: first, label: 'a', token: 'token a' },
      { _id: second, label: 'b', token: 'token b' },
    ];

    it('follow their items by _id through a reordering, a removal and an addition', async () => {
      const things = await bench.things({ cards: [{ label: String, token: hidden }] });
      const id = await things.insert({ cards: [...cards(), { _id: third, token: 'token c' }] });

      await things.update(id, { cards: [{ _id: second, label: 'B' }, { label: 'new' }, { _id: first }] });

      const [moved, added, emptied, ...rest] = (await things.stored()).cards;
      expect(moved).to.deep.equal({ _id: second, label: 'B', token: 'token b' });
      expect(added).to.have.all.keys('_id', 'label');
      expect(emptied).to.deep.equal({ _id: first, token: 'token a' });
      expect(rest).to.deep.equal([]);
    });

    it('stay in an array inside an item that moves', async () => {
      const things = await bench.things({ wallets: [{ cards: [{ label: String, token: hidden }] }] });
      const id = await things.insert({
        wallets: [
          { _id: first, cards: cards() },
          { _id: second, cards: [] },
        ],
      });

      await things.update(id, {
        wallets: [{ _id: second }, { _id: first, cards: [{ _id: second, label: 'B' }] }],
      });

      expect((await things.stored()).wallets).to.deep.equal([
        { _id: second, cards: [] },
        { _id: first, cards: [{ _id: second, label: 'B', token: 'token b' }] },
      ]);
    });

    it('stay when their parent is set to null', async () => {
      const members = () => ({ label: String, token: hidden });
      const things = await bench.things({ nested: members(), part: new Schema(members(), { _id: false }) });
      const held = { label: 'a', token: 't' };
      const id = await things.insert({ nested: held, part: held });

      await things.update(id, { nested: null, part: null });

      expect(await things.stored()).to.deep.include({ nested: { token: 't' }, part: { token: 't' } });
    });

    it('include the parts that are read-only', async () => {
      const things = await bench.things(
        { stats: { note: String, views: Number }, items: [{ note: String, views: Number }] },
        { fields: { 'stats.views': { readOnly: true }, 'items.views': { readOnly: true } } },
      );
      const id = await things.insert({ stats: { views: 5 }, items: [{ _id: first, views: 6 }] });

      await things.update(id, { stats: { note: 'x' }, items: [{ _id: first, note: 'y' }] });
      expectError(
        await things.patch(id, { items: [{ _id: first, views: 0 }] }),
        403,
        refused('items/0/views'),
      );
      expectError(await things.patch(id, { items: [{ views: 99 }] }), 403, refused('items/0/views'));

      expect(await things.stored()).to.deep.include({
        stats: { note: 'x', views: 5 },
        items: [{ _id: first, note: 'y', views: 6 }],
      });
    });
  });

  describe('an array without ids', () => {
    const definition = () => ({ name: String, cards: [{ _id: false, label: String, token: hidden }] });

    for (const [part, extra] of Object.entries({
      'a hidden part': { token: 't' },
      'an unknown key': { old: 1 },
    })) {
      it(`keeps ${part} with its item, wherever that moves`, async () => {
        const things = await bench.things(definition());
        const id = await things.insert({ cards: [{ label: 'a', ...extra }, { label: 'b' }] });

        await things.update(id, { cards: [{ label: 'b' }, { label: 'c' }, { label: 'a' }] });

        expect((await things.stored()).cards).to.deep.equal([
          { label: 'b' },
          { label: 'c' },
          { label: 'a', ...extra },
        ]);
      });

      it(`refuses a change to an item that holds ${part}, which may as well be a new item`, async () => {
        const things = await bench.things(definition());
        const cards = [{ label: 'a', ...extra }];
        const id = await things.insert({ cards });

        const response = await things.patch(id, { cards: [{ label: 'b' }] });
        await things.update(id, { name: 'x', cards: [{ label: 'a' }] });

        expectError(response, 403, refused('cards'));
        expect(response.text).to.not.match(/token|\bold\b/);
        expect(await things.stored()).to.deep.include({ name: 'x', cards });
      });

      it(`loses ${part} only with its item`, async () => {
        const things = await bench.things(definition());
        const id = await things.insert({ cards: ['a', 'b'].map((label) => ({ label, ...extra })) });

        await things.update(id, { cards: [{ label: 'b' }] });

        expect((await things.stored()).cards).to.deep.equal([{ label: 'b', ...extra }]);
      });
    }

    it('is replaced when it holds neither', async () => {
      const things = await bench.things(definition());
      const id = await things.insert({ cards: [{ label: 'a' }] });

      await things.update(id, { cards: [{ label: 'b' }, { label: 'a' }] });

      expect((await things.stored()).cards).to.deep.equal([{ label: 'b' }, { label: 'a' }]);
    });
  });

  describe('values that are sent back', () => {
    const masked = () => ({ type: String, get: (value?: string) => value && `****${value.slice(-2)}` });
    const withGetters = (definition: object) => new Schema(definition, { toJSON: { getters: true } });

    it('stay unmasked when their neighbours change', async () => {
      const card = () => ({ label: String, number: masked() });
      const things = await bench.things(
        withGetters({
          ...card(),
          nested: card(),
          items: [withGetters(card())],
          list: [masked()],
          map: { type: Map, of: masked() },
        }),
      );
      const old = { label: 'a', number: '424242' };
      const id = await things.insert({
        ...old,
        nested: old,
        items: [{ _id: first, ...old }],
        list: ['111111', '222222'],
        map: { a: '333333' },
      });
      const { attributes } = await things.read(id);
      expect(attributes.number).to.equal('****42');

      await things.update(id, {
        ...attributes,
        label: 'b',
        nested: { ...attributes.nested, label: 'b' },
        items: [{ _id: second }, { ...attributes.items[0], label: 'b' }],
        list: [attributes.list[1], '555555'],
        map: { ...attributes.map, b: '666666' },
      });

      const changed = { ...old, label: 'b' };
      expect(await things.stored()).to.deep.include({
        ...changed,
        nested: changed,
        items: [{ _id: second }, { _id: first, ...changed }],
        list: ['222222', '555555'],
        map: { a: '333333', b: '666666' },
      });
    });

    it('stay unmasked in an array whose items have a setter too', async () => {
      const things = await bench.things(withGetters({ list: [{ ...masked(), trim: true }] }));
      const id = await things.insert({ list: ['111111'] });

      await things.update(id, { list: [...(await things.read(id)).attributes.list, '222222'] });

      expect((await things.stored()).list).to.deep.equal(['111111', '222222']);
    });

    it('stay unmasked in items without ids whose keys come back in another order', async () => {
      const card = withGetters({ label: String, number: masked() }).set('_id', false).remove('_id');
      const things = await bench.things({ cards: [card] });
      const cards = [
        { label: 'a', number: '111111' },
        { label: 'b', number: '222222' },
      ];
      const id = await things.insert({ cards });

      await things.update(id, { cards: [{ number: '****22', label: 'b' }] });

      expect((await things.stored()).cards).to.deep.equal([cards[1]]);
    });

    it('are refused, not stored, in an item without an id that both moves and changes', async () => {
      const card = new Schema({ label: String, number: masked() }, { _id: false, toJSON: { getters: true } });
      const things = await bench.things({ cards: [card] });
      const cards = [
        { label: 'a', number: '111111' },
        { label: 'b', number: '222222' },
      ];
      const id = await things.insert({ cards });

      const response = await things.patch(id, { cards: [{ label: 'B', number: '****22' }] });

      expectError(response, 403, { code: 'read_only_field' });
      expect((await things.stored()).cards).to.deep.equal(cards);
    });

    it('touch neither the timestamps nor the version', async () => {
      const things = await bench.things(new Schema({ list: [Number], at: Date }, { timestamps: true }));
      const { id } = await things.create({ list: [1], at: '2026-03-04' });
      const before = await things.stored();

      await things.update(id, { list: ['1'], at: '2026-03-04T01:00:00+01:00' });

      expect(await things.stored()).to.deep.equal(before);
      await things.expectEchoChangesNothing(id);
    });

    it('include links to resources that are gone, which are not checked again', async () => {
      const tag = await bench.model('Tag', {}).create({});
      const ref = { type: Schema.Types.ObjectId, ref: 'Tag' };
      const things = await bench.things({ main: ref, tags: [ref] });
      const id = await things.insert({ main: first, tags: [first] });
      await things.expectEchoChangesNothing(id);

      const tags = { data: [link('tags', first), link('tags', tag._id)] };
      await things.update(id, {}, { relationships: { tags } });

      expect((await things.stored()).tags).to.deep.equal([first, tag._id]);
    });

    it('include a relationship that has links only, even among the attributes', async () => {
      const tag = await bench.model('Tag', {}).create({});
      const things = await bench.things({ name: String, main: { type: Schema.Types.ObjectId, ref: 'Tag' } });
      const id = await things.insert({ main: tag._id });
      const main = { links: (await things.read(id)).relationships.main.links };

      await things.update(id, { name: 'a' }, { relationships: { main } });
      await things.update(id, { name: 'b', main });

      expect(await things.stored()).to.deep.include({ name: 'b', main: tag._id });
    });
  });
});
