import { expect } from 'chai';
import mongoose from 'mongoose';
import { useDatabase } from '../support/database.js';
import { useBothWays } from './both-ways.js';

const { Schema } = mongoose;
const part = (options = {}) => new Schema({ name: String, data: Schema.Types.Mixed }, options);

/** Each thing that makes `save()` behave differently, as schema options and further paths. */
const variants: Record<string, [options: object, paths?: object]> = {
  'no options': [{}],
  'timestamps under nested names': [{ timestamps: { createdAt: 'when.made', updatedAt: 'when.changed' } }],
  'a creation time alone': [{ timestamps: { updatedAt: false } }],
  'an update time alone': [{ timestamps: { createdAt: false } }],
  'a clock of its own': [{ timestamps: { currentTime: () => 42 } }, { createdAt: Number, updatedAt: Number }],
  'no version key': [{ versionKey: false }],
  'a version key of another name': [{ versionKey: 'revision' }],
  'a version key that is not selected': [{}, { __v: { type: Number, select: false } }],
  skipVersioning: [{ skipVersioning: { list: true } }],
  optimisticConcurrency: [{ optimisticConcurrency: true }],
  'optimisticConcurrency for some paths': [{ optimisticConcurrency: ['count'] }],
  'minimize off': [{ minimize: false }],
  'strict off': [{ strict: false }],
  'validateBeforeSave off': [{ validateBeforeSave: false }, { needed: { type: String, required: true } }],
  validateModifiedOnly: [{ validateModifiedOnly: true }, { count: { type: Number, max: 5 } }],
  'a toObject transform': [{ toObject: { getters: true, transform: () => ({}) } }],
  'a getter and a setter': [
    { toJSON: { getters: true } },
    { name: { type: String, get: (name) => `<${name}>`, set: (name) => `${name}!` } },
  ],
  'a default that reads the document': [{}, { copy: { type: String, default: ({ name }) => name } }],
  'a hidden path with a default': [{}, { secret: { type: String, select: false, default: 'x' } }],
  'a default subdocument with timestamps': [{}, { part: { type: part({ timestamps: true }), default: {} } }],
  'default subdocuments with timestamps, in a schema that has them too': [
    { timestamps: true },
    { parts: { type: [part({ timestamps: true })], default: [{ name: 'a', data: {} }] } },
  ],
  'a map of subdocuments with timestamps': [
    {},
    { parts: { type: Map, of: part({ timestamps: true }), default: { a: { name: 'a' } } } },
  ],
};

describe('a batch stores what save() would, for a schema with', () => {
  const connection = useDatabase({ keepData: true });
  let collection: string;
  const compare = useBothWays(connection, () => ({
    [collection]: [
      { _id: 'old', name: 'old', count: 9 },
      { _id: 'full', name: 'full', count: 1, list: ['a'], nested: { text: 'a' }, data: 1, __v: 2 },
    ],
  }));

  for (const [index, [title, [options, paths]]] of Object.entries(variants).entries()) {
    const type = `things-${index}`;
    const common = { _id: String, name: String, count: Number, list: [String], nested: { text: String } };
    const schema = new Schema({ ...common, data: Schema.Types.Mixed, ...paths }, options);
    connection.model(type, schema, type);
    const write = (op: string, id: string, attributes: object) => ({ op, data: { type, id, attributes } });

    it(title, async () => {
      collection = type;
      const { response } = await compare((api) =>
        api.operations([
          write('add', 'bare', {}),
          write('add', 'new', { name: 'new', list: ['a'], nested: {}, data: { a: {}, b: [{}] } }),
          write('update', 'old', { name: 'older' }),
          write('update', 'full', { count: 2, list: ['a', 'b'] }),
          write('update', 'full', { nested: { text: null }, data: [{ a: {} }] }),
          write('update', 'new', { list: [], data: {} }),
          write('update', 'bare', { count: 3 }),
          { ...write('find_or_create', 'found', { name: 'new' }), find_by: 'id' },
          write('update', 'found', { count: 4 }),
        ]),
      );

      expect(response.status, response.text).to.equal(200);
    });
  }
});
