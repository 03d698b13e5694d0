import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { listed, store, walk, type Api } from './lists.js';
import { staffModels, storeStaff } from './staff.js';

describe('queries through relationships', () => {
  const connection = useDatabase({ keepData: true });
  const models = staffModels(connection);
  const { User, Role, Team, Badge } = models;
  const Remark = connection.model(
    'Remark',
    new mongoose.Schema({
      _id: Number,
      kind: { type: String, enum: ['User', 'Team'] },
      subject: { type: String, refPath: 'kind' },
    }),
  );
  let api: Api;
  const users = (query: string) => listed(api, `/users?${query}`);

  before(async () => {
    await storeStaff(models);
    await store(Remark, [
      { _id: 1, kind: 'User', subject: 'ann' },
      { _id: 2, kind: 'Team', subject: 'web' },
      { _id: 3, kind: 'Team', subject: 'ann' },
    ]);
    api = await serve(jsonapi([User, Role, Team, Badge, Remark]));
  });

  describe('a filter', () => {
    it('matches a to-one relationship by id', async () => {
      expect(await users('filter[team]=web')).to.equal('ann bob');
      expect(await users('filter[team]=web,ops')).to.equal('ann bob cat');
      expect(await users('filter[team.id]=ops')).to.equal('cat');
      expect(await users('filter[team][ne]=web')).to.equal('cat dan eve');
      expect(await users('filter[manager][exists]=false')).to.equal('ann eve');
    });

    it('matches a to-many relationship by id', async () => {
      expect(await users('filter[roles]=test')).to.equal('ann bob');
      expect(await users('filter[roles][some]=admin,edit')).to.equal('ann cat');
      expect(await users('filter[roles][all]=admin,test')).to.equal('ann');
      expect(await users('filter[roles][nin]=admin,edit')).to.equal('bob dan eve');
    });

    it('matches an inverse relationship by id', async () => {
      expect(await users('filter[reports]=dan')).to.equal('bob');
      expect(await users('filter[reports][all]=bob,cat')).to.equal('ann');
      expect(await users('filter[reports][all]=bob,dan')).to.equal('');
      expect(await listed(api, '/teams?filter[members][exists]=false')).to.equal('new');
    });

    it('follows to-one, to-many and inverse relationships', async () => {
      expect(await users('filter[team.name][startsWith]=op')).to.equal('cat');
      expect(await users('filter[manager.address.city]=Lima')).to.equal('dan');
      expect(await users('filter[roles.key][gte]=2')).to.equal('ann cat');
      expect(await listed(api, '/roles?filter[users.age]=30')).to.equal('edit test');
    });

    it('takes ne as "some related resource differs", and not as "none matches"', async () => {
      expect(await users('filter[roles.name][ne]=test')).to.equal('ann cat');
      expect(await users('filter[not][roles.name]=test')).to.equal('cat dan eve');
      expect(await users('filter[team.name][ne]=Web')).to.equal('cat');
    });

    it('goes several deep, with one query for each step', async () => {
      const { result, commands } = await recordCommands(connection, () =>
        listed(api, '/teams?filter[members.reports.manager.roles.name]=admin&page[after]='),
      );

      expect(result).to.equal('web');
      expect(commands).to.have.length(5);
    });

    it('holds the conditions of one group to the same related resource', async () => {
      expect(await users('filter[roles.name]=admin&filter[roles.key]=3')).to.equal('ann');
      expect(await users('filter[roles.name]=admin&filter[roles.key]=1')).to.equal('');
      expect(await users('filter[and][0][roles.name]=admin&filter[and][1][roles.key]=1')).to.equal('ann');
      expect(await listed(api, '/teams?filter[members.age]=30&filter[members.roles.key]=3')).to.equal('');
    });

    it('matches nothing when no related resource does', async () => {
      expect(await users('filter[team.name]=None')).to.equal('');
      expect(await users('filter[reports.name]=None')).to.equal('');
      expect(await users('filter[or][0][team.name]=None&filter[or][1][name]=Eve')).to.equal('eve');
    });

    it('sees only the resource that a to-one inverse shows', async () => {
      expect(await users('filter[badge.colour]=red')).to.equal('bob');
      expect(await users('filter[badge]=a1')).to.equal('');
    });

    it('follows a polymorphic relationship into each type that has the field', async () => {
      expect(await listed(api, '/remarks?filter[subject.name]=Ann&filter[subject.name]=Web')).to.equal('1 2');
      expect(await listed(api, '/remarks?filter[subject.floor][exists]=true')).to.equal('2');
    });
  });

  describe('a sort', () => {
    it('follows to-one relationships, with an empty or dangling one as null', async () => {
      expect(await users('sort=team.name')).to.equal('dan eve cat ann bob');
      expect(await users('sort=-team.name')).to.equal('bob ann cat eve dan');
      expect(await users('sort=-team.lead.age,id')).to.equal('ann bob cat dan eve');
      expect(await users('sort=-badge.colour,id')).to.equal('bob ann cat dan eve');
    });

    it('takes the least value of a to-many, or descending the greatest', async () => {
      expect(await users('sort=roles.key')).to.equal('dan eve ann bob cat');
      expect(await users('sort=-roles.key')).to.equal('ann cat bob eve dan');
      expect(await users('sort=name,-roles.key')).to.equal('ann cat bob dan eve');
      expect(await listed(api, '/teams?sort=-members.age')).to.equal('web ops new');
    });

    it('is filtered, paged and counted', async () => {
      const path = '/users?filter[name]=Bo&sort=-roles.key&page[size]=2';

      expect(await walk(api, path)).to.deep.equal([['cat', 'bob'], ['dan']]);
      expect((await api.get(path)).body.meta.page).to.deep.equal({ total: 3 });
    });

    it('is refused for a relationship that leads to several types', async () => {
      expectError(await api.get('/remarks?sort=subject.name'), 400, {
        code: 'invalid_parameter',
        parameter: 'sort',
      });
    });
  });

  describe("the target's rules", () => {
    it('hide what a find hook hides', async () => {
      expect(await users('filter[roles.name]=old')).to.equal('');
      expect(await users('filter[roles]=old')).to.equal('');
      expect(await users('filter[roles][exists]=false')).to.equal('dan eve');
      expect(await listed(api, '/roles?filter[retired]=true')).to.equal('');
    });

    it('hide what a scope hides', async () => {
      const scoped = await serve(jsonapi([User, resource(Team, { scope: () => ({ floor: 1 }) })]));

      expect(await listed(scoped, '/users?filter[team.floor][gte]=1')).to.equal('ann bob');
      expect(await listed(scoped, '/users?sort=-team.floor')).to.equal('bob ann eve dan cat');
    });

    it('answer a hidden field exactly like an unknown one', async () => {
      const queries = ['filter[roles.token]=x', 'filter[roles.token][exists]=true', 'sort=roles.token'];
      for (const query of [...queries, 'filter[manager.password][startsWith]=x']) {
        const hidden = await api.get(`/users?${query}`);
        const unknown = await api.get(`/users?${query.replace(/token|password/, '$&x')}`);

        expectError(hidden, 400, { code: 'unknown_field' });
        expect(unknown.text.replace(/(token|password)x/g, '$1')).to.equal(hidden.text);
      }
    });
  });

  for (const route of ['/users/ann/reports', '/users/ann/relationships/reports']) {
    it(`work within the members of ${route}`, async () => {
      expect(await listed(api, `${route}?filter[roles.name]=test`)).to.equal('bob');
      expect(await listed(api, `${route}?filter[or][0][id]=eve&filter[or][1][team.floor]=2`)).to.equal('cat');
      expect(await listed(api, `${route}?filter[manager]=bob`)).to.equal('');
      expect(await listed(api, `${route}?sort=team.name`)).to.equal('cat bob');
    });
  }

  it('work within the members of a stored to-many', async () => {
    expect(await listed(api, '/users/ann/roles?filter[id]=edit,admin')).to.equal('admin');
    expect(await listed(api, '/users/ann/roles?filter[users.age]=30')).to.equal('test');
    expect(await listed(api, '/users/ann/roles?sort=users.age')).to.equal('test admin');
  });
});
