import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, type AtomicOperation } from '../../lib/index.js';
import { newId, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { addItem, increment, oneThing, removeItem, removeValue, resultOf, updateItem } from './requests.js';

const item = newId();
const definition = (options = {}) => ({
  name: String,
  box: { count: { type: Number, ...options }, lines: { type: [{ qty: Number }], ...options } },
});
const stored = { name: 'a', box: { count: 5, lines: [{ _id: item, qty: 1 }] } };
const operations = [
  [increment({ 'box.count': 1 }), 'by/box.count'],
  [addItem('box.lines', { qty: 1 }), 'path'],
  [updateItem('box.lines', item, { qty: 2 }), 'path'],
  [removeItem('box.lines', item), 'path'],
] as const;
const strict = { strict: true, authorize: () => true };

describe('the rules of an operation on a part', () => {
  const bench = useWorkbench();

  const refusals: [string, object, number, string][] = [
    ['hidden', { hidden: true }, 400, 'unknown_field'],
    ['not readable', { readable: () => false }, 400, 'unknown_field'],
    ['outside its readableWhere', { readableWhere: () => ({ name: 'b' }) }, 400, 'unknown_field'],
    ['write-only', { writeOnly: true }, 403, 'read_only_field'],
    ['read-only', { readOnly: true }, 403, 'read_only_field'],
    ['immutable', { immutable: true }, 403, 'read_only_field'],
    ['not writable', { writable: () => false }, 403, 'read_only_field'],
  ];
  for (const [title, options, status, code] of refusals) {
    for (const paths of [['box'], ['box.count', 'box.lines']]) {
      it(`refuse ${paths.join(' and ')} if ${title}`, async () => {
        const fields = Object.fromEntries(paths.map((path) => [path, options]));
        const thing = await oneThing(bench, stored, definition(), { fields });

        for (const [operation, member] of operations) await thing.refuse(operation, status, code, member);
      });
    }
  }

  it('refuse a path that the schema makes immutable for this document', async () => {
    const thing = await oneThing(
      bench,
      stored,
      definition({ immutable: (document) => document.name === 'a' }),
    );

    for (const [operation, member] of operations)
      await thing.refuse(operation, 403, 'read_only_field', member);
  });

  const masks = {
    replaces: (box) => ({ count: box.count * 10, lines: box.lines.length }),
    omits: () => ({}),
    nulls: () => null,
    filters: () => ({ count: null, lines: [] }),
  };
  for (const [title, mask] of Object.entries(masks)) {
    it(`refuse a path on the documents where a transform ${title} it, and on no other`, async () => {
      const transform = (_document, json) => (json.name === 'a' ? { ...json, box: mask(json.box) } : json);
      const thing = await oneThing(bench, stored, new Schema(definition(), { toJSON: { transform } }));

      for (const [operation, member] of operations)
        await thing.refuse(operation, 403, 'read_only_field', member);

      await thing.model.collection.updateOne({}, { $set: { name: 'b' } });
      for (const [operation] of operations) await thing.apply(operation);
      expect((await thing.stored())!.box.count).to.equal(6);
    });
  }

  it('refuse an array that a transform reorders, and a value that it masks', async () => {
    const transform = (_document, json) => ({
      ...json,
      pins: json.pins?.toReversed(),
      codes: json.codes?.map(() => '*'),
    });
    const schema = new Schema(
      { pins: [{ _id: false, x: Number }], codes: [String] },
      { toJSON: { transform } },
    );
    const thing = await oneThing(bench, { pins: [{ x: 1 }, { x: 2 }], codes: ['a'] }, schema);

    await thing.refuse(addItem('pins', { x: 3 }), 403, 'read_only_field', 'path');
    for (const guess of ['a', 'b', '*'])
      await thing.refuse(removeValue('codes', guess), 403, 'read_only_field', 'path');
  });

  it('under strict, do not tell whether a mask equals the stored value', async () => {
    const schema = new Schema(
      { count: { type: Number, get: (count) => Math.min(count, 5) } },
      { toJSON: { getters: true } },
    );
    const thing = await oneThing(bench, { count: 5 }, schema, {}, strict);

    await thing.refuse(increment({ count: -1 }), 403, 'read_only_field', 'by/count');
  });

  it('under strict, need the right to read the resource', async () => {
    const thing = await oneThing(
      bench,
      stored,
      definition(),
      { authorize: ({ action }) => action === 'update' },
      strict,
    );

    for (const [operation] of operations) await thing.refuse(operation, 403, 'forbidden', '');
    await thing.refuse(removeItem('box.lines', newId()), 403, 'forbidden', '');
  });

  it('keep a resource in its scope, and find none that a find hook hides', async () => {
    const schema = new Schema(definition()).pre(/^find/, function (this: { where(filter: object): void }) {
      this.where({ name: 'a' });
    });
    const thing = await oneThing(bench, stored, schema, { scope: () => ({ 'box.count': { $lte: 5 } }) });

    await thing.refuse(increment({ 'box.count': 1 }), 403, 'out_of_scope', '');
    await thing.model.collection.updateOne({}, { $set: { name: 'b' } });
    for (const [operation] of operations) await thing.refuse(operation, 404, 'not_found', 'ref');
  });

  it('take a lid, an href and params, and work in api.execute', async () => {
    const Thing = bench.model('Thing', definition());
    const router = jsonapi([Thing]);
    const ref = { type: 'things', lid: 't' };
    const typed: AtomicOperation[] = [
      { op: 'add', data: ref },
      { op: 'add_item', ref, path: 'box.lines', value: { _id: item, qty: 1 } },
      { op: 'update_item', ref, path: 'box.lines', item, value: { qty: 2 } },
      { op: 'increment', ref, by: { 'box.count': 2n }, params: { fields: { things: ['box'] } } },
    ];

    const { data } = (await router.execute(typed))[3]!;

    expect(data!.attributes).to.deep.equal({ box: { count: 2, lines: [{ _id: String(item), qty: 2 }] } });
    const api = await bench.listen(router);
    const at = (href: string) => api.operations([{ href, ...removeItem('box.lines', item) }]);
    expectError(await at('/things'), 400, { code: 'invalid_document' });
    expect(resultOf(await at(`/things/${data!.id}`)).data.id).to.equal(data!.id);
    expect((await Thing.collection.findOne())!.box).to.deep.equal({ count: 2, lines: [] });
  });

  it('are refused, and not described, with proposals: false', async () => {
    const options = { operations: { proposals: false } };
    const thing = await oneThing(bench, stored, definition(), {}, options);

    for (const [operation] of operations) await thing.refuse(operation, 400, 'invalid_document', 'op');
    const router = jsonapi([thing.model], options);
    expect(JSON.stringify([router.openapi(), router.postman()])).to.not.match(/increment|add_item/);
  });
});
