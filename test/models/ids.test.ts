import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, newId, readModes, recordsOf, useWorkbench } from './workbench.js';

const { Schema, mongo } = mongoose;
const hex = '0123456789abcdef01234567';
const uuid = '6f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31';

const kinds = {
  ObjectId: {
    ids: [hex],
    stored: (id) => new mongo.ObjectId(id),
    malformed: ['7', 'twelve chars', `${hex}0`],
  },
  String: { ids: ['007', '0', 'a/b', hex, 'a b?c#d%2F', 'a,b', 'ü', 'null'], stored: String, malformed: [] },
  Number: { ids: ['0', '7', '-1', '1.5'], stored: Number, malformed: ['007', '7.0', 'seven', 'NaN', hex] },
  UUID: { ids: [uuid], stored: (id) => new mongo.UUID(id), malformed: ['7', hex, uuid.slice(1)] },
};

describe('ids', () => {
  const bench = useWorkbench();

  for (const [name, { ids, stored, malformed }] of Object.entries(kinds)) {
    const type = Schema.Types[name];

    describe(`of type ${name}`, () => {
      for (const [mode, prepare] of Object.entries(readModes)) {
        it(`are strings that create, read ${mode}, update and delete by their own link`, async () => {
          const things = await bench.things(prepare(new Schema({ _id: type, text: String })));

          for (const id of ids) {
            const created = await things.post({ text: 'a' }, { id });
            const { links } = dataOf(created, 201);
            expect(created.headers.location).to.equal(links.self);
            expect((await things.stored())._id).to.deep.equal(stored(id));

            await things.update(id, { text: 'b' });
            expect(dataOf(await things.api.get(links.self))).to.deep.include({
              id,
              attributes: { text: 'b' },
            });
            await things.api.delete(links.self).expect(204);
            expect(await things.count()).to.equal(0);
          }
        });

        it(`link, include and follow in both directions on a ${mode} read`, async () => {
          const target = prepare(new Schema({ _id: type }));
          target.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'one' });
          const Target = bench.model('Target', target);
          const things = await bench.things(
            prepare(new Schema({ one: { type, ref: 'Target' }, many: [{ type, ref: 'Target' }] })),
          );
          await Target.collection.insertMany(ids.map((id) => ({ _id: stored(id) })));
          const links = ids.map((id) => link('targets', id));

          const { id } = await things.create({}, { relationships: { one: { data: links[0] } } });
          await things.api.post(`/things/${id}/relationships/many`, { data: links }).expect(200);

          expect(await things.stored()).to.deep.include({ one: stored(ids[0]), many: ids.map(stored) });
          const { body } = await things.api.get(`/things/${id}?include=one,many`).expect(200);
          expect(body.data.relationships.one.data).to.deep.equal(links[0]);
          expect(body.data.relationships.many.data).to.deep.equal(links);
          expect(body.included.map((each) => each.id)).to.have.members(ids);
          expect(dataOf(await things.api.get(`/things/${id}/one`)).id).to.equal(ids[0]);
          expect(dataOf(await things.api.get(`/targets/${ids[0]}/things`))[0].id).to.equal(id);
          await things.expectEchoChangesNothing(id);

          await things.api.delete(`/things/${id}/relationships/many`, { data: [links[0]] }).expect(200);
          expect((await things.stored()).many).to.deep.equal(ids.slice(1).map(stored));
        });
      }

      if (malformed.length === 0) return;
      it('answer 404 when they are malformed', async () => {
        const things = await bench.things({ _id: type, text: String });
        await things.model.collection.insertMany(ids.map((id) => ({ _id: stored(id) })));

        for (const id of malformed) {
          const url = `/things/${encodeURIComponent(id)}`;
          expectError(await things.api.get(url), 404, { code: 'not_found' });
          expectError(await things.patch(id, { text: 'x' }), 404, { code: 'not_found' });
          expectError(await things.api.delete(url), 404, { code: 'not_found' });
        }
        expect(await things.count()).to.equal(ids.length);
      });
    });
  }

  it('tells the string ids "007" and "7" apart', async () => {
    const things = await bench.things({ _id: String, text: String });
    await things.create({ text: 'agent' }, { id: '007' });
    await things.create({ text: 'digit' }, { id: '7' });

    expect((await things.read('007')).attributes.text).to.equal('agent');
    expect((await things.read('7')).attributes.text).to.equal('digit');
  });

  it('generates the id, and forbids one from the client, when the schema has a default', async () => {
    const things = await bench.things({ _id: { type: Schema.Types.UUID, default: () => randomUUID() } });

    expectError(await things.post({}, { id: uuid }), 403, {
      code: 'client_id_forbidden',
      pointer: '/data/id',
    });
    const { id } = await things.create({});

    expect(String((await things.stored())._id)).to.equal(id);
  });

  it('asks for an id, of the right form, when the schema generates none', async () => {
    const things = await bench.things({ _id: Number });

    expect((await things.post({})).status).to.be.oneOf([400, 422]);
    expectError(await things.post({}, { id: 'seven' }), 422, { code: 'invalid_value', pointer: '/data/id' });
    expect(await things.count()).to.equal(0);
  });

  it('lets a hook of the model supply the id when client ids are forbidden', async () => {
    const schema = new Schema({ _id: Number }).pre('save', function () {
      this._id ??= 41;
    });
    const things = await bench.things(schema, { clientIds: 'forbid' });

    expect((await things.create({})).id).to.equal('41');
    expect((await things.stored())._id).to.equal(41);
  });

  it('gives a link that works for an id that a setter has changed', async () => {
    const things = await bench.things({ _id: { type: String, uppercase: true } });

    const { id, links } = await things.create({}, { id: 'nz' });

    expect(id).to.equal('NZ');
    expect(dataOf(await things.api.get(links.self)).id).to.equal('NZ');
  });

  it('links through a String path to a model with ObjectId ids', async () => {
    const User = bench.model('User', { name: String });
    const things = await bench.things({ owner: { type: String, ref: 'User' } });
    const userId = await recordsOf(things.api, User, 'users').insert({ _id: newId(), name: 'Ada' });

    const { id } = await things.create({}, { relationships: { owner: { data: link('users', userId) } } });

    expect((await things.stored()).owner).to.equal(userId);
    const { body } = await things.api.get(`/things/${id}?include=owner`);
    expect(body.included.map((each) => each.attributes)).to.deep.equal([{ name: 'Ada' }]);
  });
});
