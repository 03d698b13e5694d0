import { expect } from 'chai';
import Joi from 'joi';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from './tracker.js';

const { apollo, borealis, space, earth, blue, launch, survey } = ids;
const idsOf = (data) => data.map(({ id }) => id);

describe("a subtype's own rules, reached through its base", () => {
  const tracker = useTracker();
  const { serveWith } = tracker;
  const projects = { actions: { rename: ({ document }) => void document.set({ name: 'Renamed' }) } };
  let seeded;

  // Apollo is a grant, and Borealis a plain project.
  beforeEach(async () => {
    await tracker.seed();
    await tracker.Project.collection.updateOne({ name: 'Apollo' }, { $set: { kind: 'Grant' } });
    seeded = await tracker.contents();
  });

  const expectUnchanged = async () => expect(await tracker.contents()).to.deep.equal(seeded);
  const data = { type: 'projects', id: apollo, attributes: { name: 'Apollo', budget: 5 } };
  const asProject = [{ type: 'projects', id: apollo }];
  const valueWrites = {
    PATCH: (api) => api.patch(`/projects/${apollo}`, { data }),
    PUT: (api) => api.put(`/projects/${apollo}`, { data }),
    'bulk update': (api) => api.patch('/projects/_bulk/update', { data: [data] }),
    operation: (api) => api.operations([{ op: 'update', data }]),
  };
  const updates = {
    ...valueWrites,
    relationship: (api) =>
      api.post(`/projects/${apollo}/relationships/labels`, { data: [{ type: 'labels', id: blue }] }),
    inverse: (api) => api.post(`/portfolios/${earth}/relationships/projects`, { data: asProject }),
  };
  const deletes = {
    DELETE: (api) => api.delete(`/projects/${apollo}`),
    'bulk delete': (api) => api.post('/projects/_bulk/delete', { data: asProject }),
  };
  const action = (api) => api.post(`/projects/${apollo}/rename`, {});
  const upsert = (api) => api.put('/projects/_bulk/upsert', { data: [data] });
  const createGrant = (api) =>
    api.post('/projects', { data: { type: 'grants', attributes: { name: 'Ceres' } } });

  async function expectEach(api, requests, status, code?) {
    for (const [name, send] of Object.entries<(api) => Promise<never>>(requests)) {
      const response = await send(api);
      expect(response, name).to.have.property('status', status);
      expectError(response, status, { code });
    }
    await expectUnchanged();
  }

  const hiding = {
    scope: { scope: () => ({ tenant: 'globex' }) },
    authorize: { authorize: () => false },
    'before hook': { hooks: { before: ({ query }) => query.where({ tenant: 'globex' }) } },
  };

  for (const [rule, grants] of Object.entries(hiding)) {
    it(`leave what its ${rule} hides out of the base's reads, and the rest in`, async () => {
      const api = serveWith({ grants });
      const list = (await api.get('/projects')).body;

      expect([idsOf(list.data), list.meta.page.total]).to.deep.equal([[borealis], 1]);
      expectError(await api.get(`/projects/${apollo}`), 404, { code: 'not_found' });
      expectError(await api.get(`/projects/${apollo}/labels`), 404, { code: 'not_found' });
      expect(idsOf((await api.get('/tasks?include=project,watched')).body.included)).to.deep.equal([
        borealis,
      ]);
      expect((await api.get(`/tasks/${launch}/project`)).body.data).to.equal(null);
      expect((await api.get(`/portfolios/${space}/projects`)).body.data).to.deep.equal([]);
      expect((await api.get('/tasks?filter[project.budget]=7391')).body.data).to.deep.equal([]);
      expect(idsOf((await api.get('/tasks?sort=-project.budget')).body.data)).to.deep.equal([survey, launch]);

      const found = await api.operations([
        { op: 'find_or_create', find_by: ['name'], data: { ...data, id: undefined } },
      ]);
      expect(found.body['atomic:results'][0].meta.created).to.equal(true);
    });
  }

  it('keep each write from what its scope hides', async () => {
    const link = (api) => api.post(`/tasks/${survey}/relationships/watched`, { data: asProject });
    await expectEach(
      serveWith({ projects, grants: hiding.scope }),
      { ...updates, ...deletes, action, link },
      404,
    );
  });

  it('refuse a write that leaves its scope', async () => {
    const api = serveWith({ grants: { scope: () => ({ budget: { $gt: 1000 } }) } });
    await expectEach(api, { ...valueWrites, upsert, createGrant }, 403, 'out_of_scope');
  });

  it('refuse each write that its authorize refuses', async () => {
    const api = serveWith({ projects, grants: { authorize: (context) => context.action === 'read' } });
    await expectEach(api, { ...updates, ...deletes, action, upsert, createGrant }, 403, 'forbidden');
  });

  it('refuse a link to what its authorize refuses', async () => {
    const link = (api) => api.post(`/tasks/${survey}/relationships/watched`, { data: asProject });
    await expectEach(serveWith({ grants: hiding.authorize }), { link }, 403, 'forbidden');
  });

  it('refuse each action that it switches off', async () => {
    const api = serveWith({ grants: { only: ['list', 'read', 'replace', 'bulk'] } });
    await expectEach(api, { ...updates, ...deletes, upsert, createGrant }, 403, 'action_not_allowed');
  });

  it('refuse the bulk routes when it switches them off', async () => {
    const requests = {
      'named as itself': (api) =>
        api.post('/projects/_bulk/delete', { data: [{ type: 'grants', id: apollo }] }),
      delete: deletes['bulk delete'],
      update: valueWrites['bulk update'],
      upsert,
    };
    await expectEach(serveWith({ grants: { except: ['bulk'] } }), requests, 403, 'action_not_allowed');
  });

  it('hide a field of the base that it makes unreadable', async () => {
    const api = serveWith({ grants: { fields: { budget: { readable: () => false } } } });
    const [grant, plain] = (await api.get('/projects')).body.data;

    expect(grant.attributes).to.not.have.property('budget');
    expect(plain.attributes.budget).to.equal(100);
    for (const path of [
      '/projects?filter[budget]=7391',
      '/projects?sort=budget',
      '/tasks?filter[project.budget]=7391',
    ]) {
      expectError(await api.get(path), 400, { code: 'unknown_field' });
    }
    await expectEach(api, { ...valueWrites, upsert }, 400, 'unknown_field');
  });

  it('hide a relationship of the base that it makes unreadable', async () => {
    const api = serveWith({ grants: { fields: { labels: { readable: () => false } } } });

    for (const path of ['?include=labels', '/labels', '/relationships/labels']) {
      expect((await api.get(`/projects/${apollo}${path}`)).text, path).to.not.include(ids.red);
    }
    expect((await api.get('/projects?filter[labels.name]=Red')).text).to.not.include(apollo);
  });

  it('protect a field of the base that it makes unwritable', async () => {
    const closed = { writable: () => false };
    const api = serveWith({ grants: { fields: { budget: closed, labels: closed, portfolio: closed } } });
    await expectEach(api, { ...updates, upsert }, 403, 'read_only_field');
  });

  it("run its Joi schema as well as the base's", async () => {
    const schema = (budget) => ({ validate: { update: Joi.object({ budget }).unknown() } });
    const [lax, strict] = [schema(Joi.number()), schema(Joi.number().min(10))];

    await expectEach(serveWith({ projects: lax, grants: strict }), valueWrites, 422, 'invalid_value');
    await expectEach(serveWith({ projects: strict, grants: lax }), valueWrites, 422, 'invalid_value');
  });

  it("run its hooks after the router's and the base's, once each", async () => {
    const ran = [];
    const hooksOf = (name) => ({
      hooks: { after: ({ action, documents }) => ran.push([name, action, documents?.length]) },
    });
    const api = serveWith({ router: hooksOf('router'), projects: hooksOf('base'), grants: hooksOf('own') });

    await api.get('/projects');
    await valueWrites.PATCH(api);

    expect(ran).to.deep.equal([
      ['router', 'list', 2],
      ['base', 'list', 2],
      ['own', 'list', 1],
      ...['router', 'base', 'own'].map((name) => [name, 'update', undefined]),
    ]);
  });

  it("cannot widen the base's", async () => {
    const grants = {
      scope: () => ({}),
      authorize: () => true,
      only: ['list', 'read', 'delete'],
      fields: { budget: { readable: () => true } },
    };
    const read = (rules) => serveWith({ grants, projects: rules }).get(`/grants/${apollo}`);

    expectError(await read(hiding.scope), 404, { code: 'not_found' });
    expectError(await read(hiding.authorize), 403, { code: 'forbidden' });
    expectError(await read({ except: ['read'] }), 403, { code: 'action_not_allowed' });
    expect((await read({ fields: { budget: { readable: () => false } } })).text).to.not.include('budget');
  });

  it("include the base's findBy", async () => {
    const api = serveWith({ projects: { findBy: [['name']] } });
    const operation = {
      op: 'find_or_create',
      find_by: ['budget'],
      data: { type: 'grants', attributes: { budget: 7391 } },
    };

    expectError(await api.operations([operation]), 400, { code: 'invalid_find_by' });
  });

  it("include the router's authorize, which is told the subtype", async () => {
    const api = serveWith({ router: { authorize: ({ type }) => type === 'labels' || type === 'projects' } });

    expect(idsOf((await api.get('/projects')).body.data)).to.deep.equal([borealis]);
    expectError(await api.get('/grants'), 403, { code: 'forbidden' });
  });
});
