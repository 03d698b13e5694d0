// The requests that the SDK of json-api-nestjs 10 sends, replayed.
import { expect } from 'chai';
import { Schema } from 'mongoose';
import { dataOf, link, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';

const to = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

describe('the SDK of json-api-nestjs', () => {
  const bench = useWorkbench();

  async function serveUsers() {
    const Role = bench.model('Role', { name: String, level: Number });
    const User = bench.model('User', {
      login: String,
      nick: String,
      main: to('Role'),
      others: [to('Role')],
      manager: to('User'),
    });
    const role = await Role.create({ name: 'admin', level: 1 });
    const ann = await User.create({ login: 'Ann', nick: 'A', main: role._id, others: [role._id] });
    const bob = await User.create({ login: 'Bob', manager: ann._id });
    const api = await bench.serve([User, Role], { dialect: 'json-api-nestjs' });
    return { api, User, role, ann, bob };
  }

  it('adds with ref.lid, and links to that value as an id', async () => {
    const { api, User } = await serveUsers();

    await api
      .operations([
        { op: 'add', ref: { type: 'roles', lid: 7 }, data: { type: 'roles', attributes: { name: 'new' } } },
        {
          op: 'add',
          ref: { type: 'users', lid: 'u' },
          data: {
            type: 'users',
            attributes: { login: 'Cyd' },
            relationships: { main: { data: link('roles', 7) } },
          },
        },
        { op: 'add', ref: { type: 'users', id: 'u', relationship: 'others' }, data: [link('roles', 7)] },
      ])
      .expect(200);

    const cyd = await User.findOne({ login: 'Cyd' }).populate('main others').lean();
    expect([cyd.main.name, cyd.others[0].name]).to.deep.equal(['new', 'new']);
  });

  for (const [query, logins] of Object.entries({
    'filter[nick][eq]=null': ['Bob'],
    'filter[nick][ne]=null': ['Ann'],
    'filter[main][eq]=null': ['Bob'],
    'filter[others][ne]=null': ['Ann'],
    'filter[login][like]=o': ['Bob'],
    'filter[main.name][like]=dmi': ['Ann'],
    'filter[nick]=null': [],
  })) {
    it(`filters by ${query}`, async () => {
      const { api } = await serveUsers();

      expect(
        dataOf(await api.get(`/users?${query}`)).map(({ attributes }) => attributes.login),
      ).to.deep.equal(logins);
    });
  }

  it('names fields by relationship, and keeps the linkage of what it includes', async () => {
    const { api, ann, bob, role } = await serveUsers();

    const { body } = await api.get(`/users/${ann.id}?include=main&fields[target]=login&fields[main]=name`);
    const whole = await api.get(`/users/${bob.id}?include=manager&fields[manager]=login`);

    expect([body.data.attributes, body.included[0].attributes]).to.deep.equal([
      { login: 'Ann' },
      { name: 'admin' },
    ]);
    expect(body.data.relationships).to.have.keys('main');
    expect(body.data.relationships.main.data).to.deep.equal(link('roles', role.id));
    expect(dataOf(whole).attributes).to.have.keys('login', 'nick');
  });

  it('sends an empty relationship among the attributes', async () => {
    const { api, User, ann } = await serveUsers();

    await api
      .patch(`/users/${ann.id}`, {
        data: { ...link('users', ann.id), attributes: { others: [], main: null } },
      })
      .expect(200);

    expect(await User.findById(ann.id).lean()).to.deep.include({ others: [], main: null });
  });

  it('clears a to-one with DELETE, if it names the member', async () => {
    const { api, User, ann, bob } = await serveUsers();
    const clear = (id: string) =>
      api.delete(`/users/${bob.id}/relationships/manager`, { data: link('users', id) });

    expect(dataOf(await clear(bob.id))).to.deep.equal(link('users', ann.id));
    expect(dataOf(await clear(ann.id))).to.equal(null);

    expect((await User.findById(bob.id).lean()).manager).to.equal(null);
    expectError(
      await api.post(`/users/${bob.id}/relationships/manager`, { data: link('users', ann.id) }),
      403,
    );
  });

  it('pages by totalItems, pageNumber and pageSize', async () => {
    const { api } = await serveUsers();

    const { meta } = (await api.get('/users?page[number]=2&page[size]=1')).body;

    expect(meta).to.deep.equal({ totalItems: 2, pageNumber: 2, pageSize: 1, page: { total: 2 } });
  });
});
