import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { dataOf, link, newId, readModes, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';

const { ObjectId } = Schema.Types;
const [me, other] = [newId(), newId()];
const own = () => ({ _id: me });

describe('readableWhere', () => {
  const bench = useWorkbench();

  for (const [mode, prepare] of Object.entries(readModes)) {
    describe(`read ${mode}`, () => {
      async function serveUsers(readableWhere: (context) => object = own) {
        const user = new Schema({
          name: String,
          email: { type: String, alias: 'mail' },
          home: { city: String, street: String },
          cards: [{ label: String, number: String }],
          boss: { type: ObjectId, ref: 'User' },
        });
        const staff = { ref: 'User', localField: '_id', foreignField: 'boss' };
        user.virtual('staff', staff);
        user.virtual('staffCount', { ...staff, count: true });
        user.virtual('mails', { ref: 'Mail', localField: 'email', foreignField: 'to' });
        const [User, Mail] = [bench.model('User', prepare(user)), bench.model('Mail', { to: String })];
        const values = (_id, name: string, boss) => ({
          _id,
          name,
          email: `${name}@example.com`,
          home: { city: 'Oslo', street: `${name} street` },
          cards: [{ _id, label: 'work', number: `${name} 4242` }],
          boss,
        });
        const stored = [values(me, 'ann', other), values(other, 'bob', me)];
        await User.collection.insertMany(stored);
        await Mail.create([{ to: 'ann@example.com' }, { to: 'bob@example.com' }]);
        const guarded = ['email', 'home.street', 'cards.number', 'boss'].map((path) => [
          path,
          { readableWhere },
        ]);
        const fields = { ...Object.fromEntries(guarded), mail: {}, staffCount: {} };
        const router = jsonapi([resource(User, { fields }), Mail], { onError: () => {} });
        const api = await bench.listen(router);
        const patch = (id, members: object) =>
          api.patch(`/users/${id}`, { data: { ...link('users', id), ...members } });
        return {
          api,
          router,
          User,
          patch,
          stored,
          read: () => User.collection.find().project({ __v: 0 }).toArray(),
        };
      }

      it('shows a field on the documents that match, and on no other', async () => {
        const { api } = await serveUsers();

        const [ann, bob] = dataOf(await api.get('/users'));

        expect(ann.attributes).to.include({ email: 'ann@example.com', mail: 'ann@example.com' });
        expect(ann.attributes.home.street).to.equal('ann street');
        expect(ann.relationships).to.have.keys('boss', 'staff', 'mails');
        expect(bob.attributes).to.deep.equal({
          name: 'bob',
          home: { city: 'Oslo' },
          cards: [{ _id: String(other), label: 'work' }],
          staffCount: 1,
        });
        expect(bob.relationships).to.have.keys('staff');
      });

      it('holds for includes, sparse fields, related routes and serialize', async () => {
        const { api, router, User } = await serveUsers();
        const urls = [
          `/users/${me}?include=boss.mails,boss.boss`,
          `/users/${other}?fields[users]=email,mail,home,cards`,
          `/users/${me}/boss`,
          `/users/${me}/relationships/boss?include=boss`,
        ];

        const texts = await Promise.all(urls.map(async (url) => (await api.get(url).expect(200)).text));
        texts.push(JSON.stringify(await router.serialize(await User.find(), { req: {} as never })));

        for (const text of texts) expect(text).to.not.match(/bob@|bob street|bob 4242/);
        expect(texts.at(-1)).to.include('ann@');
        for (const route of ['boss', 'relationships/boss', 'mails'])
          expectError(await api.get(`/users/${other}/${route}`), 404, { code: 'unknown_relationship' });
      });

      it('leaves a document that hides its link out of the inverse and its count', async () => {
        const { api } = await serveUsers();

        const [ann, bob] = dataOf(await api.get('/users?include=staff'));

        expect([ann.relationships.staff.data, ann.attributes.staffCount]).to.deep.equal([[], 0]);
        expect(bob.relationships.staff.data).to.deep.equal([link('users', me)]);
        expect((await api.get(`/users/${me}/staff`)).body).to.deep.include({
          data: [],
          meta: { page: { total: 0 } },
        });
      });

      it('refuses a filter, sort or key on the field, unless the rule gives {}', async () => {
        let filter: object = own();
        const { api } = await serveUsers(() => filter);
        const names = ['email', 'mail', 'home.street', 'cards.number', 'boss.name', 'staff.name', 'mails.to'];
        const queries = names.flatMap((name) => [`filter[${name}]=a`, `sort=${name}`]);
        const data = { type: 'users', attributes: { email: 'bob@example.com' } };
        const find = () => api.operations([{ op: 'find_or_create', find_by: ['email'], data }]);

        for (const query of queries)
          expectError(await api.get(`/users?${query}`), 400, { code: 'invalid_parameter' });
        expectError(await find(), 400, { code: 'invalid_find_by' });

        filter = {};
        for (const query of queries) await api.get(`/users?${query}`).expect(200);
        expect((await find()).text).to.include('bob street');
      });

      it('does not let exists on a nested object tell of a hidden member', async () => {
        const { api, User } = await serveUsers();
        await User.collection.updateOne({ _id: other }, { $unset: { 'home.city': 1 } });

        const found = dataOf(await api.get('/users?filter[home][exists]=true'));

        expect(found.map(({ id }) => id)).to.deep.equal([String(me)]);
      });

      it('answers a right guess, a wrong one and null alike, and changes nothing', async () => {
        const { api, patch, router, stored, read } = await serveUsers();

        for (const attributes of [
          (value) => ({ email: value && `${value}@example.com` }),
          (value) => ({ home: { city: 'Oslo', street: value && `${value} street` } }),
        ]) {
          const responses = await Promise.all(
            ['bob', 'eve', null].map((value) => patch(other, { attributes: attributes(value) })),
          );
          expectError(responses[0], 400, { code: 'unknown_field' });
          expect(new Set(responses.map(({ text }) => text)).size).to.equal(1);
        }
        expectError(await patch(other, { relationships: { boss: { data: null } } }), 400);
        expectError(await api.patch(`/users/${other}/relationships/boss`, { data: null }), 400);
        const body = { data: { ...link('users', other), attributes: { email: 'x' } } };
        expect(
          await router.deserialize('users', body, { req: {} as never }).catch(({ code }) => code),
        ).to.equal('unknown_field');
        expect(await read()).to.deep.equal(stored);
      });

      it('keeps the hidden values when the rest is sent back or replaced', async () => {
        const { api, stored, read } = await serveUsers();
        const data = dataOf(await api.get(`/users/${other}`));
        const cards = [{ ...data.attributes.cards[0], label: 'own' }];

        await api
          .put(`/users/${other}`, { data: { ...data, attributes: { name: 'bob', home: null, cards } } })
          .expect(200);

        const expected = {
          ...stored[1],
          home: { street: 'bob street' },
          cards: [{ ...stored[1].cards[0], label: 'own' }],
        };
        expect((await read())[1]).to.deep.equal(expected);
      });

      it('judges an update on the document as stored, and a response on what it became', async () => {
        const { patch, read } = await serveUsers(() => ({ name: 'ann' }));

        const taken = await patch(other, { attributes: { name: 'ann', email: 'x' } });
        const given = await patch(me, { attributes: { name: 'eve', email: 'y' } });

        expectError(taken, 400, { code: 'unknown_field' });
        expect(dataOf(given).attributes).to.not.have.property('email');
        expect((await read()).map(({ email }) => email)).to.deep.equal(['y', 'bob@example.com']);
      });

      it('lets a create set the field, and does not show it', async () => {
        const { api, User } = await serveUsers();

        const response = await api.post('/users', { data: { type: 'users', attributes: { email: 'new' } } });

        expect(dataOf(response, 201).attributes).to.not.have.property('email');
        expect(await User.countDocuments({ email: 'new' })).to.equal(1);
      });

      it('costs one query for a page, and none when the rule gives {}', async () => {
        let filter: object = own();
        const { api, User } = await serveUsers(() => filter);
        await User.insertMany(Array.from({ length: 30 }, () => ({ name: 'more' })));
        const finds = async () => {
          const { commands } = await recordCommands(bench.connection, () => api.get('/users').expect(200));
          return commands.filter(({ name }) => name === 'find').length;
        };

        const limited = await finds();
        filter = {};

        expect([limited, await finds()]).to.deep.equal([2, 1]);
      });

      it('fails a request that needs the field when the filter is broken', async () => {
        const broken = [undefined, true, { _id: undefined }, { misspelt: 1 }, { $or: [] }];
        const { api } = await serveUsers(() => broken[0] as object);

        for (; broken.length; broken.shift()) {
          expectError(await api.get('/users'), 500);
          await api.get('/users?fields[users]=name').expect(200);
        }
      });
    });
  }

  it('is exact under a collation', async () => {
    const schema = new Schema({ team: String, note: String }, { collation: { locale: 'en', strength: 2 } });
    const things = await bench.things(schema, {
      fields: { note: { readableWhere: () => ({ team: 'red' }) } },
    });
    for (const team of ['red', 'RED']) await things.insert({ team, note: team });

    expect((await things.list()).map(({ attributes }) => attributes.note)).to.deep.equal(['red', undefined]);
  });

  it('keeps an inverse exact under a collation, whatever the shape of its filter', async () => {
    const person = new Schema({});
    person.virtual('things', { ref: 'Thing', localField: '_id', foreignField: 'author' });
    const { _id: author } = await bench.model('Person', person).create({});
    const schema = new Schema(
      { team: String, author: { type: ObjectId, ref: 'Person' } },
      { collation: { locale: 'en', strength: 2 } },
    );
    const things = await bench.things(schema, {
      fields: { author: { readableWhere: () => ({ $expr: { $eq: ['$team', 'red'] } }) } },
    });
    const [id] = [await things.insert({ team: 'red', author }), await things.insert({ team: 'RED', author })];

    expect(dataOf(await things.api.get(`/people/${author}/relationships/things`))).to.deep.equal([
      link('things', id),
    ]);
  });

  it('answers 204 to a relationship write that hides its own relationship', async () => {
    await bench.model('Person', {}).create([{ _id: me }, { _id: other }]);
    const fields = { holder: { readableWhere: () => ({ holder: me }) } };
    const things = await bench.things({ holder: { type: ObjectId, ref: 'Person' } }, { fields });
    const id = await things.insert({ holder: me });

    await things.api.patch(`/things/${id}/relationships/holder`, { data: link('people', other) }).expect(204);

    expect((await things.stored()).holder).to.deep.equal(other);
  });

  it("holds deserialize to the rule of a document's subtype", async () => {
    const User = bench.model('User', { email: String });
    const Admin = User.discriminator('Admin', new Schema({}));
    const router = jsonapi([User, resource(Admin, { fields: { email: { readableWhere: own } } })]);
    const update = ({ id }) =>
      router.deserialize(
        'users',
        { data: { ...link('users', id), attributes: { email: 'x' } } },
        { req: {} as never },
      );

    expect(await update(await User.create({}))).to.deep.equal({ email: 'x' });
    expect(await update(await Admin.create({})).catch(({ code }) => code)).to.equal('unknown_field');
  });

  it('throws at start-up on a write-only field', () => {
    const fields = { pin: { writeOnly: true, readableWhere: own } };
    expect(() => jsonapi([resource(bench.model('Thing', { pin: String }), { fields })])).to.throw(
      /writeOnly/,
    );
  });
});
