import { expect } from 'chai';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { idsIn, listed, type Api } from './lists.js';
import { staffModels, storeStaff } from './staff.js';

describe('the query option', () => {
  const connection = useDatabase({ keepData: true });
  const models = staffModels(connection);
  const { User, Role, Team, Badge } = models;

  before(() => storeStaff(models));

  const serveWith = (users: object, teams: object = {}, options: object = {}) =>
    serve(
      jsonapi([resource(User, { query: users }), resource(Team, { query: teams }), Role, Badge], options),
    );

  /** Expects each path to be refused for its last parameter. */
  async function expectRefused(api: Api, code: string, ...paths: string[]): Promise<void> {
    for (const path of paths) {
      const parameter = [...new URL(path, api.url).searchParams.keys()].at(-1);
      expectError(await api.get(path), 400, { code, parameter });
    }
  }
  const expectDisallowed = (api: Api, ...paths: string[]) =>
    expectRefused(api, 'disallowed_parameter', ...paths);

  async function included(api: Api, path: string): Promise<string[]> {
    const response = await api.get(path);
    expect(response.status, response.text).to.equal(200);
    return response.body.included.map(({ id }) => id);
  }

  describe('filter', () => {
    it('allows the listed names only, in any group and on each route', async () => {
      const api = await serveWith({ filter: ['name'] });

      expect(await listed(api, '/users?filter[not][name][startsWith]=b')).to.equal('ann eve');
      await expectDisallowed(
        api,
        '/users?filter[age]=30',
        '/users?filter[id]=ann',
        '/users?filter[or][0][name]=Bo&filter[or][1][not][age][exists]=true',
        '/teams/web/members?filter[age]=30',
        '/teams/web/relationships/members?filter[age]=30',
      );
    });

    it('takes an attribute for its parts too, and a relationship for its id only', async () => {
      const api = await serveWith({ filter: ['address', 'team', 'manager.address.city'] });

      expect(await listed(api, '/users?filter[address.city]=Oslo&filter[team]=web')).to.equal('ann');
      expect(await listed(api, '/users?filter[team.id]=ops&filter[manager.address.city]=Oslo')).to.equal(
        'cat',
      );
      await expectDisallowed(
        api,
        '/users?filter[team.name]=Web',
        '/users?filter[manager.address.country]=NO',
      );
    });

    it('is decided by the first type along the path that has a list', async () => {
      const targetOnly = await serveWith({}, { filter: ['name'] });
      const both = await serveWith({ filter: ['team.floor'] }, { filter: ['name'] });

      expect(await listed(targetOnly, '/users?filter[team.name]=Web')).to.equal('ann bob');
      await expectDisallowed(
        targetOnly,
        '/users?filter[team.floor]=2',
        '/users?filter[manager.team.floor]=2',
      );
      expect(await listed(both, '/users?filter[team.floor]=2')).to.equal('cat');
      await expectDisallowed(both, '/users?filter[team.name]=Web');
    });

    it('allows nothing when it is empty, and still tells unknown and hidden names as unknown', async () => {
      const api = await serveWith({ filter: [], sort: [] });

      await expectDisallowed(api, '/users?filter[name]=Bo', '/users?sort=name');
      await expectRefused(
        api,
        'unknown_field',
        '/users?filter[password]=x',
        '/users?filter[no]=x',
        '/users?sort=password',
      );
    });
  });

  describe('sort', () => {
    it('allows a name in both directions, and one with a minus descending only', async () => {
      const api = await serveWith({ sort: ['name', '-age', 'team.floor'] });

      expect(await listed(api, '/users?sort=-name,-age')).to.equal('eve cat bob dan ann');
      expect(await listed(api, '/users?sort=team.floor,name')).to.equal('dan eve ann bob cat');
      await expectDisallowed(
        api,
        '/users?sort=age',
        '/users?sort=name,address.city',
        '/users?sort=team.name',
        '/teams/web/members?sort=age',
      );
    });

    it('is decided by the first type along the path that has a list', async () => {
      const targetOnly = await serveWith({}, { sort: ['-name'] });
      const both = await serveWith({ sort: ['team.floor'] }, { sort: [] });

      expect(await listed(targetOnly, '/users?sort=-team.name')).to.equal('bob ann cat eve dan');
      await expectDisallowed(targetOnly, '/users?sort=team.name', '/users?sort=-team.floor');
      expect(await listed(both, '/users?sort=-team.floor')).to.equal('cat bob ann eve dan');
    });
  });

  describe('include', () => {
    it('allows the listed paths and their beginnings', async () => {
      const api = await serveWith({ include: ['team.lead'] });

      expect(await included(api, '/users/bob?include=team')).to.have.members(['web']);
      expect(await included(api, '/users/bob?include=team.lead')).to.have.members(['web', 'ann']);
      await expectDisallowed(
        api,
        '/users?include=roles',
        '/users/bob?include=team,team.members',
        '/users/bob?include=team.lead.team',
        '/teams/web/members?include=roles',
        '/users/bob/relationships/roles?include=roles',
      );
    });

    it('is decided by the first type along the path that has a list', async () => {
      const targetOnly = await serveWith({}, { include: ['lead'] });
      const both = await serveWith({ include: ['team.members'] }, { include: [] });

      expect(await included(targetOnly, '/users/bob?include=team.lead')).to.have.members(['web', 'ann']);
      await expectDisallowed(targetOnly, '/users/bob?include=team.members');
      expect(await included(both, '/users/bob?include=team.members')).to.have.members(['web', 'ann']);
    });

    it('goes no deeper than maxIncludeDepth', async () => {
      const api = await serveWith({ maxIncludeDepth: 1 }, { maxIncludeDepth: 0 });

      expect(await included(api, '/users/bob?include=team,roles')).to.have.members(['web', 'test']);
      await expectRefused(api, 'limit_exceeded', '/users?include=team.lead', '/teams?include=lead');
    });
  });

  describe('fields', () => {
    it('limits what a fieldset of the type may name, wherever the type appears', async () => {
      const api = await serveWith({ fields: ['name', 'team'] });

      const { data } = (await api.get('/users/ann?fields[users]=name')).body;
      expect(data.attributes).to.deep.equal({ name: 'Ann' });
      await expectDisallowed(api, '/users?fields[users]=name,age', '/teams?include=lead&fields[users]=roles');
    });

    it('must be given under requireFields, for primary and included resources', async () => {
      const api = await serveWith({ requireFields: true });

      for (const path of [
        '/users',
        '/users/ann',
        '/teams/web/lead',
        '/teams/web/members',
        '/teams?include=lead',
      ])
        expectError(await api.get(path), 400, { code: 'invalid_parameter', parameter: 'fields[users]' });
      expect(await listed(api, '/teams/web/members?fields[users]=name')).to.equal('ann bob');
      expect(await listed(api, '/teams/web/relationships/members')).to.equal('ann bob');
      expect(await listed(api, '/teams')).to.equal('new ops web');
    });
  });

  describe("onDisallowed: 'ignore'", () => {
    const lists = {
      filter: ['name'],
      sort: ['-age'],
      include: ['team'],
      fields: ['name'],
      onDisallowed: 'ignore',
    };

    it('drops what is not allowed, keeps the rest, and tells in meta.ignored', async () => {
      const api = await serveWith(lists);
      const response = await api.get(
        '/users?filter[name]=Bo&filter[age]=30&sort=name,-age&include=team,roles&fields[users]=name,age',
      );

      expect(idsIn(response)).to.deep.equal(['cat', 'bob', 'dan']);
      expect(response.body.data[0].attributes).to.deep.equal({ name: 'Bo' });
      expect(response.body.included.map(({ id }) => id)).to.have.members(['ops', 'web']);
      expect(response.body.meta.ignored).to.have.members([
        'filter: age',
        'sort: name',
        'include: roles',
        'fields: age',
      ]);
    });

    it('drops a group that has nothing left', async () => {
      const api = await serveWith(lists);

      expect(await listed(api, '/users?filter[not][age]=30&filter[name]=Bo')).to.equal('bob cat dan');
      expect(await listed(api, '/users?filter[or][0][age]=30&filter[or][1][name]=Eve')).to.equal('eve');
    });

    it('tells on one resource and on a relationship, and is silent when nothing was dropped', async () => {
      const api = await serveWith(lists);
      const meta = async (path: string) => (await api.get(path)).body.meta;

      expect(await meta('/users/ann?include=roles')).to.deep.equal({ ignored: ['include: roles'] });
      expect((await meta('/teams/web/relationships/members?sort=age')).ignored).to.deep.equal(['sort: age']);
      expect(await meta('/users?sort=-age')).to.not.have.property('ignored');
    });

    it('names a dropped filter by its whole path, as it does a sort', async () => {
      const api = await serveWith({}, { filter: [], sort: [], onDisallowed: 'ignore' });
      const { meta } = (await api.get('/users?filter[team.name]=Web&sort=team.name')).body;

      expect(meta.ignored).to.have.members(['filter: team.name', 'sort: team.name']);
    });

    it('still refuses a name that does not exist', async () => {
      const api = await serveWith(lists);

      await expectRefused(api, 'unknown_field', '/users?filter[no]=1', '/users?sort=no', '/users?include=no');
    });
  });

  it("takes its switches from the router's defaults, unless the resource sets them", async () => {
    const defaults = { query: { maxIncludeDepth: 1, onDisallowed: 'ignore' } };
    const api = await serveWith(
      { sort: [] },
      { sort: [], maxIncludeDepth: 2, onDisallowed: 'error' },
      { defaults },
    );

    expect((await api.get('/users?sort=age')).body.meta.ignored).to.deep.equal(['sort: age']);
    await expectRefused(api, 'limit_exceeded', '/users?include=team.lead');
    await expectDisallowed(api, '/teams?sort=name');
    expect(await included(api, '/teams/ops?include=lead.manager')).to.have.members(['cat', 'ann']);
  });
});
