import { expect } from 'chai';
import { Schema } from 'mongoose';
import { encodeCursor } from '../../lib/plan/cursor.js';
import { jsonapi, resource } from '../../lib/index.js';
import { dataOf, link, newId, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';
import { warningsOf } from '../support/warnings.js';

const { ObjectId } = Schema.Types;

describe('rules at their edges, without strict', () => {
  const bench = useWorkbench();

  it('a scope never replaces a value that the client sent', async () => {
    const flag = { type: Boolean, default: false };
    const fields = { approved: { writable: () => false }, 'meta.seen': { readOnly: true } };
    const scope = () => ({ approved: true, 'meta.seen': true });
    const things = await bench.things({ approved: flag, meta: { seen: flag } }, { scope, fields });

    expectError(await things.post({ approved: false }), 403, { code: 'out_of_scope' });
    expectError(await things.post({ meta: { seen: false } }), 403, { code: 'out_of_scope' });

    expect(await things.count()).to.equal(0);
  });

  describe('a rule on an alias', () => {
    const definition = () => ({
      s: { type: Number, alias: 'salary' },
      job: { l: { type: Number, alias: 'level' }, name: String },
    });
    const hiding = [
      { readable: () => false },
      { readableWhere: () => ({ s: 0 }) },
      { hidden: true },
      { writeOnly: true },
    ];

    for (const rule of hiding) {
      it(`hides its path: ${Object.keys(rule).join()}`, async () => {
        const things = await bench.things(definition(), { fields: { salary: rule, level: rule } });
        const id = await things.insert({ s: 7391, job: { l: 7391, name: 'a' } });

        expect((await things.read(id)).attributes).to.deep.equal({ job: { name: 'a' } });
        expectError(await things.api.get('/things?filter[s]=7391'), 400);
      });
    }

    for (const rule of [{ writable: () => false }, { readOnly: true }, { immutable: true }]) {
      it(`closes its path: ${Object.keys(rule).join()}`, async () => {
        const things = await bench.things(definition(), { fields: { salary: rule } });

        expectError(await things.patch(await things.insert({ s: 1 }), { s: 2 }), 403);

        expect((await things.stored()).s).to.equal(1);
      });
    }
  });

  it('refuses to take a member that the caller may only read out of an inverse', async () => {
    const blog = new Schema({});
    blog.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'blog' });
    const { id, _id } = await bench.model('Blog', blog).create({});
    const scope = ({ action }) => (action === 'update' ? { owner: 'ann' } : {});
    const things = await bench.things({ owner: String, blog: { type: ObjectId, ref: 'Blog' } }, { scope });
    const data = [link('things', await things.insert({ owner: 'bob', blog: _id }))];

    expectError(await things.api.delete(`/blogs/${id}/relationships/things`, { data }), 403, {
      code: 'forbidden',
    });
    expectError(await things.api.patch(`/blogs/${id}/relationships/things`, { data: [] }), 403);

    expect((await things.stored()).blog).to.deep.equal(_id);
  });

  for (const scope of [
    { team: { $in: ['red', 'blue'] } },
    { $or: [{ team: 'red' }, { team: 'blue' }] },
    { $expr: { $eq: ['$team', 'red'] } },
    { 'org.team': { $in: ['red'] } },
  ]) {
    it(`a PUT keeps the paths of ${JSON.stringify(scope)}`, async () => {
      const things = await bench.things(
        { name: String, team: String, org: { team: String, unit: String } },
        { scope: () => scope },
      );
      const id = await things.insert({ name: 'a', team: 'red', org: { team: 'red' } });

      await things.put(id, { org: { unit: 'u' } }).expect(200);

      const { name, team, org } = await things.stored();
      expect([name, team ?? org.team, org.unit]).to.deep.equal([undefined, 'red', 'u']);
    });
  }

  describe('a subtype', () => {
    function defineUsers() {
      const User = bench.model('User', { name: String, card: String });
      return {
        User,
        Admin: User.discriminator('Admin', new Schema({})),
        Guest: User.discriminator('Guest', new Schema({})),
      };
    }

    it('is named by no write when a read denies that it exists', async () => {
      const { User, Admin, Guest } = defineUsers();
      const { id } = await Admin.create({});
      const models = [
        resource(User, { actions: { ping() {} } }),
        resource(Admin, { authorize: () => false }),
        Guest,
      ];
      const api = await bench.serve(models);
      const ask = async (each: string) => {
        const data = link('users', each);
        const responses = await Promise.all([
          api.get(`/users/${each}`),
          api.delete(`/users/${each}`),
          api.patch(`/users/${each}`, { data }),
          api.patch(`/users/${each}`, { data: link('guests', each) }),
          api.put(`/users/${each}`, { data }),
          api.post(`/users/${each}/ping`, {}),
          api.post('/users/_bulk/delete', { data: [data] }),
          api.operations([{ op: 'remove', ref: data }]),
        ]);
        return responses.map(({ status, text }) => `${status} ${text.replaceAll(each, 'id')}`);
      };

      expect(await ask(id)).to.deep.equal(await ask(String(newId())));
      expect(await Admin.countDocuments()).to.equal(1);
    });

    it('does not have what its read hook masked saved by create_or_update through the base', async () => {
      const { User, Admin, Guest } = defineUsers();
      const { id } = await Admin.create({ name: 'a', card: '4242' });
      const after = { only: ['read'], run: ({ document }) => document.set('card', '****') };
      const api = await bench.serve([User, Guest, resource(Admin, { hooks: { after } })]);

      const data = { type: 'users', id, attributes: { name: 'b' } };
      await api.operations([{ op: 'create_or_update', find_by: 'id', data }]).expect(200);

      expect(await User.collection.findOne()).to.include({ name: 'b', card: '4242' });
    });
  });

  it('confirms no guess at a write-only link that cannot be changed', async () => {
    const people = await bench.model('Person', {}).create([{}, {}]);
    const fields = { referrer: { writeOnly: true, immutable: true } };
    const things = await bench.things({ referrer: { type: ObjectId, ref: 'Person' } }, { fields });
    const id = await things.insert({ referrer: people[0]._id });

    for (const guess of people)
      expectError(
        await things.patch(id, {}, { relationships: { referrer: { data: link('people', guess.id) } } }),
        403,
      );
  });

  it('takes no sort values from a made-up cursor where the key is masked', async () => {
    const schema = new Schema({ pin: { type: Number, get: () => 0 } }, { toJSON: { getters: true } });
    const things = await bench.things(schema);
    const key = newId();
    await things.insert({ _id: key, pin: 1 });
    await things.insert({ pin: 500 });
    const made = (values?: unknown[]) =>
      encodeCursor({ model: things.model } as never, 'pin', { key, values });
    const after = async (cursor: string) => (await things.list(`?sort=pin&page[after]=${cursor}`)).length;

    expect([await after(made()), await after(made([499])), await after(made([501]))]).to.deep.equal([
      1, 1, 1,
    ]);
  });

  it('filters a to-many with an array refPath by the id and the type of one member', async () => {
    const [one, two] = [newId(), newId()];
    const named = [
      { _id: one, name: 'one' },
      { _id: two, name: 'two' },
    ];
    await bench.model('Cat', { name: String }).create(named);
    await bench
      .model('Dog', { name: String, breed: String })
      .create(named.map((each) => ({ ...each, breed: each.name })));
    const things = await bench.things({
      pets: [{ type: ObjectId, refPath: 'kinds' }],
      kinds: [{ type: String, enum: ['Cat', 'Dog'] }],
    });
    const id = await things.insert({ pets: [one, two], kinds: ['Cat', 'Dog'] });

    expect(await things.list('?filter[pets.breed]=one')).to.deep.equal([]);
    expect((await things.list('?filter[pets.breed]=two'))[0].id).to.equal(id);
  });

  it('deserialize refuses a nested immutable field in an update', async () => {
    const fixed = { type: String, immutable: true };
    const router = jsonapi([
      bench.model('Thing', { box: { code: fixed, name: String }, card: new Schema({ code: fixed }) }),
    ]);
    const update = (attributes: object) =>
      router.deserialize('things', { data: { ...link('things', newId()), attributes } });

    for (const key of ['box', 'card'])
      expect(await update({ [key]: { code: 'new' } }).catch(({ code }) => code)).to.equal('read_only_field');
    expect(await update({ box: { name: 'a' } })).to.deep.equal({ box: { name: 'a' } });
  });

  it('tells in meta.ignored what an allow-list dropped from params and serialize', async () => {
    const Thing = bench.model('Thing', { a: String, b: String });
    const router = jsonapi([resource(Thing, { query: { fields: ['a'], onDisallowed: 'ignore' } })]);
    const api = await bench.listen(router);
    const fields = { things: 'a,b' };

    const response = await api.operations([{ op: 'add', params: { fields }, data: { type: 'things' } }]);
    const document = await router.serialize(await Thing.find(), { fields, meta: { own: 1 } });

    expect(response.body['atomic:results'][0].meta).to.deep.equal({ ignored: ['fields: b'] });
    expect(document.meta).to.deep.equal({ ignored: ['fields: b'], own: 1 });
  });

  it('tells the developer once, and not the client, that writeOnly opens a required hidden path', async () => {
    const things = await bench.things({
      name: String,
      password: { type: String, required: true, select: false },
    });
    const responses = [];

    const warnings = await warningsOf('JSONAPI_HIDDEN_REQUIRED', async () => {
      responses.push(await things.post({ name: 'a' }), await things.post({ name: 'b' }));
    });

    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include("'password': { writeOnly: true }");
    expectError(responses[0], 422);
    expect(responses[0].text).to.not.match(/password|writeOnly/);
    expect(dataOf(await things.api.get('/things'))).to.deep.equal([]);
  });
});
