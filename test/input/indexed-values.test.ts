import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const { Mixed } = mongoose.Schema.Types;

describe('a value that the schema takes and an index cannot hold', () => {
  const connection = useDatabase();
  const schema = new mongoose.Schema({
    secret: { type: String, select: false, default: 'classified' },
    point: { type: Mixed, index: '2dsphere' },
    flat: { type: Mixed, index: '2d' },
    hashed: { type: Mixed, index: 'hashed' },
    text: { type: String, index: 'text' },
    language: Mixed,
    rows: Mixed,
    columns: Mixed,
  }).index({ rows: 1, columns: 1 });
  const Place = connection.model('Place', schema);
  let api: Awaited<ReturnType<typeof serve>>;
  before(async () => (api = await serve(jsonapi([Place]))));

  const values = {
    'a point off the globe': { point: [200, 200] },
    'half a point': { point: [1] },
    'a point outside a flat index': { flat: [200, 200] },
    'words for a flat point': { flat: ['a', 'b'] },
    'an array under a hashed index': { hashed: [1] },
    'a language that the text index does not know': { text: 'a', language: 'none of them' },
    'a number for a language': { text: 'a', language: 1 },
    'two arrays under one index': { rows: [1], columns: [1] },
  };
  for (const [value, attributes] of Object.entries(values)) {
    it(`is a 422 that quotes nothing stored, for ${value}`, async () => {
      const { id } = await Place.create({});
      const before = await snapshot(connection);
      const data = { type: 'places', attributes };

      const responses = [
        await api.post('/places', { data }),
        await api.patch(`/places/${id}`, { data: { ...data, id } }),
        await api.operations([
          { op: 'add', data: { type: 'places' } },
          { op: 'add', data },
        ]),
      ];

      for (const response of responses) {
        expectError(response, 422, { code: 'invalid_value' });
        expect(response.text).to.not.include('classified');
      }
      expect(responses[2].body.errors[0].source.pointer).to.match(/^\/atomic:operations\/1/);
      expect(await snapshot(connection)).to.deep.equal(before);
    });
  }
});

describe('a bad location under the only geospatial index', () => {
  const connection = useDatabase();
  const start = { type: { type: String, default: 'Point' }, coordinates: [Number] };
  const Tour = connection.model('Tour', new mongoose.Schema({ start }).index({ start: '2dsphere' }));

  it('is a 422 that points at the field', async () => {
    const api = await serve(jsonapi([Tour]));
    const attributes = { start: { coordinates: [500, 100] } };

    const response = await api.post('/tours', { data: { type: 'tours', attributes } });

    expectError(response, 422, { code: 'invalid_value', pointer: '/data/attributes/start' });
    expect(await Tour.countDocuments()).to.equal(0);
  });
});
