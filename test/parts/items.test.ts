import { expect } from 'chai';
import Joi from 'joi';
import mongoose, { Schema } from 'mongoose';
import { resource } from '../../lib/index.js';
import { newId, readModes, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { addItem, oneThing, removeItem, removeValue, resultOf, updateItem } from './requests.js';

const { Double, Int32, Long } = mongoose.mongo;
const [one, two] = [newId(), newId()];

describe('add_item, update_item and remove_item', () => {
  const bench = useWorkbench();

  const masking = (schema: Schema) => schema.set('toJSON', { getters: true, virtuals: false });
  for (const [mode, prepare] of Object.entries({ ...readModes, 'with getters': masking })) {
    describe(`on a schema that is read ${mode}`, () => {
      it('change one item, and keep the stored form of the others and of hidden parts', async () => {
        const line = prepare(
          new Schema({
            sku: { type: String, set: (sku: string) => `#${sku}` },
            qty: { type: Number, default: 1 },
            at: Date,
            card: { type: String, get: (card?: string) => card && '****' },
            cost: { type: Number, select: false },
          }),
        );
        const old = {
          sku: 'a',
          qty: new Double(2),
          at: 'never',
          card: '4242',
          cost: Long.fromNumber(5),
          legacy: 'x',
        };
        const lines = [{ _id: one, ...old }, { ...old }, { _id: two, ...old }];
        const thing = await oneThing(
          bench,
          { cart: { lines } },
          prepare(new Schema({ cart: { lines: [line] } })),
        );
        const stored = async () => (await thing.exact())!.cart.lines;

        const { cart } = await thing.apply(addItem('cart.lines', { sku: 'b' }));
        const added = {
          _id: new mongoose.Types.ObjectId(cart.lines[3]._id as string),
          sku: '#b',
          qty: new Int32(1),
        };
        expect(await stored()).to.deep.equal([...lines, added]);

        await thing.apply(updateItem('cart.lines', String(two).toUpperCase(), { qty: 3 }));
        const changed = { ...lines[2], qty: new Int32(3) };
        expect(await stored()).to.deep.equal([lines[0], lines[1], changed, added]);

        await thing.apply(removeItem('cart.lines', one));
        expect(await stored()).to.deep.equal([lines[1], changed, added]);
      });

      it('add a plain value even if it is there, and remove each equal one', async () => {
        const schema = new Schema({
          sizes: [Number],
          days: [Date],
          notes: [],
          empty: [String],
          single: [String],
        });
        const sizes = [new Double(1), 'big', Long.fromNumber(2), new Int32(1)];
        const stored = {
          sizes,
          days: [new Date(0)],
          notes: [{ at: new Date(0) }, 1],
          empty: null,
          single: 'a',
        };
        const thing = await oneThing(bench, stored, prepare(schema));

        await thing.apply(addItem('sizes', 2));
        await thing.apply(removeValue('sizes', 1));
        await thing.apply(removeValue('days', '1970-01-01'));
        await thing.apply(removeValue('notes', 1));
        await thing.apply(addItem('empty', 'a'));
        await thing.apply(addItem('single', 'b'));

        expect(await thing.exact()).to.deep.include({
          sizes: ['big', Long.fromNumber(2), new Int32(2)],
          days: [],
          notes: [{ at: new Date(0) }],
          empty: ['a'],
          single: ['a', 'b'],
        });
        await thing.refuse(removeValue('sizes', 7), 404, 'not_found', 'value');
        await thing.refuse(removeValue('sizes', { $gt: 0 }), 422, 'invalid_value', 'value');
        await thing.refuse(addItem('sizes', 'big'), 422, 'invalid_value', 'value');
        await thing.refuse(removeItem('sizes', '0'), 400, 'invalid_document', 'item');
      });

      it('do not replace a stored value that cannot be read as an array', async () => {
        const thing = await oneThing(
          bench,
          { lines: 'none', sizes: 'all' },
          prepare(new Schema({ lines: [{ qty: Number }], sizes: { type: [Number], default: [1] } })),
        );

        await thing.refuse(addItem('lines', { qty: 1 }), 422, 'invalid_value', 'path');
        await thing.refuse(addItem('sizes', 2), 422, 'invalid_value', 'path');
      });
    });
  }

  it('point each error at the member that was sent', async () => {
    const line = new Schema({
      sku: { type: String, required: true, immutable: true },
      qty: { type: Number, min: 1 },
      size: { width: { type: Number, max: 9 } },
    });
    const schema = {
      name: String,
      lines: { type: [line], validate: (lines: unknown[]) => lines.length === 2 || lines.length === 3 },
    };
    const update = Joi.object({
      lines: Joi.array().items(Joi.object({ qty: Joi.number().max(50).allow(null) }).unknown()),
    });
    const lines = [one, two].map((_id) => ({ _id, sku: 'a', qty: 1 }));
    const { refuse, apply } = await oneThing(bench, { lines }, schema, { validate: { update } });

    await refuse(addItem('lines', { sku: 'b', qty: 0 }), 422, 'invalid_value', 'value/qty');
    await refuse(addItem('lines', { sku: 'b', qty: 51 }), 422, 'invalid_value', 'value/qty');
    await refuse(addItem('lines', { qty: 1 }), 422, 'invalid_value', 'value');
    await refuse(addItem('lines', 'text'), 422, 'invalid_value', 'value');
    await refuse(addItem('lines', { ...lines[0] }), 422, 'invalid_value', 'value/_id');
    await refuse(addItem('lines', { sku: 'b', $set: 1 }), 400, 'unknown_field', 'value/$set');
    await refuse(updateItem('lines', two, { size: { width: 10 } }), 422, 'invalid_value', 'value/size/width');
    await refuse(updateItem('lines', two, { 'size.width': 1 }), 400, 'unknown_field', 'value/size.width');
    await refuse(updateItem('lines', two, { sku: 'b' }), 403, 'read_only_field', 'value/sku');
    await refuse(updateItem('lines', two, { _id: one }), 409, 'id_mismatch', 'value/_id');
    await refuse(updateItem('lines', two, [1]), 400, 'invalid_document', 'value');
    for (const item of [newId(), 'null', '', 0]) {
      await refuse(updateItem('lines', item, { qty: 2 }), 404, 'not_found', 'item');
      await refuse(removeItem('lines', item), 404, 'not_found', 'item');
    }
    await refuse(removeItem('lines', { $ne: null }), 400, 'invalid_document', 'item');
    await refuse(removeItem('lines', one), 422, 'invalid_value', 'path');
    await refuse(removeValue('lines', lines[0]), 400, 'invalid_document', 'value');
    await refuse({ ...removeItem('lines', one), value: 1 }, 400, 'invalid_document', 'value');
    await refuse(addItem('line', {}), 400, 'unknown_field', 'path');
    for (const path of ['name', 'lines.0.size', ['lines']])
      await refuse(addItem(path, {}), 400, 'invalid_document', 'path');
    await refuse({ op: 'add_item', path: 'lines' }, 400, 'invalid_document', '');
    await refuse({ ...addItem('lines', {}), data: {} }, 400, 'invalid_document', 'data');

    await apply(addItem('lines', { sku: 'b' }));
    await refuse(addItem('lines', { sku: 'c' }), 422, 'invalid_value', 'path');
  });

  it('name items by ids of other types, by value if they have none, and never by a repeated id', async () => {
    const schema = {
      seats: [new Schema({ _id: Number, taken: Boolean })],
      pins: [{ _id: false, x: Number, by: { type: String, select: false } }],
    };
    const pins = [
      { x: 1, by: 'a' },
      { x: 2, by: 'b' },
      { x: 1, by: 'c' },
    ];
    const thing = await oneThing(bench, { seats: [{ _id: 1 }, { _id: 2 }, { _id: 2 }], pins }, schema);

    await thing.apply(updateItem('seats', 1, { taken: true }));
    await thing.apply(addItem('pins', { x: 1 }));
    expect((await thing.stored())!.pins).to.deep.equal([...pins, { x: 1 }]);
    await thing.apply(removeValue('pins', { x: 1 }));

    expect(await thing.stored()).to.deep.include({
      seats: [{ _id: 1, taken: true }, { _id: 2 }, { _id: 2 }],
      pins: [pins[1]],
    });
    await thing.refuse(removeItem('seats', '2'), 409, 'ambiguous_match', 'item');
  });

  it('follow embedded discriminators, and keep the kind of an item', async () => {
    const event = new Schema({ note: String }, { discriminatorKey: 'kind' });
    const events = {
      type: [event],
      discriminators: { Paid: new Schema({ sum: Number }), Lost: new Schema({}) },
    };
    const thing = await oneThing(bench, { events: [{ _id: one, kind: 'Paid', sum: 1 }] }, { events });

    await thing.apply(updateItem('events', one, { sum: 2 }));

    expect((await thing.stored())!.events).to.deep.equal([{ _id: one, kind: 'Paid', sum: 2 }]);
    await thing.refuse(updateItem('events', one, { kind: 'Lost' }), 403, 'read_only_field', 'value/kind');
    await thing.refuse(addItem('events', { kind: 'Lost', sum: 1 }), 400, 'unknown_field', 'value/sum');
  });

  it('check a reference inside an item like any link, and take a lid for it', async () => {
    const Product = bench.model('Product', { tenant: String });
    const product = { type: Schema.Types.ObjectId, ref: 'Product' };
    const Thing = bench.model('Thing', { lines: [{ product, qty: Number }], gifts: { ids: [product] } });
    const fields = {
      'lines.product': { relationship: 'products' },
      'gifts.ids': { relationship: 'presents' },
    };
    const api = await bench.serve([
      resource(Thing, { fields }),
      resource(Product, { scope: () => ({ tenant: 'own' }) }),
    ]);
    const foreign = (await Product.collection.insertOne({ tenant: 'other' })).insertedId;
    const { insertedId } = await Thing.collection.insertOne({ lines: [{ _id: one, product: newId() }] });
    const ref = { type: 'things', id: insertedId };

    for (const operation of [
      addItem('lines', { product: foreign }),
      updateItem('lines', one, { product: foreign }),
    ])
      expectError(await api.operations([{ ref, ...operation }]), 404, {
        code: 'related_not_found',
        pointer: '/atomic:operations/0/value/product',
      });
    expectError(await api.operations([{ ref, ...addItem('lines', { product: { lid: 'p' } }) }]), 400, {
      code: 'invalid_lid',
      pointer: '/atomic:operations/0/value/product/lid',
    });
    expectError(await api.operations([{ ref, ...removeValue('gifts.ids', { lid: 'p' }) }]), 400, {
      code: 'invalid_lid',
      pointer: '/atomic:operations/0/value/lid',
    });

    const response = await api.operations([
      { op: 'add', data: { type: 'products', lid: 'p' } },
      { ref, ...updateItem('lines', one, { qty: 2 }) },
      { ref, ...addItem('gifts.ids', { lid: 'p' }) },
      { ref, ...removeValue('gifts.ids', { lid: 'p' }) },
      { ref, ...addItem('lines', { product: { lid: 'p' } }), params: { include: 'products' } },
    ]);

    const { id } = resultOf(response).data;
    expect(resultOf(response, 2).data.attributes.gifts).to.deep.equal({ ids: [id] });
    expect(resultOf(response, 4).included.map((each) => each.id)).to.deep.equal([id]);
    const stored = await Thing.collection.findOne();
    expect(stored!.lines[1].product).to.deep.equal(new mongoose.Types.ObjectId(id as string));
    expect(stored!.gifts).to.deep.equal({ ids: [] });
  });
});
