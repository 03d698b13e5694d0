import { expect } from 'chai';
import { conformance } from '../describe/conformance.js';
import { runCollection } from '../describe/run-collection.js';
import { dataOf, link, readModes, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { absent, desk, foreign, idsOf, keys, lamp, places, serveShop } from './shop.js';

for (const [title, place] of Object.entries(places)) {
  describe(`a reference inside ${title}`, () => {
    const bench = useWorkbench();
    const { holding, many, path, pointer } = place;
    const [top] = path.split('.');

    for (const [mode, adapt] of Object.entries(readModes)) {
      it(`is a relationship to each target in scope once, when read ${mode}`, async () => {
        const shop = await serveShop(bench, place, { adapt });
        const id = await shop.insert(
          holding(keys.lamp, keys.foreign, desk, lamp.toUpperCase(), keys.absent, null),
        );
        const empty = await shop.insert({});
        const members = many ? [lamp, desk] : [lamp];

        const { body } = await shop.api.get(`/orders/${id}?include=products`);

        expect(idsOf(body.data.relationships.products.data)).to.deep.equal(members);
        expect(idsOf(body.included)).to.deep.equal(members);
        expect(JSON.stringify(body.data.attributes)).to.include(lamp);
        for (const route of ['products', 'relationships/products'])
          expect(idsOf(dataOf(await shop.api.get(`/orders/${id}/${route}`)))).to.deep.equal(members);
        const sparse = await shop.read(id, '?fields[orders]=products');
        expect([sparse.attributes, idsOf(sparse.relationships.products.data)]).to.deep.equal([{}, members]);
        expect((await shop.read(empty)).relationships.products.data).to.deep.equal(many ? [] : null);
        await shop.expectEchoChangesNothing(id);
      });
    }

    for (const scoped of [true, false]) {
      it(`is filtered and sorted on, with ids stored as text too, ${scoped ? 'under' : 'without'} a scope`, async () => {
        const shop = await serveShop(bench, place, { products: scoped ? {} : { scope: undefined } });
        await shop.insert({ code: 'a', ...holding(keys.lamp, null) });
        await shop.insert({ code: 'b', ...holding(desk) });
        await shop.insert({ code: 'c', ...holding(null) });
        await shop.insert({ code: 'd' });
        await shop.insert({ code: 'e', ...holding(keys.foreign) });

        expect(await shop.codes(`?filter[products]=${lamp},${desk}`)).to.deep.equal(['a', 'b']);
        expect(await shop.codes('?filter[products.name]=Desk')).to.deep.equal(['b']);
        expect(await shop.codes('?filter[products.name]=Foreign')).to.deep.equal(scoped ? [] : ['e']);
        expect(await shop.codes('?filter[products][exists]=true')).to.deep.equal(
          scoped ? [...'ab'] : [...'abe'],
        );
        expect(await shop.codes('?filter[products][exists]=false')).to.deep.equal(
          scoped ? [...'cde'] : [...'cd'],
        );
        expect(await shop.codes(`?filter[${path}]=${lamp}`)).to.deep.equal(['a']);
        expect(await shop.codes('?filter[code][in]=a,b&sort=products.name')).to.deep.equal(['b', 'a']);
      });
    }

    it('is followed inside MongoDB for a list that is too long for memory', async () => {
      const shop = await serveShop(bench, place, { router: { limits: { relatedIds: 1 } } });
      await shop.insert({ code: 'a', ...holding(keys.lamp, null) });
      await shop.insert({ code: 'b', ...holding(desk, keys.foreign) });
      await shop.insert({ code: 'c', ...holding(keys.foreign) });
      await shop.insert({ code: 'd' });

      expect(await shop.codes('?filter[products.name][gt]=A&sort=products.name')).to.deep.equal([...'ba']);
      expect(await shop.codes('?filter[products][exists]=false')).to.deep.equal([...'cd']);
      const products = await shop.api.get('/products?filter[orders.code][lt]=z&sort=-orders.code');
      expect(idsOf(dataOf(products))).to.deep.equal([desk, lamp]);
    });

    it('has a read-only inverse that is included, counted and filtered on', async () => {
      const shop = await serveShop(bench, place);
      const first = await shop.insert({ code: 'a', ...holding(keys.lamp, keys.lamp) });
      const second = await shop.insert({ code: 'b', ...holding(lamp) });
      const url = `/products/${lamp}`;

      const { orders } = dataOf(await shop.api.get(`${url}?include=orders&withCount=orders`)).relationships;

      expect([idsOf(orders.data), orders.meta.count]).to.deep.equal([[first, second], 2]);
      expect(idsOf(dataOf(await shop.api.get('/products?filter[orders.code]=b')))).to.deep.equal([lamp]);
      expectError(await shop.api.patch(`${url}/relationships/orders`, { data: [] }), 403, {
        code: 'read_only_field',
      });
      expect((await shop.api.options(`${url}/relationships/orders`)).headers.allow).to.not.include('PATCH');
    });

    it('refuses a new id that is missing or out of scope, and points at it', async () => {
      const shop = await serveShop(bench, place);
      const id = await shop.insert(holding(keys.lamp));
      const before = await snapshot(bench.connection);
      const expected = { code: 'related_not_found', pointer: `/data/attributes${pointer}` };

      for (const target of [foreign, absent]) {
        expectError(await shop.post(holding(target, lamp)), 404, expected);
        expectError(await shop.patch(id, holding(target, lamp)), 404, expected);
      }
      expectError(await shop.post(holding('no id')), 422, { pointer: expected.pointer });
      expect(await snapshot(bench.connection)).to.deep.equal(before);

      const updated = await shop.update(id, holding(desk));
      expect(idsOf(updated.relationships.products.data)).to.deep.equal([desk]);
      expect(await shop.stored()).to.deep.include(holding(keys.desk));
    });

    it('takes a local id in an operation', async () => {
      const shop = await serveShop(bench, place);
      const operations = [
        { op: 'add', data: { type: 'products', lid: 'p', attributes: { name: 'Chair' } } },
        {
          op: 'add',
          data: { type: 'orders', attributes: holding({ lid: 'p' }) },
          params: { include: 'products' },
        },
      ];

      const { body } = await shop.api.operations(operations).expect(200);

      const chair = await shop.Product.findOne({ name: 'Chair' });
      expect(idsOf(body['atomic:results'][1].included)).to.deep.equal([chair.id]);
      expect(await shop.stored()).to.deep.include(holding(chair._id));
    });

    for (const [form, stored] of Object.entries({ ObjectId: keys.lamp, text: lamp })) {
      it(`applies onDelete to an id that is stored as ${form}`, async () => {
        for (const onDelete of ['restrict', 'cascade', 'unlink']) {
          await bench.reset();
          for (const name of ['orders', 'products']) await bench.connection.collection(name).deleteMany({});
          const shop = await serveShop(bench, place, { field: { onDelete } });
          await shop.insert({ code: 'refers', tenant: 'globex', ...holding(stored, desk, stored) });
          await shop.insert({ code: 'other', ...holding(keys.desk) });
          const [referrer, other] = [
            await shop.stored({ code: 'refers' }),
            await shop.stored({ code: 'other' }),
          ];

          await shop.api.delete(`/products/${lamp}`).expect(onDelete === 'restrict' ? 409 : 204);

          const unlinked = path.endsWith('s') ? holding(desk) : holding(null, desk, null);
          const left = { restrict: referrer[top], cascade: undefined, unlink: unlinked[top] }[onDelete];
          expect((await shop.stored({ code: 'refers' }))?.[top], onDelete).to.deep.equal(left);
          expect(await shop.stored({ code: 'other' })).to.deep.equal(other);
        }
      });
    }

    it('is described by OpenAPI, and by a Postman collection that runs', async () => {
      const shop = await serveShop(bench, place, { field: { onDelete: 'restrict' } });
      const { expectResponse, requestProblems } = conformance(shop.router.openapi());

      const exchanges = await runCollection(shop.router.postman(), { baseUrl: shop.api.url });

      for (const { method, url, sent, status, mediaType, body } of exchanges) {
        expectResponse(method, url, status, mediaType, body);
        if (sent) expect(requestProblems(method, url, sent), `${method} ${url}`).to.equal('');
      }
      const data = { type: 'orders', attributes: holding({ lid: 'p' }) };
      expect(requestProblems('POST', '/operations', { 'atomic:operations': [{ op: 'add', data }] })).to.equal(
        '',
      );
      expect(requestProblems('POST', '/orders', { data })).to.not.equal('');
      expect(shop.router.openapi().paths['/orders/{id}/relationships/products']).to.have.all.keys('get');
    });

    it('cannot be written as a relationship', async () => {
      const shop = await serveShop(bench, place);
      const id = await shop.insert(holding(keys.lamp));
      const data = many ? [link('products', desk)] : link('products', desk);
      const relationships = { products: { data } };

      for (const response of [
        await shop.post({}, { relationships }),
        await shop.patch(id, {}, { relationships }),
        await shop.api.patch(`/orders/${id}/relationships/products`, { data }),
      ])
        expect(expectError(response, 403, { code: 'read_only_field' }).detail).to.include(`"${path}"`);
      expect(await shop.stored()).to.deep.include(holding(keys.lamp));
      expect(await shop.count()).to.equal(1);
    });
  });
}
