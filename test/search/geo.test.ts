import { expect } from 'chai';
import mongoose from 'mongoose';
import { useWorkbench } from '../models/workbench.js';
import { diceFor } from '../support/dice.js';
import { expectError } from '../support/expect-error.js';
import { namesOf, walk } from './lists.js';

const { Schema } = mongoose;

const point = (...coordinates: number[]) => ({ type: 'Point', coordinates });
const pointPath = () => ({ type: { type: String, enum: ['Point'] }, coordinates: [Number] });

describe('geo filters', () => {
  const bench = useWorkbench();
  let collections = 0;

  function schemaWith(loc: unknown = pointPath(), index: object = { loc: '2dsphere' }, more = {}) {
    const fields = { name: String, tenant: String, loc, ...more };
    return new Schema(fields, { collection: `places${collections++}` }).index(index);
  }

  async function seeded(schema: mongoose.Schema, places: Record<string, unknown>, options = {}, router = {}) {
    const things = await bench.things(schema, { scope: () => ({ tenant: 'red' }), ...options }, router);
    await things.model.createIndexes();
    const documents = Object.entries(places).map(([name, loc]) => ({
      name,
      ...(loc && { loc }),
      tenant: 'red',
    }));
    await things.model.collection.insertMany([
      ...documents,
      { ...documents[0], name: 'other', tenant: 'blue' },
    ]);
    return { ...things, names: (query: string) => namesOf(things.api, `/things?${query}`) };
  }

  const towns = { far: [10.02, 50], near: [10.001, 50], away: [12, 50], middle: [10, 50.005] };
  const asPoints = (make: (pair: number[]) => unknown = (pair) => point(...pair)) => ({
    ...Object.fromEntries(Object.entries(towns).map(([name, pair]) => [name, make(pair)])),
    nowhere: undefined,
  });

  for (const [kind, schemaOf, make] of [
    ['GeoJSON', () => schemaWith(), undefined],
    ['a subdocument', () => schemaWith(new Schema(pointPath())), undefined],
    [
      'an index on the coordinates',
      () => schemaWith(pointPath(), { 'loc.coordinates': '2dsphere' }),
      undefined,
    ],
    ['Mixed', () => schemaWith(Schema.Types.Mixed), undefined],
    ['a pair under a 2d index', () => schemaWith([Number], { loc: '2d' }), (pair) => pair],
    ['a legacy object', () => schemaWith({ x: Number, y: Number }, { loc: '2d' }), ([x, y]) => ({ x, y })],
    ['an array of pairs', () => schemaWith([[Number]], { loc: '2d' }), (pair) => [[-60, 0], pair]],
    ['a hook that is given documents', () => schemaWith().post('find', () => {}), undefined],
  ] as const) {
    it(`filter, count, sort and page with ${kind}`, async () => {
      const { api, names } = await seeded(schemaOf(), asPoints(make));
      const near = 'filter[loc][near]=10,50,2000';
      const { body } = await api.get(`/things?${near}&sort=distance&page[size]=2`);

      expect(await names(near)).to.equal('far near middle');
      expect(await names('filter[loc][near]=10,50,600')).to.equal('near middle');
      expect(await names(`${near}&sort=-distance`)).to.equal('far middle near');
      expect(await names('filter[loc][within]=10.001,49,12,50')).to.equal('far near away');
      expect(await names('filter[not][loc][near]=10,50,2000')).to.equal('away nowhere');
      expect(await names('filter[or][0][loc][near]=12,50,1&filter[or][1][name]=far')).to.equal('far away');
      expect(body.meta.page.total).to.equal(3);
      expect((await walk(api, body.links.first)).names).to.equal('near middle far');
      expect((await walk(api, `/things?${near}&sort=distance&page[after]=&page[size]=1`)).names).to.equal(
        'near middle far',
      );
    });
  }

  it('agree with $near and with plain comparisons, anywhere on the globe', async () => {
    const dice = diceFor('globe');
    const randomPair = () => [dice.below(3601) / 10 - 180, dice.below(1781) / 10 - 89];
    const pairs = Array.from({ length: 90 }, randomPair);
    const places = Object.fromEntries(pairs.map((pair, index) => [`p${index}`, point(...pair)]));
    const { names, model } = await seeded(schemaWith(), places);

    for (let round = 0; round < 25; round += 1) {
      const [[west, one], [east, other]] = [dice.pick(pairs), dice.pick(pairs)];
      const [south, north] = [Math.min(one, other), Math.max(one, other)];
      const isInside = ([x, y]) =>
        y >= south && y <= north && (west <= east ? x >= west && x <= east : x >= west || x <= east);
      const box = [west, south, east, north];
      const [centre, metres] = [randomPair(), dice.below(25_000_000)];
      const nearest = await model.find({
        tenant: 'red',
        loc: { $near: { $geometry: point(...centre), $maxDistance: metres } },
      });

      expect(await names(`filter[loc][within]=${box}&page[size]=100`), `${box}`).to.equal(
        pairs.flatMap((pair, index) => (isInside(pair) ? `p${index}` : [])).join(' '),
      );
      expect(await names(`filter[loc][near]=${centre},${metres}&sort=distance&page[size]=100`)).to.equal(
        nearest.map(({ name }) => name).join(' '),
      );
    }
    expect((await names('filter[loc][within]=-180,-90,180,90&page[size]=100')).split(' ')).to.have.length(90);
  });

  it('find a line or polygon that lies wholly inside, and sort it by its nearest position', async () => {
    const ring = (x: number) => [
      [x, 50],
      [x + 1, 50],
      [x + 1, 51],
      [x, 50],
    ];
    const { names } = await seeded(schemaWith({ type: { type: String }, coordinates: [] }), {
      polygon: { type: 'Polygon', coordinates: [ring(11)] },
      line: {
        type: 'LineString',
        coordinates: [
          [14, 50],
          [10.5, 50],
        ],
      },
      many: { type: 'MultiPolygon', coordinates: [[ring(12)], [ring(20)]] },
      spot: point(11.5, 50),
      nowhere: undefined,
    });

    expect(await names('filter[loc][within]=10,49,13,52')).to.equal('polygon spot');
    expect(await names('filter[loc][within]=-170,-80,170,80')).to.equal('polygon line many spot');
    expect(await names('filter[loc][near]=10,50,2000000&sort=distance')).to.equal('line polygon spot many');
  });

  it('go beside a search, and inside match', async () => {
    const more = { stops: [{ kind: String, at: pointPath() }] };
    const schema = schemaWith(pointPath(), { loc: '2dsphere' }, more)
      .index({ name: 'text' })
      .index({ 'stops.at': '2dsphere' });
    const { names, model } = await seeded(schema, asPoints(), { search: true });
    const stops = (...kinds: string[]) => kinds.map((kind, index) => ({ kind, at: point(index, 0) }));
    await model.updateOne({ name: 'far', tenant: 'red' }, { stops: stops('bus', 'tram') });
    await model.updateOne({ name: 'near' }, { stops: stops('tram', 'bus') });

    expect(await names('filter[search]=far near away&filter[loc][near]=10,50,2000&sort=distance')).to.equal(
      'near far',
    );
    expect(await names('filter[search]=far&filter[loc][within]=9,49,-170,51&sort=-relevance')).to.equal(
      'far',
    );
    expect(await names('filter[stops][match][kind]=bus&filter[stops][match][at][near]=0,0,10')).to.equal(
      'far',
    );
    expect(
      await names('filter[stops][match][kind]=bus&filter[stops][match][at][within]=0.5,-1,2,1'),
    ).to.equal('near');
    expect(await names('filter[stops.at][near]=1,0,500000&sort=distance,-name')).to.equal('near far');
  });

  it('name the parameter and the cause of each mistake', async () => {
    const { api } = await seeded(schemaWith(), asPoints());

    for (const [query, parameter, hint] of [
      ['filter[loc][near]=10,91,5', 'filter[loc][near]', 'latitude must be from -90 to 90, not 91'],
      ['filter[loc][near]=181,0,5', 'filter[loc][near]', 'longitude must be from -180 to 180'],
      ['filter[loc][near]=0,0,-5', 'filter[loc][near]', 'distance must be 0 or more'],
      ['filter[loc][near]=0,0,1e999', 'filter[loc][near]', 'not Infinity'],
      ['filter[loc][near]=0,0', 'filter[loc][near]', 'longitude,latitude,metres'],
      ['filter[loc][near]=0,,5', 'filter[loc][near]', 'longitude,latitude,metres'],
      ['filter[loc][within]=0,5,1,4', 'filter[loc][within]', 'north must be from 5 to 90'],
      ['filter[loc][within]=0,0,1,NaN', 'filter[loc][within]', 'west,south,east,north'],
      ['filter[name][near]=0,0,5', 'filter[name][near]', 'geospatial index'],
      ['sort=distance', 'sort', 'needs one filter[field][near]'],
      ['filter[not][loc][near]=0,0,5&sort=distance', 'sort', 'needs one filter[field][near]'],
    ])
      expect(expectError(await api.get(`/things?${query}`), 400, { parameter }).detail).to.include(hint);
  });

  it('refuse a cursor from another centre', async () => {
    const { api } = await seeded(schemaWith(), asPoints());
    const { next } = (
      await api.get('/things?filter[loc][near]=10,50,2000&sort=distance&page[after]=&page[size]=1')
    ).body.links;

    expectError(await api.get(next.replace(/=10(,|%2C)/, '=11,')), 400, { code: 'invalid_cursor' });
  });

  it('leave a field named distance as it is', async () => {
    const { names, model } = await seeded(
      schemaWith(pointPath(), undefined, { distance: Number }),
      asPoints(),
    );
    await model.updateOne({ name: 'near' }, { distance: 9 });

    expect(await names('filter[loc][near]=10,50,600&sort=distance')).to.equal('middle near');
  });

  for (const [kind, loc, fields] of [
    ['the location is hidden', pointPath, { loc: { hidden: true } }],
    ['its coordinates are hidden', pointPath, { 'loc.coordinates': { hidden: true } }],
    [
      'those of a subdocument are',
      () => new Schema(pointPath()),
      { 'loc.coordinates': { readable: () => false } },
    ],
    ['it is shown on some documents', pointPath, { loc: { readableWhere: () => ({ name: 'far' }) } }],
  ] as const) {
    it(`are refused when ${kind}`, async () => {
      const { api } = await seeded(schemaWith(loc()), asPoints(), { fields });

      for (const query of ['filter[loc][near]=10,50,600', 'filter[loc][within]=0,0,20,60'])
        expectError(await api.get(`/things?${query}`), 400, { parameter: query.split('=')[0] });
    });
  }

  it('are refused under strict when a getter blurs the coordinates', async () => {
    const coordinates = { type: [Number], get: (pair) => pair?.map(Math.round) };
    const schema = schemaWith({ ...pointPath(), coordinates }).set('toJSON', { getters: true });
    const { api } = await seeded(schema, asPoints(), {}, { strict: true });

    expectError(await api.get('/things?filter[loc][near]=10,50,600'), 400, { code: 'disallowed_parameter' });
  });
});
