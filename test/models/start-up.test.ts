import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { closeDatabase, replicaSetUri } from '../support/database.js';
import { dataOf, newId, useWorkbench } from './workbench.js';

const { Schema } = mongoose;

describe('start-up', () => {
  const bench = useWorkbench();

  it('serves mongoose.models of an instance that connects later', async () => {
    const instance = new mongoose.Mongoose();
    const Note = instance.model('Note', new instance.Schema({ text: String, price: 'Decimal128' }));
    const api = await bench.serve(instance.models);

    await instance.connect(replicaSetUri(), { dbName: `test-${newId()}` });
    try {
      const attributes = { text: 'a', price: '1.50' };
      const response = await api.post('/notes', { data: { type: 'notes', attributes } });

      expect(dataOf(response, 201).attributes).to.deep.equal(attributes);
      expect(await Note.countDocuments()).to.equal(1);
    } finally {
      await closeDatabase(instance.connection);
    }
  });

  function withVirtual(options: object) {
    const schema = new Schema({ kind: String });
    schema.virtual('others', { ref: 'Thing', localField: '_id', foreignField: '_id', ...options });
    return schema;
  }

  /** A schema that cannot be served, what the message must name, and options that fix it. */
  const unservable = {
    'a path whose name JSON:API forbids': [
      () => ({ 'price€/kg': Number }),
      /price€\/kg.*name/,
      { fields: { 'price€/kg': { name: 'price' } } },
    ],
    'two paths that get one name': [
      () => ({ creator: String, _creator: String }),
      /_creator.*name/,
      { fields: { _creator: { name: 'maker' } } },
    ],
    'a path that has the name that type gets': [
      () => ({ type: { type: String }, thingType: String }),
      /thingType.*hidden/,
      { fields: { thingType: { hidden: true } } },
    ],
    'a union of two kinds of object': [
      () => ({
        shape: { type: Schema.Types.Union, of: [new Schema({ a: Number }), new Schema({ b: Number })] },
      }),
      /Thing\.shape.*hidden/,
      { fields: { shape: { hidden: true } } },
    ],
    'a populate virtual whose field depends on the document': [
      () => withVirtual({ localField: (document) => document.kind }),
      /Thing\.others.*hidden/,
      { fields: { others: { hidden: true } } },
    ],
    'a toJSON that throws on every sample': [
      () =>
        new Schema({ kind: String }).method('toJSON', function () {
          return { label: { real: 'Real' }[this.kind].trim() };
        }),
      /toJSON of Thing.*expose/,
      { expose: ['kind'] },
    ],
  } as const;

  for (const [name, [schema, message, fix]] of Object.entries(unservable)) {
    it(`throws for ${name}, and names the option that fixes it`, async () => {
      const Thing = bench.model('Thing', schema());

      expect(() => jsonapi([Thing])).to.throw(message);

      const api = await bench.serve([resource(Thing, fix)]);
      expect(dataOf(await api.get('/things'))).to.deep.equal([]);
    });
  }

  it('throws for an _id that cannot be an id', () => {
    for (const [index, _id] of [Date, { a: String, b: String }, Object].entries()) {
      expect(() => jsonapi([bench.model(`Thing${index}`, { _id })])).to.throw(
        /Thing\d\._id.*ObjectId, String/,
      );
    }
  });

  it('throws for two models with one type or one path', () => {
    const [Person, People] = [bench.model('Person', {}), bench.model('People', {})];

    expect(() => jsonapi([Person, People])).to.throw(/Person and People.*type "people"/);
    expect(() => jsonapi([Person, resource(People, { type: 'folk', path: 'people' })])).to.throw(
      /path "people"/,
    );
    expect(() => jsonapi([bench.model('Operation', {})])).to.throw(/Operation.*operations\.path/);
  });

  const mistakes = {
    'a misspelt path in fields': [
      { fields: { pasword: { hidden: true } } },
      /"pasword".*Did you mean "password"/,
    ],
    'a misspelt nested path': [{ fields: { 'auth.tokn': { hidden: true } } }, /"auth.tokn".*"auth.token"/],
    'a misspelt path in expose': [{ expose: ['pasword'] }, /"pasword".*Did you mean "password"/],
    'a key inside free-form data': [{ fields: { 'extra.token': { hidden: true } } }, /"extra.token"/],
    'a misspelt field option': [{ fields: { password: { hiden: true } } }, /hiden/],
    'a name for a key inside a value': [
      { fields: { 'auth.token': { name: 'key' } } },
      /auth.token.*never renamed/,
    ],
    'the name id': [{ fields: { password: { name: 'id' } } }, /password.*"id"/],
    'writeOnly with readOnly': [
      { fields: { password: { writeOnly: true, readOnly: true } } },
      /password.*writeOnly/,
    ],
  } as const;

  for (const [name, [options, message]] of Object.entries(mistakes)) {
    it(`throws for ${name}`, () => {
      const Thing = bench.model('Thing', { password: String, auth: { token: String }, extra: Object });

      expect(() => jsonapi([resource(Thing, options)])).to.throw(message);
    });
  }

  it('throws for an unknown naming style, for no models, and for what is no model', () => {
    const Thing = bench.model('Thing', {});

    expect(() => jsonapi([Thing], { naming: { fields: 'pascal' } })).to.throw(/naming\.fields/);
    expect(() => jsonapi({})).to.throw(/no models/);
    expect(() => jsonapi([Thing.schema])).to.throw(/Mongoose model/);
  });
});
