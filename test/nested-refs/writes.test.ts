import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import Joi from 'joi';
import { Schema } from 'mongoose';
import { resource } from '../../lib/index.js';
import { dataOf, link, newId, recordsOf, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { absent, desk, foreign, idsOf, keys, lamp, lines, serveShop, toProduct } from './shop.js';

const { holding } = lines;
const order = (attributes: object, id?: string) => ({ type: 'orders', id, attributes });
const addChair = { op: 'add', data: { type: 'products', lid: 'p', attributes: { name: 'Chair' } } };
const linesOf = (product: object, others = {}) => ({
  path: 'lines.product',
  definition: () => ({ lines: [{ product, ...others }] }),
});

describe('writing a reference inside a value', () => {
  const bench = useWorkbench();

  it('is checked on each way to write', async () => {
    const shop = await serveShop(bench, lines, { orders: { clientIds: 'allow' } });
    const id = await shop.insert({ code: 'a', ...holding(keys.lamp) });
    const { api } = shop;
    const bad = holding(lamp, foreign);
    const operation = (op, data, more = {}) => api.operations([addChair, { op, data, ...more }]);
    const byCode = { find_by: ['code'] };
    const before = await snapshot(bench.connection);

    const ways: [string, PromiseLike<never>][] = [
      ['/data', shop.put(id, bad)],
      ['/data', shop.put(absent, bad)],
      ['/data/1', api.post('/orders/_bulk/create', { data: [order({}), order(bad)] })],
      ['/data/0', api.patch('/orders/_bulk/update', { data: [order(bad, id)] })],
      ['/data/0', api.put('/orders/_bulk/upsert', { data: [order(bad, id)] })],
      ['/atomic:operations/1/data', operation('add', order(bad))],
      ['/atomic:operations/1/data', operation('update', order(bad, id))],
      ['/atomic:operations/1/data', operation('find_or_create', order({ code: 'b', ...bad }), byCode)],
      ['/atomic:operations/1/data', operation('create_or_update', order({ code: 'a', ...bad }), byCode)],
    ];

    for (const [at, request] of ways) {
      const pointer = `${at}/attributes/lines/1/product`;
      expectError(await request, 404, { code: 'related_not_found', pointer });
    }
    const refusal = await shop.router
      .deserialize('orders', { data: order(bad) }, { req: {} })
      .catch((error) => error);
    expect(refusal.code).to.equal('related_not_found');
    expect(await snapshot(bench.connection)).to.deep.equal(before);
  });

  it('is checked when it comes under an alias, from a Joi schema, or into a write-only path', async () => {
    const definition = () => ({ lines: { type: [{ product: toProduct }], alias: 'items' } });
    const create = Joi.object({ lines: Joi.array().default([{ product: foreign }]) }).unknown();
    const orders = { fields: { items: {} }, validate: { create } };
    const shop = await serveShop(bench, { ...lines, definition }, { orders, field: { writeOnly: true } });
    const id = await shop.insert({ lines: [{ _id: newId(), product: keys.foreign }] });

    expectError(await shop.post({}), 404, { code: 'related_not_found' });
    expectError(await shop.patch(id, { items: [{ product: absent }] }), 404, {
      pointer: '/data/attributes/items/0/product',
    });
    expectError(await shop.patch(id, { lines: [{ product: foreign }] }), 404, { code: 'related_not_found' });
    expect((await shop.create({ lines: [{ product: lamp }] })).relationships).to.equal(undefined);
  });

  it('needs the right to read the target', async () => {
    const shop = await serveShop(bench, lines, { products: { authorize: () => false } });

    expectError(await shop.post(holding(lamp)), 403, { pointer: '/data/attributes/lines/0/product' });
    expect(await shop.count()).to.equal(0);
  });

  it('leaves the ids that are stored unchecked and in their stored form, wherever they move', async () => {
    const shop = await serveShop(bench, lines);
    const id = await shop.insert(holding(keys.foreign, absent));
    const { attributes } = await shop.read(id);

    await shop.update(id, { lines: [{ product: lamp, qty: 9 }, ...attributes.lines.toReversed()] });

    expect((await shop.stored()).lines.map(({ product }) => product)).to.deep.equal([
      keys.lamp,
      absent,
      keys.foreign,
    ]);
  });

  it('stores an id in a String path in the spelling that onDelete finds', async () => {
    const shop = await serveShop(bench, linesOf({ type: String, ref: 'Product' }), {
      field: { onDelete: 'restrict' },
    });

    const { id } = await shop.create({ lines: [{ product: lamp.toUpperCase() }] });
    await shop.update(id, { lines: [{ product: lamp.toUpperCase() }] });

    expect((await shop.stored()).lines[0].product).to.equal(lamp);
    await shop.api.delete(`/products/${lamp}`).expect(409);
  });

  it('accepts its linkage as it was read, or as the attribute beside it has it', async () => {
    const shop = await serveShop(bench, lines);
    const { id, attributes, relationships } = await shop.create(holding(lamp, lamp));

    const copy = await shop.create(attributes, { relationships });
    await shop.update(id, holding(desk), { relationships });
    await shop.update(id, holding(lamp), { relationships });

    expect(idsOf(copy.relationships.products.data)).to.deep.equal([lamp]);
    expectError(await shop.patch(id, {}, { relationships: { products: { data: [] } } }), 403, {
      pointer: '/data/relationships/products',
    });
  });

  it('is no key for find_by', async () => {
    const shop = await serveShop(bench, {
      path: 'gift.product',
      definition: () => ({ gift: { product: toProduct } }),
    });
    const data = { type: 'orders', relationships: { products: { data: link('products', lamp) } } };

    const response = await shop.api.operations([{ op: 'find_or_create', find_by: ['products'], data }]);

    expectError(response, 400, { code: 'invalid_find_by' });
  });

  describe('as a local id', () => {
    it('reaches Joi, validators and hooks as an id, in an update too', async () => {
      const seen: unknown[] = [];
      const validate = (product) => Boolean(seen.push(String(product)));
      const update = Joi.object({ lines: Joi.array().items({ product: Joi.string().hex() }) });
      const shop = await serveShop(bench, linesOf({ ...toProduct, validate }), {
        orders: { validate: { update } },
      });
      const id = await shop.insert({});

      await shop.api
        .operations([addChair, { op: 'update', data: order({ lines: [{ product: { lid: 'p' } }] }, id) }])
        .expect(200);

      const chair = await shop.Product.findOne({ name: 'Chair' });
      expect((await shop.stored()).lines[0].product).to.deep.equal(chair._id);
      expect([...new Set(seen)]).to.deep.equal([chair.id]);
    });

    it('is refused if no earlier operation gave it to the target type', async () => {
      const shop = await serveShop(bench, lines);
      const at = '/atomic:operations/2/data/attributes/lines/0/product';
      const send = (product) =>
        shop.api.operations([
          addChair,
          { op: 'add', data: { type: 'orders', lid: 'o' } },
          { op: 'add', data: order(holding(product)) },
        ]);

      expectError(await send({ lid: 'o' }), 400, { code: 'invalid_lid', pointer: `${at}/lid` });
      expectError(await send({ lid: 'p', type: 'orders' }), 409, {
        code: 'type_mismatch',
        pointer: `${at}/type`,
      });
      expectError(await send({ lid: 'p', qty: 1 }), 422, { pointer: at });
      expectError(await send({ lid: 1 }), 422, { pointer: at });
      expectError(await shop.post(holding({ lid: 'p' })), 400, { code: 'invalid_lid' });
      expect([await shop.count(), await shop.Product.countDocuments()]).to.deep.equal([0, 3]);
    });

    it('names a subtype of the target, whatever the type of its id', async () => {
      const Part = bench.model('Part', { _id: Number });
      for (const name of ['Bolt', 'Nut']) Part.discriminator(name, new Schema({}));
      const Kit = bench.model('Kit', { slots: [{ part: { type: Number, ref: 'Part' } }] });
      const api = await bench.serve([
        resource(Kit, { fields: { 'slots.part': { relationship: 'parts' } } }),
        ...['Part', 'Bolt', 'Nut'].map((name) => bench.connection.model(name)),
      ]);
      const send = (part) =>
        api.operations([
          { op: 'add', data: { type: 'bolts', id: '1', lid: 'p' } },
          { op: 'add', data: { type: 'nuts', id: '2', lid: 'p' } },
          { op: 'add', data: { type: 'kits', attributes: { slots: [{ part }, { part: 1 }] } } },
        ]);

      expectError(await send({ lid: 'p' }), 400, { code: 'invalid_lid' });
      const { body } = await send({ lid: 'p', type: 'nuts' }).expect(200);

      expect(body['atomic:results'][2].data.relationships.parts.data).to.deep.equal([
        link('nuts', 2),
        link('bolts', 1),
      ]);
      expect((await Kit.collection.findOne()).slots.map(({ part }) => part)).to.deep.equal([2, 1]);
    });
  });

  describe('in many operations', () => {
    it('takes as many commands for forty as for ten', async () => {
      const shop = await serveShop(bench, lines, {
        field: { onDelete: 'restrict' },
        router: { strict: true },
      });
      const commandsFor = async (length: number) => {
        const products = Array.from({ length: length * 2 }, () => ({ _id: newId(), tenant: 'acme' }));
        await shop.Product.collection.insertMany(products);
        const ids = await Promise.all(products.slice(length).map(({ _id }) => shop.insert(holding(_id))));
        const operations = ids.flatMap((id, index) => [
          { op: 'add', data: order(holding(products[index]._id)) },
          { op: 'update', data: order({ code: 'changed' }, id) },
        ]);
        const { commands } = await recordCommands(bench.connection, () =>
          shop.api.operations(operations).expect(200),
        );
        return commands.filter(({ collection }) => collection === 'products').length;
      };

      expect(await commandsFor(40)).to.equal(await commandsFor(10));
      expect(await shop.count()).to.equal(100);
    });

    for (const batching of [true, false]) {
      it(`sees the earlier ones, with batching ${batching ? 'on' : 'off'}`, async () => {
        const shop = await serveShop(bench, lines, {
          field: { onDelete: 'unlink' },
          router: { defaults: { batching } },
        });
        const id = await shop.insert(holding(keys.desk));
        const remove = (product) => ({ op: 'remove', ref: link('products', product) });
        const add = { op: 'add', data: order({ code: 'new', ...holding(lamp) }) };

        expectError(await shop.api.operations([add, remove(lamp), add]), 404, {
          pointer: '/atomic:operations/2/data/attributes/lines/0/product',
        });
        const update = { op: 'update', data: order(holding(null, lamp), id) };
        await shop.api.operations([add, remove(desk), update, remove(lamp)]).expect(200);

        const stored = await shop.model.collection.find().toArray();
        expect(stored.map((each) => each.lines)).to.deep.equal([
          holding(null, null).lines,
          holding(null).lines,
        ]);
      });
    }
  });

  describe('under strict', () => {
    it('asks authorize about the relationship when its members change', async () => {
      const asked: string[] = [];
      const authorize = ({ action, relationship }) =>
        !relationship || Boolean(asked.push(`${action} ${relationship}`));
      const shop = await serveShop(bench, lines, { orders: { authorize }, router: { strict: true } });

      await shop.create({ lines: [] });
      const { id } = await shop.create(holding(lamp));
      await shop.update(id, { code: 'a' });
      await shop.update(id, holding(lamp, lamp));
      expect(asked).to.deep.equal(['create products']);
      await shop.update(id, holding(desk));
      dataOf(await shop.put(id, {}));

      expect(asked).to.deep.equal(['create products', 'update products', 'update products']);
    });

    it('does not confirm a guess at a stored id to a caller who may not read the resource', async () => {
      const authorize = ({ action }) => action === 'update';
      const shop = await serveShop(bench, lines, { orders: { authorize }, router: { strict: true } });
      const id = await shop.insert(holding(keys.foreign));

      for (const guess of [foreign, absent])
        expectError(await shop.patch(id, holding(guess)), 404, { code: 'related_not_found' });
    });

    it('is refused when the delete of its target commits between its check and its write', async () => {
      const Product = bench.model('Product', {});
      let interrupt: (() => PromiseLike<unknown>) | undefined;
      const schema = new Schema(lines.definition()).pre('save', () =>
        [interrupt, (interrupt = undefined)][0]?.(),
      );
      const fields = { 'lines.product': { relationship: 'products', onDelete: 'restrict' } } as const;
      const things = await bench.things(schema, { fields }, { strict: true, authorize: () => true });
      const id = await things.insert({});

      for (const write of [things.post, (attributes) => things.patch(id, attributes)]) {
        const product = await Product.create({});
        let deleting: PromiseLike<{ status: number }>;
        // The delete conflicts with the lock of the link, so it is given time and not awaited.
        interrupt = () => {
          deleting = things.api.delete(`/products/${product.id}`).then((response) => response);
          return Promise.race([deleting, new Promise((resolve) => setTimeout(resolve, 200))]);
        };

        const [written, deleted] = [await write(holding(product.id)), await deleting];

        expect([written.status < 300, deleted.status]).to.be.deep.oneOf([
          [true, 409],
          [false, 204],
        ]);
        expect(await things.model.countDocuments({ 'lines.product': product._id })).to.equal(
          await Product.countDocuments({ _id: product._id }),
        );
      }
    });
  });

  describe("with onDelete: 'unlink'", () => {
    const field = { onDelete: 'unlink' };

    it('keeps the rest of the item as stored, and runs the hooks', async () => {
      const heard: unknown[] = [];
      const hooks = { after: { only: ['update'], run: ({ relationship }) => heard.push(relationship) } };
      const others = {
        cost: { type: Number, select: false },
        qty: { type: Number, min: 1 },
        unit: { type: String, required: true },
      };
      const shop = await serveShop(bench, linesOf(toProduct, others), { field, orders: { hooks } });
      const line = { _id: newId(), cost: 5, qty: '0', legacy: true };
      await shop.insert({ lines: [{ ...line, product: keys.lamp }, { product: keys.desk }] });

      await shop.api.delete(`/products/${lamp}`).expect(204);

      expect((await shop.stored()).lines).to.deep.equal([{ ...line, product: null }, { product: keys.desk }]);
      expect(heard).to.deep.equal(['products']);
    });

    it('copes with what other programs stored', async () => {
      const shop = await serveShop(bench, linesOf(toProduct), { field });
      const odd = [null, { product: 'no id' }, {}];
      await shop.insert({ code: 'a', lines: [...odd, { product: lamp.toUpperCase() }] });
      await shop.insert({ code: 'b', lines: { product: keys.lamp } });
      const linkages = async () =>
        (await shop.list()).map(({ relationships }) => idsOf(relationships.products.data));
      expect(await linkages()).to.deep.equal([[lamp], [lamp]]);

      await shop.api.delete(`/products/${lamp}`).expect(204);

      expect((await shop.stored({ code: 'a' })).lines).to.deep.equal([...odd, { product: null }]);
      expect((await shop.stored({ code: 'b' })).lines).to.deep.equal([{ product: null }]);
    });

    it('takes ids of each type out of the arrays of several items', async () => {
      for (const type of ['ObjectId', 'String', 'Number', 'UUID']) {
        await bench.reset();
        await bench.connection.collection('things').deleteMany({});
        const made = { ObjectId: [lamp, desk], UUID: [randomUUID(), randomUUID()] };
        const [gone, kept] = made[type] ?? ['1', '2'];
        await bench.model(`Part${type}`, { _id: type }).create([{ _id: gone }, { _id: kept }]);
        const things = await bench.things(
          { slots: [{ _id: false, parts: [{ type, ref: `Part${type}` }] }] },
          { fields: { 'slots.parts': { relationship: 'parts', onDelete: 'unlink' } } },
        );
        const { id, relationships } = await things.create({
          slots: [{ parts: [gone, kept, gone] }, { parts: [gone] }],
        });
        expect(idsOf(relationships.parts.data), type).to.deep.equal([gone, kept]);

        await things.api.delete(`/${relationships.parts.data[0].type}/${gone}`).expect(204);

        const { slots } = (await things.read(id)).attributes;
        expect(
          slots.map(({ parts }) => parts.map(String)),
          type,
        ).to.deep.equal([[kept], []]);
        expect(await things.list('?filter[parts][exists]=true'), type).to.have.length(1);
      }
    });

    it('removes the key under unset', async () => {
      const shop = await serveShop(bench, lines, { field: { ...field, unset: true } });
      await shop.insert(holding(keys.lamp));

      await shop.api.delete(`/products/${lamp}`).expect(204);

      expect((await shop.stored()).lines).to.deep.equal([{ qty: 0 }]);
    });

    it('refuses the delete if the item needs its id', async () => {
      const shop = await serveShop(bench, linesOf({ ...toProduct, required: true }), { field });
      await shop.insert({ lines: [{ product: keys.lamp }] });
      const before = await snapshot(bench.connection);

      expectError(await shop.api.delete(`/products/${lamp}`), 409, { code: 'delete_restricted' });
      expect(await snapshot(bench.connection)).to.deep.equal(before);
    });

    it('reaches the subtypes of the referring type', async () => {
      const Product = bench.model('Product', {});
      const Order = bench.model('Order', lines.definition());
      const Rush = Order.discriminator('Rush', new Schema({ gift: { product: toProduct } }));
      const fields = {
        'lines.product': { relationship: 'products' },
        'gift.product': { relationship: 'present' },
      };
      const api = await bench.serve([resource(Order, { fields, onDelete: 'unlink' }), Rush, Product]);
      const rushes = recordsOf(api, Rush, 'rushes');
      const { id } = await Product.create({});
      const { relationships } = await rushes.create({ ...holding(id), gift: { product: id } });

      await api.delete(`/products/${id}`).expect(204);

      expect(relationships).to.have.all.keys('products', 'present');
      expect(await rushes.stored()).to.deep.include({ ...holding(null), gift: { product: null } });
    });
  });
});
