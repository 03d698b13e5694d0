import { expect } from 'chai';
import Joi from 'joi';
import mongoose, { type Schema } from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

type Observe = () => Promise<true>;

/** Each place where the host's code can take part in a write. It may give options for the resource. */
const observers: Record<string, (schema: Schema, observe: Observe) => object | void> = {
  'a pre-validate hook': (schema, observe) => void schema.pre('validate', observe),
  'a pre-save hook': (schema, observe) => void schema.pre('save', observe),
  'a post-save hook': (schema, observe) => void schema.post('save', observe),
  'a validator': (schema, observe) => void schema.path('text').validate(observe),
  "a subdocument's hook": (schema, observe) => void schema.path('part').schema.pre('save', observe),
  "a subdocument's validator": (schema, observe) => void schema.path('part.text').validate(observe),
  'an overridden save()': (schema, observe) => {
    async function save(options) {
      await observe();
      return mongoose.Model.prototype.save.call(this, options);
    }
    schema.method('save', save, { suppressWarning: true });
  },
  'a Joi schema': (_schema, observe) => ({
    validate: { create: Joi.object().external(async () => void (await observe())) },
  }),
  authorize: (_schema, observe) => ({ authorize: observe }),
  'a before hook': (_schema, observe) => ({ hooks: { before: observe } }),
  'an after hook': (_schema, observe) => ({ hooks: { after: observe } }),
};

describe("the host's code between operations that can be batched", () => {
  const connection = useDatabase();
  const Tag = connection.model('Tag', new mongoose.Schema({ text: { type: String, unique: true } }));
  const addTag = (text: string) => ({ op: 'add', data: { type: 'tags', attributes: { text } } });
  const addNote = { op: 'add', data: { type: 'notes', attributes: { text: 'a', part: { text: 'a' } } } };

  const setting = mongoose.get('transactionAsyncLocalStorage');
  before(() => void mongoose.set('transactionAsyncLocalStorage', true));
  after(() => void mongoose.set('transactionAsyncLocalStorage', setting));

  let seen: number[];
  beforeEach(() => void (seen = []));

  for (const [index, [title, install]] of Object.entries(observers).entries()) {
    const schema = new mongoose.Schema({ text: String, part: new mongoose.Schema({ text: String }) });
    const options = install(schema, async () => {
      seen.push(await Tag.countDocuments());
      return true;
    });
    const Note = connection.model(`Note${index}`, schema, 'notes');
    const start = () => serve(jsonapi([Tag, resource(Note, { type: 'notes', ...options })]));

    it(`runs ${title} once for each operation, after the earlier ones are stored`, async () => {
      const api = await start();

      await api.operations([addTag('a'), addTag('b'), addNote, addTag('c'), addNote, addNote]).expect(200);

      expect(seen).to.deep.equal([2, 3, 3]);
      expect(await Note.countDocuments()).to.equal(3);
    });

    it(`runs ${title} once, and not for later operations, when a batch meets a duplicate key`, async () => {
      const api = await start();

      const response = await api.operations([addNote, addTag('a'), addTag('a'), addNote]);

      expectError(response, 409, {
        code: 'duplicate_key',
        pointer: '/atomic:operations/2/data/attributes/text',
      });
      expect(seen).to.deep.equal([0]);
      expect(await Note.countDocuments()).to.equal(0);
    });
  }
});
