import { expect } from 'chai';
import mongoose, { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { dataOf, newId, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { warningsOf } from '../support/warnings.js';

describe('schemas as hosts write them', () => {
  const bench = useWorkbench();

  const hideNote = (found) => [found ?? []].flat().forEach((each) => delete each.note);
  const leans = {
    'the schema option': (definition) => new Schema(definition, { lean: true }),
    'a find hook': (definition) =>
      new Schema(definition).pre(/^find/, function () {
        this.lean();
      }),
    'a findOne hook': (definition) =>
      new Schema(definition).pre('findOne', function () {
        this.lean();
      }),
    'the schema option, with a post hook': (definition) =>
      new Schema(definition, { lean: true }).post('find', hideNote),
  };
  for (const [cause, schemaOf] of Object.entries(leans)) {
    it(`are read, changed and deleted when ${cause} makes queries lean`, async () => {
      const key = { type: String, select: false, default: () => 'made up' };
      const transform = (_document, { code: _code, ...shown }) => shown;
      const things = await bench.things(
        schemaOf({ name: String, note: String, code: String, key }).set('toJSON', { transform }),
      );
      const id = await things.insert({ name: 'a', note: 'n', code: 'c', key: 'k' });
      const note = cause.includes('post') ? null : 'n';

      expect((await things.list())[0].attributes).to.deep.equal({ name: 'a', note });
      expect((await things.update(id, { name: 'b', note })).attributes).to.deep.equal({ name: 'b', note });
      expect(await things.stored()).to.include({ name: 'b', note: 'n', code: 'c', key: 'k' });
      await things.api.delete(`/things/${id}`).expect(204);
      expect(await things.count()).to.equal(0);
    });
  }

  it("serve and keep a document with unknown keys under strictRead: 'throw'", async () => {
    const options = { strictRead: 'throw', toJSON: { transform: (_document, values) => values } } as never;
    const things = await bench.things(
      new Schema({ name: String, lines: [new Schema({ sku: String }, options)] }, options),
    );
    const lines = [{ _id: newId(), sku: 'a', old: 2 }];
    const id = await things.insert({ name: 'a', old: 1, lines });

    expect(await things.list()).to.have.length(1);
    await things.update(id, { name: 'b' });

    expect(await things.stored()).to.deep.include({ name: 'b', old: 1, lines });
    expect(things.model.schema.options).to.include({ strictRead: 'throw' });
  });

  it('show the id virtual of a subdocument, and take it back', async () => {
    const options = { toJSON: { virtuals: true } };
    const things = await bench.things(new Schema({ lines: [new Schema({ sku: String }, options)] }, options));
    const [one, two] = [newId(), newId()];
    const id = await things.insert({
      lines: [{ _id: one, sku: 'a', old: 1 }, { _id: two, sku: 'b' }, { sku: 'c' }],
    });
    const { lines } = (await things.read(id)).attributes;

    expect(lines.map((line) => line.id)).to.deep.equal([String(one), String(two), null]);
    await things.expectEchoChangesNothing(id);
    await things.update(id, {
      lines: [
        { ...lines[1], sku: 'B' },
        { id: lines[0].id, sku: 'A' },
      ],
    });

    expect((await things.stored()).lines).to.deep.equal([
      { _id: two, sku: 'B' },
      { _id: one, sku: 'A', old: 1 },
    ]);
  });

  const alphabets = {
    'de@collation=phonebook': ['Müller', 'Mufti', 'Muller'],
    'es@collation=traditional': ['cuna', 'chico', 'dama'],
  };
  for (const [locale, names] of Object.entries(alphabets)) {
    it(`sort through a relationship as MongoDB does under ${locale}`, async () => {
      const Person = bench.model('Person', new Schema({ name: String }, { collation: { locale } }));
      const things = await bench.things({
        name: String,
        person: { type: Schema.Types.ObjectId, ref: 'Person' },
      });
      for (const name of names.toReversed())
        await things.insert({ name, person: (await Person.create({ name }))._id });
      const namesOf = (data) => data.map(({ attributes }) => attributes.name);

      expect(namesOf(dataOf(await things.api.get('/people?sort=name')))).to.deep.equal(names);
      expect(namesOf(await things.list('?sort=person.name'))).to.deep.equal(names);
    });
  }

  describe('with a validator that queries', () => {
    const add = (text: string) => [
      { op: 'find_or_create', find_by: ['text'], data: { type: 'things', attributes: { text } } },
    ];
    async function isFree(this: mongoose.Document, text: string) {
      return !(await this.model('Thing').exists({ text }));
    }

    it('pass parallel find_or_creates while the collection of the locks does not exist', async () => {
      const things = await bench.things({ text: { type: String, validate: isFree } });
      await things.model.createCollection();

      for (const text of 'abcd') {
        await bench.connection.dropCollection('jsonapi_locks').catch(() => undefined);
        await Promise.all(Array.from({ length: 10 }, () => things.api.operations(add(text)).expect(200)));
      }

      expect(await things.count()).to.equal(4);
    });

    it('wait once for a majority to have the collection of the locks, if another process created it', async () => {
      const other = bench.connection.useDb(bench.connection.name);
      const Thing = other.model('Thing', new Schema({ text: { type: String, validate: isFree } }));
      await Thing.init();
      await other.dropCollection('jsonapi_locks').catch(() => undefined);
      await other.createCollection('jsonapi_locks');
      const api = await bench.serve([Thing]);

      const { commands } = await recordCommands(bench.connection, async () => {
        for (const text of 'ab') await api.operations(add(text)).expect(200);
      });

      const creates = commands.filter(({ name }) => name === 'create');
      expect(creates.map(({ collection, body }) => [collection, body.writeConcern])).to.deep.equal([
        ['jsonapi_locks', { w: 'majority' }],
      ]);
      expect(await Thing.countDocuments()).to.equal(2);
    });

    it('are warned of in a transaction, unlike those with a plain one', async () => {
      const counts: number[] = [];
      for (const validate of [isFree, (text: string) => text.length > 0]) {
        const things = await bench.things({ text: { type: String, validate } });
        const warnings = await warningsOf('JSONAPI_HOOKS_IN_TRANSACTION', () =>
          things.api.operations(add(`text ${counts.length}`)).expect(200),
        );
        counts.push(warnings.length);
        await bench.reset();
      }

      expect(counts).to.deep.equal([1, 0]);
    });
  });

  it('are refused at start-up by a Mongoose that has renamed a private name', () => {
    const { prototype } = mongoose.SchemaType;
    const { select } = prototype;
    prototype.select = function (value) {
      return Object.assign(this, { isSelected: value });
    };
    try {
      const Secret = new mongoose.Mongoose().model(
        'Secret',
        new Schema({ pin: { type: String, select: false } }),
      );

      expect(() => jsonapi([resource(Secret)])).to.throw(/SchemaType#selected/);
    } finally {
      prototype.select = select;
    }
  });
});
