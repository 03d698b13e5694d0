import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const { Schema } = mongoose;

describe("dialect: 'json-api-nestjs'", () => {
  const connection = useDatabase();
  const reference = (ref) => ({ type: Schema.Types.ObjectId, ref });
  const Role = connection.model('Role', new Schema({ name: String }));
  const User = connection.model(
    'User',
    new Schema({
      login: String,
      pin: { type: String, select: false },
      roles: [reference('Role')],
      manager: reference('User'),
    }),
  );
  const Goal = connection.model('Goal', new Schema({ target: { amount: Number }, amount: Number }));
  const models = [resource(Role, { authorize: ({ req }) => !req.get('Guest') }), User, Goal];
  const router = jsonapi(models, { dialect: 'json-api-nestjs' });
  let api;
  let standard;

  before(async () => {
    [api, standard] = [await serve(router), await serve(jsonapi(models))];
  });

  const addRole = (tmpId) => ({
    op: 'add',
    ref: { type: 'roles', tmpId },
    data: { type: 'roles', attributes: { name: 'admin' } },
  });
  const addUser = (relationships, tmpId?) => ({
    op: 'add',
    ref: { type: 'users', tmpId },
    data: { type: 'users', attributes: { login: 'ada' }, relationships },
  });
  const roleThenUser = [addRole(10000), addUser({ roles: [{ type: 'roles', id: '10000' }] })];
  const storedRoles = async () => (await User.findOne().lean()).roles.map(String);

  it('links a new user to a new role by its tmpId', async () => {
    const response = await api.operations(roleThenUser);

    const { id } = await Role.findOne();
    expect(response.status, response.text).to.equal(200);
    expect(response.body['atomic:results'][1].data.relationships.roles.data).to.deep.equal([
      { type: 'roles', id },
    ]);
    expect(await storedRoles()).to.deep.equal([id]);
  });

  it('is needed for each of its forms, which are a 400 without it', async () => {
    const user = (members) => ({ data: { type: 'users', ...members } });

    expectError(await standard.operations(roleThenUser), 400, { code: 'invalid_document' });
    expectError(await standard.operations([addUser(undefined)]), 400, {
      pointer: '/atomic:operations/0/ref',
    });
    expectError(await standard.post('/users', user({ relationships: { roles: [] } })), 400, {
      pointer: '/data/relationships/roles',
    });
    expectError(await standard.post('/users', user({ attributes: { id: 1 } })), 400, {
      pointer: '/data/attributes/id',
    });
    expectError(await standard.get('/users?fields[target]=login'), 400, { parameter: 'fields[target]' });
    expectError(await standard.get('/users?sort=target.login'), 400, { parameter: 'sort' });
    expect(await snapshot(connection)).to.deep.equal({});
  });

  it('takes a tmpId later as the id of a ref, of data and of linkage, as text or as a number', async () => {
    const response = await api.operations([
      addRole('r'),
      addUser(undefined, 7),
      {
        op: 'update',
        ref: { type: 'users', id: 7 },
        data: { type: 'users', id: '7', attributes: { login: 'bob' } },
      },
      {
        op: 'add',
        ref: { type: 'users', id: '7', relationship: 'roles' },
        data: [{ type: 'roles', id: 'r' }],
      },
      {
        op: 'update',
        ref: { type: 'users', id: '7', relationship: 'manager' },
        data: { type: 'users', id: 7 },
      },
    ]);

    expect(response.status, response.text).to.equal(200);
    const user = await User.findOne().lean();
    expect([user.login, user.manager, await storedRoles()]).to.deep.equal([
      'bob',
      user._id,
      [(await Role.findOne()).id],
    ]);
  });

  it('knows a tmpId for its own type only, from its operation on, and once', async () => {
    const [role, user] = roleThenUser;

    expectError(await api.operations([user, role]), 404, { code: 'related_not_found' });
    expectError(await api.operations([role, addUser({ manager: { type: 'users', id: '10000' } })]), 404, {
      code: 'related_not_found',
    });
    expectError(await api.operations([role, role]), 400, { code: 'invalid_lid' });
    expect(await snapshot(connection)).to.deep.equal({});
  });

  it('refuses a ref whose type is not that of the data', async () => {
    const response = await api.operations([{ ...addRole(1), ref: { type: 'users' } }]);

    expect(response.status).to.be.oneOf([400, 409]);
    expect(response.body.errors[0].source.pointer).to.match(/^\/atomic:operations\/0/);
    expect(await snapshot(connection)).to.deep.equal({});
  });

  it('takes linkage without its wrapper, or with it, on plain and bulk routes', async () => {
    const role = { type: 'roles', id: (await Role.create({})).id };
    const { id } = (await api.post('/users', { data: { type: 'users', relationships: { roles: [role] } } }))
      .body.data;
    const change = (relationships) => ({ type: 'users', id, relationships });

    await api.patch(`/users/${id}`, {
      data: change({ manager: { type: 'users', id }, roles: { data: [role] } }),
    });
    expect([String((await User.findOne()).manager), await storedRoles()]).to.deep.equal([id, [role.id]]);

    await api.patch('/users/_bulk/update', { data: [change({ manager: null, roles: [] })] });
    expect([(await User.findOne()).manager ?? null, await storedRoles()]).to.deep.equal([null, []]);
  });

  it('drops id from the attributes, and takes a resource back as it was read', async () => {
    const { id } = await User.create({ login: 'ada' });
    const { data } = (await api.get(`/users/${id}`)).body;

    const response = await api.patch(`/users/${id}`, {
      data: { ...data, attributes: { id: 'other', login: 'bob' } },
    });

    expect(response.status, response.text).to.equal(200);
    expect(await User.findById(id).lean()).to.include({ login: 'bob' });
  });

  it('reads target as the primary type in fields and sort, on each page and on a related route', async () => {
    const roles = await Role.create([{ name: 'a' }, { name: 'b' }]);
    const [ada] = await User.create([{ login: 'ada', roles }, { login: 'bob' }]);

    const first = (await api.get('/users?fields[target]=login&sort=-target.login&page[size]=1')).body;
    const second = (await api.get(first.links.next)).body;
    const related = (await api.get(`/users/${ada.id}/roles?fields[target]=name&sort=-target.name`)).body;

    expect([...first.data, ...second.data].map(({ attributes }) => attributes.login)).to.deep.equal([
      'bob',
      'ada',
    ]);
    expect(second.data[0]).to.not.have.property('relationships');
    expect(related.data.map(({ attributes }) => attributes.name)).to.deep.equal(['b', 'a']);
  });

  it('leaves a field that is named target alone', async () => {
    await Goal.create([
      { amount: 1, target: { amount: 2 } },
      { amount: 2, target: { amount: 1 } },
    ]);

    const { body } = await api.get('/goals?sort=target.amount');

    expect(body.data.map(({ attributes }) => attributes.amount)).to.deep.equal([2, 1]);
  });

  it('gets round no rule', async () => {
    expectError(await api.operations(roleThenUser).set('Guest', 'yes'), 403, {
      code: 'forbidden',
      pointer: '/atomic:operations/0',
    });
    expectError(await api.get('/users?sort=target.pin'), 400, { code: 'unknown_field' });
    expectError(await api.get('/users?fields[target]=pin'), 400, { code: 'unknown_field' });
  });

  it('applies to execute and deserialize too', async () => {
    const [role] = await router.execute(roleThenUser, { trusted: true });
    const data = {
      type: 'users',
      attributes: { id: 1 },
      relationships: { roles: [{ type: 'roles', id: role.data.id }] },
    };

    const values = await router.deserialize('users', { data }, { trusted: true });

    expect(JSON.parse(JSON.stringify(values))).to.deep.equal({ roles: await storedRoles() });
  });
});
