import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { failCommand, stopFailing } from '../guarantees/fail-point.js';
import { dataOf, link, newId, useWorkbench } from '../models/workbench.js';
import { closeDatabase, openDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';

const { ObjectId } = Schema.Types;
const strict = { strict: true, authorize: () => true };
const modes = [
  ['by default', {}],
  ['under strict', strict],
] as const;

describe('what strict changes', () => {
  const bench = useWorkbench();

  it('serves an unlisted subtype through its base, and never creates one', async () => {
    const User = bench.model('User', { name: String });
    const Admin = User.discriminator('Admin', new Schema({ boss: { type: ObjectId, ref: 'User' } }));
    const { id } = await Admin.create({ name: 'a' });
    const api = await bench.serve([resource(User, { clientIds: 'allow' })], strict);
    const data = { type: 'admins', id: String(newId()) };

    for (const refused of [
      api.post('/users', { data }),
      api.put(`/users/${data.id}`, { data }),
      api.post('/users/_bulk/create', { data: [data] }),
      api.operations([{ op: 'add', data }]),
      api.operations([{ op: 'create_or_update', find_by: 'id', data }]),
    ])
      expectError(await refused, 403, { code: 'action_not_allowed' });
    await api.get('/admins').expect(404);
    const [admin] = dataOf(await api.get('/users'));
    await api.patch(admin.links.self, { data: { ...admin, attributes: { name: 'b' } } }).expect(200);

    expect(admin.relationships.boss).to.deep.equal({ data: null });
    expect(await User.distinct('name')).to.deep.equal(['b']);
    await api.delete(`/users/${id}`).expect(204);
    expect(await User.countDocuments()).to.equal(0);
  });

  it('refuses to query a masked field, unless an allow-list names it', async () => {
    const schema = new Schema({ number: { type: String, get: () => '****' } }, { toJSON: { getters: true } });
    const things = await bench.things(schema, {}, strict);
    const lists = { query: { filter: ['number'], sort: ['number'] }, findBy: [['number']] };
    const listing = await bench.serve([resource(things.model, lists)], strict);
    await things.insert({ number: '4242' });
    const data = { type: 'things', attributes: { number: '4242' } };
    const ask = (api) =>
      Promise.all([
        api.get('/things?filter[number][startsWith]=4'),
        api.get('/things?sort=number'),
        api.operations([{ op: 'find_or_create', find_by: ['number'], data }]),
      ]);

    expect((await ask(things.api)).map(({ status }) => status)).to.deep.equal([400, 400, 400]);
    expect((await ask(listing)).map(({ status }) => status)).to.deep.equal([200, 200, 200]);
    expect(await things.count()).to.equal(1);
  });

  it('keeps a scope exact under the collation of a hook', async () => {
    const schema = new Schema({ team: String }).pre('find', function () {
      this.collation({ locale: 'en', strength: 2 });
    });
    const things = await bench.things(schema, { scope: () => ({ team: 'red' }) }, strict);
    const foreign = await things.insert({ team: 'RED' });

    expect(await things.list()).to.deep.equal([]);
    expectError(await things.api.delete(`/things/${foreign}`), 404);
    expect(await things.count()).to.equal(1);
  });

  it('holds serialize to removed, and deserialize to the null of a write-only field', async () => {
    const Thing = bench.model('Thing', { gone: Boolean, pin: String });
    const router = jsonapi(
      [resource(Thing, { removed: { gone: true }, fields: { pin: { writeOnly: true } } })],
      strict,
    );
    const [kept, gone] = await Thing.create([{}, { gone: true }]);
    const req = {} as never;

    const { data } = await router.serialize([kept, gone], { req });
    const values = await router.deserialize(
      'things',
      { data: { ...link('things', kept.id), attributes: { pin: null } } },
      { req },
    );

    expect(data.map(({ id }) => id)).to.deep.equal([kept.id]);
    expect(values).to.deep.equal({});
  });

  describe('find_by', () => {
    const find = (api) =>
      api.operations([
        { op: 'find_or_create', find_by: ['number'], data: { type: 'things', attributes: { number: 1001 } } },
      ]);
    const cases = [
      ['finds by default where list is off', { only: ['read'] }, {}, 200],
      ['is refused where list is off', { only: ['read'] }, strict, 403],
      [
        'is refused where list is not authorized',
        { authorize: ({ action }) => action !== 'list' },
        strict,
        403,
      ],
      ['works for a key that findBy names', { only: ['read'], findBy: [['number']] }, strict, 200],
    ] as const;

    for (const [name, options, routerOptions, status] of cases) {
      it(name, async () => {
        const things = await bench.things({ number: Number, total: Number }, options, routerOptions);
        await things.insert({ number: 1001, total: 7391 });

        const response = await find(things.api).expect(status);

        expect(response.text.includes('"total":7391')).to.equal(status === 200);
      });
    }
  });

  describe('an update by a caller who may not read', () => {
    const rules = {
      'read is off': { only: ['update', 'bulk'] },
      'authorize refuses': { authorize: ({ action }) => action === 'update' },
      'the scope is narrower': { scope: ({ action }) => (action === 'update' ? {} : { name: 'nobody' }) },
    } as const;

    for (const [reason, options] of Object.entries(rules)) {
      it(`answers with what they sent, where ${reason}`, async () => {
        const tag = await bench.model('Tag', {}).create({});
        const definition = {
          name: String,
          total: Number,
          box: { a: String, pin: String },
          tags: [{ type: ObjectId, ref: 'Tag' }],
        };
        const fields = { total: { readOnly: true }, 'box.pin': { writeOnly: true } };
        const things = await bench.things(definition, { ...options, fields }, strict);
        const id = await things.insert({ name: 'old', total: 7391, tags: [tag._id] });
        const data = { type: 'things', id, attributes: { name: 'new', box: { a: 'a', pin: '1' } } };
        const expected = { ...data, attributes: { name: 'new', box: { a: 'a' } } };

        expect(await things.update(id, {})).to.deep.equal({ type: 'things', id, attributes: {} });
        expect((await things.api.patch(`/things/${id}?include=tags`, { data })).body).to.deep.include({
          data: expected,
          included: [],
        });
        expect(dataOf(await things.api.patch('/things/_bulk/update', { data: [data] }))).to.deep.equal([
          expected,
        ]);
        expect((await things.api.operations([{ op: 'update', data }])).body['atomic:results']).to.deep.equal([
          { data: expected },
        ]);
        await things.api.post(`/things/${id}/relationships/tags`, { data: [] }).expect(204);
        for (const total of [7391, 1])
          expectError(await things.patch(id, { total }), 403, { code: 'read_only_field' });
        expect(await things.stored()).to.deep.include({ ...data.attributes, total: 7391 });
      });
    }

    it('confirms no guess at a link', async () => {
      const [ann, bob] = await bench.model('Person', {}).create([{}, {}]);
      const authorize = ({ action, relationship }) => action === 'update' && !relationship;
      const things = await bench.things({ owner: { type: ObjectId, ref: 'Person' } }, { authorize }, strict);
      const id = await things.insert({ owner: ann._id });

      for (const guess of [ann, bob])
        expectError(
          await things.patch(id, {}, { relationships: { owner: { data: link('people', guess.id) } } }),
          403,
        );
    });

    it('is refused as missing where read is off', async () => {
      const things = await bench.things(
        {},
        { only: ['update'], authorize: ({ action }) => action !== 'update' },
        strict,
      );

      expectError(await things.patch(await things.insert({}), {}), 404);
    });

    it('does not tell which ids exist, if they may not write either', async () => {
      const things = await bench.things({}, { authorize: () => false }, strict);

      const responses = [
        await things.patch(await things.insert({}), {}),
        await things.patch(String(newId()), {}),
      ];

      expectError(responses[0], 403);
      expect(responses[1].text).to.equal(responses[0].text);
    });
  });

  for (const [mode, options] of modes) {
    const isStrict = options === strict;

    it(`${mode}, a scope ${isStrict ? 'judges' : 'replaces'} a default`, async () => {
      const definition = { approved: { type: Boolean, default: false } };
      const things = await bench.things(definition, { scope: () => ({ approved: true }) }, options);

      const response = await things.post({});

      expect(response.status).to.equal(isStrict ? 403 : 201);
      expect(await things.count()).to.equal(isStrict ? 0 : 1);
    });

    it(`${mode}, null ${isStrict ? 'leaves' : 'clears'} a write-only field`, async () => {
      const fields = {
        pin: { writeOnly: true },
        'box.pin': { writeOnly: true },
        hint: { writeOnly: true, unset: true },
      };
      const things = await bench.things(
        { pin: String, hint: String, box: { a: String, pin: String } },
        { fields },
        options,
      );
      const id = await things.insert({ pin: '1', hint: 'h', box: { pin: '2' } });

      await things.update(id, { pin: null, hint: null, box: { a: 'a', pin: null } });

      const { pin, hint, box } = await things.stored();
      expect([pin, box.pin, hint]).to.deep.equal(isStrict ? ['1', '2', undefined] : [null, null, undefined]);
    });

    it(`${mode}, authorize is ${isStrict ? '' : 'not '}told of a relationship inside a resource`, async () => {
      const [ann, bob] = await bench.model('Person', {}).create([{}, {}]);
      const asked: string[] = [];
      const authorize = ({ action, relationship, change, document }) => {
        if (relationship)
          asked.push(`${action} ${relationship} ${change} ${document?.helper?.equals(ann._id)}`);
        return relationship !== 'owner';
      };
      const person = { type: ObjectId, ref: 'Person' };
      const things = await bench.things({ helper: person, owner: person }, { authorize }, options);
      const id = await things.insert({ helper: ann._id, owner: ann._id });
      const linking = (who) => ({
        relationships: { helper: { data: link('people', who.id) }, owner: { data: link('people', who.id) } },
      });

      await things.update(id, {}, linking(ann));
      const statuses = [
        (await things.patch(id, {}, linking(bob))).status,
        (await things.post({}, linking(bob))).status,
      ];

      expect(statuses).to.deep.equal(isStrict ? [403, 403] : [200, 201]);
      const expected = [
        'update helper replace true',
        'update owner replace true',
        'create helper replace undefined',
        'create owner replace undefined',
      ];
      expect(asked).to.deep.equal(isStrict ? expected : []);
      expect(await things.model.countDocuments({ owner: bob._id })).to.equal(isStrict ? 0 : 2);
    });

    it(`${mode}, the host's documents are ${isStrict ? 'held to' : 'shown whatever'} the scope`, async () => {
      const Thing = bench.model('Thing', { team: String });
      const [red, blue] = await Thing.create([{ team: 'red' }, { team: 'blue' }]);
      const actions = { all: () => [blue, red], one: () => blue };
      const router = jsonapi([resource(Thing, { scope: () => ({ team: 'red' }), actions })], options);
      const api = await bench.listen(router);
      const req = {} as never;
      const teams = (data) => data.map(({ attributes }) => attributes.team);
      const expected = isStrict ? ['red'] : ['blue', 'red'];

      expect(teams((await router.serialize([blue, red], { req })).data)).to.deep.equal(expected);
      expect(teams((await router.serialize([], { req, included: [blue, red] })).included)).to.deep.equal(
        expected,
      );
      expect(teams((await router.serialize([blue], { trusted: true })).data)).to.deep.equal(['blue']);
      expect(teams(dataOf(await api.post(`/things/${red.id}/all`, {})))).to.deep.equal(expected);
      await api.post(`/things/${red.id}/one`, {}).expect(isStrict ? 404 : 200);
      expect(
        await router.serialize(blue, { req }).then(
          () => 200,
          ({ status }) => status,
        ),
      ).to.equal(isStrict ? 404 : 200);
    });

    it(`${mode}, an unknown outcome has ${isStrict ? 'no' : 'a'} Retry-After`, async () => {
      const appName = 'unknown outcome';
      const connection = await openDatabase({ appName });
      try {
        const api = await bench.serve([connection.model('Item', new Schema({}))], {
          ...options,
          onError() {},
        });
        await failCommand(
          bench.connection,
          { appName, command: 'insert' },
          { writeConcernError: { code: 64, errmsg: 'timed out' } },
        );

        const response = await api.post('/items', { data: { type: 'items' } });

        expectError(response, 503, { code: 'outcome_unknown' });
        expect(response.headers['retry-after']).to.equal(isStrict ? undefined : '1');
      } finally {
        await stopFailing(bench.connection);
        await closeDatabase(connection);
      }
    });
  }
});
