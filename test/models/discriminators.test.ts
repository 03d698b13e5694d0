import { expect } from 'chai';
import mongoose from 'mongoose';
import { resource } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, newId, readModes, recordsOf, useWorkbench } from './workbench.js';

const { Schema } = mongoose;
const hidden = { type: String, select: false };

for (const [mode, prepare] of Object.entries(readModes)) {
  describe(`discriminators, read ${mode}`, () => {
    const bench = useWorkbench();

    async function serveVehicles(options = {}) {
      const Vehicle = bench.model(
        'Vehicle',
        prepare(new Schema({ name: String }, { discriminatorKey: 'kind' })),
      );
      const car = new Schema({
        doors: { type: Number, min: 1 },
        vin: hidden,
        garage: { type: 'ObjectId', ref: 'Garage' },
      });
      const Car = Vehicle.discriminator('Car', car);
      const bike = new Schema({ gears: Number, vin: String });
      const Bike = Vehicle.discriminator('Bike', bike, 'two-wheeler');
      const Garage = bench.model('Garage', {
        parked: [{ type: 'ObjectId', ref: 'Vehicle' }],
        best: { type: 'ObjectId', ref: 'Car' },
      });
      const api = await bench.serve([resource(Vehicle, options), Garage]);
      const vehicles = recordsOf(api, Vehicle, 'vehicles');
      const ids = {
        plain: await vehicles.insert({ name: 'cart' }),
        car: await vehicles.insert({ kind: 'Car', name: 'mini', doors: 2, vin: 'S3CR3T' }),
        bike: await vehicles.insert({ kind: 'two-wheeler', name: 'bmx', gears: 1, vin: 'open' }),
      };
      return {
        api,
        ids,
        vehicles,
        cars: recordsOf(api, Car, 'cars'),
        bikes: recordsOf(api, Bike, 'bikes'),
        garages: recordsOf(api, Garage, 'garages'),
      };
    }

    it('lists all of them in the base collection, each with its own type, link and fields', async () => {
      const { api, ids, vehicles } = await serveVehicles();

      const data = await vehicles.list();

      expect(data.map(({ type, attributes }) => [type, attributes])).to.deep.equal([
        ['vehicles', { name: 'cart' }],
        ['cars', { name: 'mini', doors: 2 }],
        ['bikes', { name: 'bmx', gears: 1, vin: 'open' }],
      ]);
      expect(data[1].links.self).to.equal(`${api.url}/cars/${ids.car}`);
      expect(await vehicles.read(ids.car)).to.deep.equal(data[1]);
    });

    it('serves each at its own path, where the others do not exist', async () => {
      const { api, ids, cars } = await serveVehicles();

      const { body } = await api.get('/cars');

      expect(body.data.map((each) => each.id)).to.deep.equal([ids.car]);
      expect(body.meta.page.total).to.equal(1);
      expectError(await api.get(`/cars/${ids.bike}`), 404, { code: 'not_found' });
      expectError(await cars.patch(ids.plain, { doors: 1 }), 404, { code: 'not_found' });
      expectError(await api.delete(`/cars/${ids.bike}`), 404, { code: 'not_found' });
      expect(await cars.count()).to.equal(3);
    });

    it('stores the key of the type on create, and takes none from the client', async () => {
      const { api, ids, bikes, vehicles } = await serveVehicles();

      await bikes.create({ name: 'direct' });
      await api.post('/vehicles', { data: { type: 'cars', attributes: { name: 'by base' } } }).expect(201);

      expect((await vehicles.stored({ name: 'direct' })).kind).to.equal('two-wheeler');
      expect((await vehicles.stored({ name: 'by base' })).kind).to.equal('Car');
      expectError(await vehicles.post({ kind: 'Car' }), 400, { code: 'unknown_field' });
      expectError(await bikes.patch(ids.bike, { kind: 'Car' }), 400, { code: 'unknown_field' });
      expectError(await bikes.post({ doors: 2 }), 400, { code: 'unknown_field' });
    });

    it('updates a subtype through its base under its own rules, and never changes its type', async () => {
      const { api, ids, vehicles } = await serveVehicles();
      const patch = (type: string, attributes: object) =>
        api.patch(`/vehicles/${ids.car}`, { data: { type, id: ids.car, attributes } });

      expect(dataOf(await patch('cars', { doors: 4 })).attributes).to.deep.equal({ name: 'mini', doors: 4 });
      expectError(await patch('cars', { doors: 0 }), 422, { pointer: '/data/attributes/doors' });
      expectError(await patch('bikes', { name: 'x' }), 409, { code: 'type_mismatch' });
      expect(expectError(await patch('vehicles', { doors: 3 }), 400).detail).to.include('subtype "cars"');
      expect(expectError(await patch('vehicles', { vin: 'x' }), 400).detail).not.to.include('"cars"');

      expect(await vehicles.stored({ name: 'mini' })).to.include({ kind: 'Car', doors: 4, vin: 'S3CR3T' });
    });

    it('names the subtype in linkage, with or without include, and hides its hidden fields there', async () => {
      const { api, ids, garages } = await serveVehicles();
      const parked = {
        data: [link('bikes', ids.bike), link('vehicles', ids.car), link('vehicles', ids.plain)],
      };
      const expected = parked.data.with(1, link('cars', ids.car));

      const { id, relationships } = await garages.create({}, { relationships: { parked } });

      const included = await api.get(`/garages/${id}?include=parked`);
      expect(relationships.parked.data).to.deep.equal(expected);
      expect(dataOf(included).relationships.parked.data).to.deep.equal(expected);
      expect(included.body.included.map((each) => link(each.type, each.id))).to.have.deep.members(expected);
      expect(dataOf(await api.get(`/garages/${id}/relationships/parked`))).to.deep.equal(expected);
      expect(included.text + (await api.get(`/garages/${id}/parked`)).text).to.not.include('S3CR3T');
      await garages.expectEchoChangesNothing(id);
    });

    it('refuses to link a resource under a subtype that it does not have', async () => {
      const { ids, garages } = await serveVehicles();
      const post = (relationships: object) => garages.post({}, { relationships });

      expectError(await post({ best: { data: link('cars', ids.bike) } }), 404, { code: 'related_not_found' });
      expectError(await post({ best: { data: link('bikes', ids.bike) } }), 409, { code: 'type_mismatch' });
      expectError(await post({ parked: { data: [link('cars', ids.bike)] } }), 404, {
        code: 'related_not_found',
      });
      expect(await garages.count()).to.equal(0);
    });

    it('applies a sparse fieldset to the type that it names', async () => {
      const { vehicles } = await serveVehicles();

      const data = await vehicles.list('?fields[cars]=doors&fields[bikes]=vin');

      expect(data.map((each) => each.attributes)).to.deep.equal([
        { name: 'cart' },
        { doors: 2 },
        { vin: 'open' },
      ]);
    });

    it("lets no filter on the base reach a subtype's hidden field", async () => {
      const { api } = await serveVehicles();

      expectError(await api.get('/vehicles?filter[vin]=S3CR3T'), 400, { parameter: 'filter[vin]' });
      expect(dataOf(await api.get('/bikes?filter[vin]=S3CR3T'))).to.deep.equal([]);
    });

    it('binds a subtype by the field options of its base', async () => {
      const { ids, cars } = await serveVehicles({ fields: { name: { hidden: true } } });

      expect((await cars.read(ids.car)).attributes).to.deep.equal({ doors: 2 });
    });

    it('reads a document with a retired key as the base type', async () => {
      const { vehicles } = await serveVehicles();

      const id = await vehicles.insert({ kind: 'Zeppelin', name: 'LZ', vin: 'S3CR3T' });

      expect(await vehicles.read(id)).to.deep.include({ type: 'vehicles', attributes: { name: 'LZ' } });
    });

    it("obeys a subtype's own toJSON when it is read through its base", async () => {
      const User = bench.model('User', prepare(new Schema({ name: String })));
      const toJSON = { transform: (_document, shown) => void delete shown.key };
      await User.discriminator('Admin', new Schema({ key: String }, { toJSON })).create({
        name: 'a',
        key: 'k',
      });

      const [admin] = dataOf(await (await bench.serve()).get('/users'));

      expect(admin).to.deep.include({ type: 'admins', attributes: { name: 'a' } });
    });

    describe('embedded', () => {
      const [first, second] = [String(newId()), String(newId())];

      function serveEvents() {
        const event = () => new Schema({ note: String }, { discriminatorKey: 'kind' });
        const schema = new Schema({ events: [event()], latest: event() });
        for (const path of ['events', 'latest']) {
          schema.path(path).discriminator('Click', new Schema({ at: Date }));
          schema
            .path(path)
            .discriminator('Sale', new Schema({ total: Schema.Types.Decimal128, card: hidden }));
        }
        return bench.things(prepare(schema));
      }
      const click = { _id: first, kind: 'Click', note: 'a', at: '2026-03-04T00:00:00.000Z' };
      const sale = { _id: second, kind: 'Sale', note: null, total: '1.50' };

      it('reads and writes each value by the fields of its kind', async () => {
        const things = await serveEvents();
        const { id, attributes } = await things.create({ events: [click, sale], latest: click });
        expect(attributes).to.deep.equal({ events: [click, sale], latest: click });
        await things.expectEchoChangesNothing(id);

        const changed = {
          events: [
            { ...sale, total: '2.00' },
            { ...sale, _id: first },
          ],
          latest: sale,
        };
        await things.update(id, changed);

        expect((await things.read(id)).attributes).to.deep.equal(changed);
        expect((await things.stored()).events[1]).to.not.have.property('at');
      });

      it('refuses an unknown kind, a field of another kind and a bad value', async () => {
        const things = await serveEvents();
        const post = (event: object) => things.post({ events: [event] });
        const at = (key: string) => ({ pointer: `/data/attributes/events/0/${key}` });

        expectError(await post({ kind: 'Swipe' }), 422, { code: 'invalid_value', ...at('kind') });
        expectError(await post({ kind: 'Click', total: '1' }), 400, {
          code: 'unknown_field',
          ...at('total'),
        });
        expectError(await post({ kind: 'Click', at: 'noon' }), 422, { code: 'invalid_value', ...at('at') });
        expect(await things.count()).to.equal(0);
      });

      it('hides and keeps the hidden field of a kind', async () => {
        const things = await serveEvents();
        const held = { _id: new mongoose.Types.ObjectId(second), kind: 'Sale', card: 'S3CR3T' };
        const id = await things.insert({ events: [held], latest: held });

        const response = await things.patch(id, { events: [click, sale], latest: sale });

        expect(dataOf(response).attributes).to.deep.equal({ events: [click, sale], latest: sale });
        const { events, latest } = await things.stored();
        expect([events[1].card, latest.card]).to.deep.equal(['S3CR3T', 'S3CR3T']);
        expectError(await things.patch(id, { latest: click }), 403, { code: 'read_only_field' });
        expectError(await things.api.get('/things?filter[events.card]=S3CR3T'), 400);
      });
    });
  });
}
