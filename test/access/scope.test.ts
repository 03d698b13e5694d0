import { expect } from 'chai';
import express from 'express';
import { JsonApiError } from 'mongoose-jsonapi-router';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from './tracker.js';

const { apollo, borealis, space, earth, launch, survey, unused } = ids;
const scope = () => ({ tenant: 'acme' });
const project = (id) => ({ type: 'projects', id });
const idsOf = (data) => data.map(({ id }) => id);

describe('scope', () => {
  const tracker = useTracker();
  const { Project, Task, serveWith } = tracker;
  const watchedBy = async (id) => (await Task.findById(id).lean()).watched.map(String);
  let seeded;

  beforeEach(async () => {
    seeded = await tracker.seed({ tenant: 'globex' });
  });

  const expectUnchanged = async () => expect(await tracker.contents()).to.deep.equal(seeded);

  it('is asked for each request, so that interleaved tenants each get their own', async () => {
    const api = serveWith({ projects: { scope: async ({ req }) => ({ tenant: req.get('Tenant') }) } });
    const tenants = ['acme', 'globex', 'acme', 'initech', 'globex', 'acme'];

    const lists = await Promise.all(tenants.map((tenant) => api.get('/projects').set('Tenant', tenant)));

    const own = { acme: [borealis], globex: [apollo], initech: [] };
    expect(lists.map(({ body }) => idsOf(body.data))).to.deep.equal(tenants.map((tenant) => own[tenant]));
  });

  it('can read a parameter of the mount path', async () => {
    const router = tracker.routerWith({ projects: { scope: ({ req }) => ({ tenant: req.params.tenant }) } });
    const api = tracker.mount(express.Router().use('/:tenant', router));

    expect(idsOf((await api.get('/globex/projects')).body.data)).to.deep.equal([apollo]);
    expectError(await api.get(`/acme/projects/${apollo}`), 404, { code: 'not_found' });
  });

  it('allows everything with {}', async () => {
    const response = await serveWith({ projects: { scope: () => ({}) } }).get('/projects');
    expect(idsOf(response.body.data)).to.deep.equal([apollo, borealis]);
  });

  it("holds beside a client's filter on the same field, or in the same operator", async () => {
    const api = serveWith({
      projects: { scope: () => ({ $or: [{ tenant: 'acme' }, { tenant: 'initech' }] }) },
    });

    for (const filter of [
      '[tenant]=globex',
      '[not][tenant]=acme',
      '[or][0][tenant]=globex',
      `[id]=${apollo}`,
    ]) {
      const { body } = await api.get(`/projects?filter${filter}`);
      expect([body.data, body.meta.page.total], filter).to.deep.equal([[], 0]);
    }
  });

  it('holds when it is on the id', async () => {
    const api = serveWith({ projects: { scope: () => ({ _id: borealis }) } });

    expectError(await api.get(`/projects/${apollo}`), 404, { code: 'not_found' });
    expectError(await api.delete(`/projects/${apollo}`), 404, { code: 'not_found' });
    expect(idsOf((await api.get(`/tasks/${launch}/watched`)).body.data)).to.deep.equal([borealis]);
    await expectUnchanged();
  });

  it('may allow reading more than changing, also through an upsert or an inverse', async () => {
    const api = serveWith({ projects: { scope: ({ action }) => (action === 'read' ? {} : scope()) } });
    const data = { ...project(apollo), attributes: { budget: 1 } };

    expect((await api.get(`/projects/${apollo}`)).status).to.equal(200);
    expectError(await api.patch(`/projects/${apollo}`, { data }), 404, { code: 'not_found' });
    expectError(await api.put('/projects/_bulk/upsert', { data: [data] }), 404, { code: 'not_found' });
    expectError(
      await api.post(`/portfolios/${earth}/relationships/projects`, { data: [project(apollo)] }),
      404,
      {
        code: 'related_not_found',
      },
    );
    await expectUnchanged();
  });

  it('is left out of the count of a virtual', async () => {
    const portfolios = { fields: { size: {} } };
    const sizeWith = async (projects) =>
      (await serveWith({ portfolios, projects }).get(`/portfolios/${space}`)).body.data.attributes.size;

    expect([await sizeWith({}), await sizeWith({ scope })]).to.deep.equal([1, 0]);
  });

  it("is not loosened by the resource's collation", async () => {
    await Project.updateOne({ _id: apollo }, { tenant: 'ACME' });
    const api = serveWith({ projects: { scope, collation: { locale: 'en', strength: 1 } } });
    const findApollo = {
      op: 'find_or_create',
      find_by: ['name'],
      data: { type: 'projects', attributes: { name: 'apollo' } },
    };

    expect(idsOf((await api.get('/projects?sort=name')).body.data)).to.deep.equal([borealis]);
    expect((await api.get('/projects?filter[name]=apollo')).body.meta.page.total).to.equal(0);
    expect((await api.get('/tasks?filter[project.name]=apollo')).body.data).to.deep.equal([]);
    expect(idsOf((await api.get('/tasks?sort=-project.budget')).body.data)).to.deep.equal([survey, launch]);
    expect((await api.operations([findApollo])).body['atomic:results'][0].meta.created).to.equal(true);
  });

  it("gives nothing away to a cursor from another tenant's page", async () => {
    const api = serveWith({ projects: { scope: ({ req }) => ({ tenant: req.get('Tenant') }) } });
    await Project.create({ name: 'Zephyr', tenant: 'globex' });
    const { body } = await api.get('/projects?sort=name&page[after]=&page[size]=1').set('Tenant', 'globex');

    expect(idsOf((await api.get(body.links.next).set('Tenant', 'acme')).body.data)).to.deep.equal([borealis]);
  });

  it("answers a precondition on another tenant's resource as on a missing one", async () => {
    const { etag } = (await serveWith().get(`/projects/${apollo}`)).headers;
    const api = serveWith({ projects: { scope } });
    const statusesOf = async (id) => [
      (await api.get(`/projects/${id}`).set('If-None-Match', etag)).status,
      (await api.delete(`/projects/${id}`).set('If-Match', etag)).status,
      (await api.delete(`/projects/${id}`).set('If-Match', '*')).status,
    ];

    expect(await statusesOf(apollo)).to.deep.equal(await statusesOf(unused));
    await expectUnchanged();
  });

  describe('on a write', () => {
    const create = (api, attributes = {}, more = {}) =>
      api.post('/projects', {
        data: { type: 'projects', attributes: { name: 'Ceres', ...attributes }, ...more },
      });
    const created = () => Project.findOne({ name: 'Ceres' }).lean();

    it('fills in each plain equality, over null and on a hidden field too', async () => {
      const equalities = () => ({ $and: [{ tenant: { $eq: 'acme' } }, { portfolio: space }], budget: 7 });
      const api = serveWith({ projects: { scope: equalities, fields: { tenant: { hidden: true } } } });

      expect((await create(api, { budget: null })).status).to.equal(201);
      const stored = await created();
      expect([stored.tenant, String(stored.portfolio), stored.budget]).to.deep.equal(['acme', space, 7]);
    });

    it('fills in nothing from a choice, which the client then has to make', async () => {
      const api = serveWith({ projects: { scope: () => ({ tenant: { $in: ['acme', 'initech'] } }) } });

      expectError(await create(api), 403, { code: 'out_of_scope', pointer: '/data' });
      await expectUnchanged();
      expect((await create(api, { tenant: 'initech' })).status).to.equal(201);
    });

    it('refuses a change that a before hook takes out of it', async () => {
      const before = {
        only: ['create', 'update'],
        run: ({ document }) => document.set({ tenant: 'globex' }),
      };
      const api = serveWith({ projects: { scope, hooks: { before } } });

      expectError(await create(api), 403, { code: 'out_of_scope' });
      expectError(await api.patch(`/projects/${borealis}`, { data: project(borealis) }), 403, {
        code: 'out_of_scope',
      });
      await expectUnchanged();
    });

    it('refuses a relationship write, direct or inverse, that takes a resource out of it', async () => {
      const api = serveWith({ projects: { scope: () => ({ portfolio: space }) } });

      expectError(await api.patch(`/projects/${apollo}/relationships/portfolio`, { data: null }), 403, {
        code: 'out_of_scope',
      });
      expectError(await api.patch(`/portfolios/${space}/relationships/projects`, { data: [] }), 403, {
        code: 'out_of_scope',
      });
      await expectUnchanged();
    });

    it('keeps the tenant through a PUT that leaves it out', async () => {
      const data = { ...project(borealis), attributes: { name: 'Ceres' } };

      expect(
        (await serveWith({ projects: { scope } }).put(`/projects/${borealis}`, { data })).status,
      ).to.equal(200);
      expect(await created())
        .to.include({ tenant: 'acme' })
        .and.not.include({ budget: 100 });
    });

    it('answers 409 for an id that another tenant holds, and takes nothing over', async () => {
      const api = serveWith({ projects: { scope, clientIds: 'allow' } });
      const data = { ...project(apollo), attributes: { name: 'Mine' } };

      for (const request of [
        () => api.post('/projects', { data }),
        () => api.put(`/projects/${apollo}`, { data }),
        () => api.put('/projects/_bulk/upsert', { data: [data] }),
        () => api.operations([{ op: 'create_or_update', find_by: 'id', data }]),
      ]) {
        const response = await request();
        expectError(response, 409, { code: 'duplicate_key' });
        expect(response.text).to.not.match(/globex|Apollo/);
      }
      await expectUnchanged();
    });

    it('keeps the members that the caller cannot see when a to-many is replaced or reduced', async () => {
      const api = serveWith({ projects: { scope } });
      const url = `/tasks/${launch}/relationships/watched`;

      expect(idsOf((await api.delete(url, { data: [project(apollo)] })).body.data)).to.deep.equal([borealis]);
      expect(await watchedBy(launch)).to.deep.equal([apollo, borealis]);
      expect((await api.patch(url, { data: [] })).body.data).to.deep.equal([]);
      expect(await watchedBy(launch)).to.deep.equal([apollo]);
    });

    it('keeps the members that the caller cannot see when an inverse is replaced', async () => {
      const api = serveWith({ projects: { scope } });

      const response = await api.patch(`/portfolios/${space}/relationships/projects`, {
        data: [project(borealis)],
      });

      expect(idsOf(response.body.data)).to.deep.equal([borealis]);
      expect(await Project.countDocuments({ portfolio: space })).to.equal(2);
    });

    it('keeps a link that reads as null when the resource is sent back', async () => {
      const api = serveWith({ projects: { scope } });
      const { data } = (await api.get(`/tasks/${launch}`)).body;

      expect(data.relationships.project.data).to.equal(null);
      expect((await api.put(`/tasks/${launch}`, { data })).status).to.equal(200);
      await expectUnchanged();
    });

    it('does not confirm a guess at a link that the caller cannot see', async () => {
      const api = serveWith({ projects: { scope } });

      const response = await api.post(`/tasks/${launch}/relationships/watched`, { data: [project(apollo)] });

      expectError(response, 404, { code: 'related_not_found', pointer: '/data/0' });
    });

    it('sees what the earlier operations of its request wrote', async () => {
      const allowed = async ({ session }) => ({
        project: { $in: await Project.find({ tenant: 'acme' }).session(session).distinct('_id') },
      });
      const task = (identifier) => ({
        op: 'add',
        data: { type: 'tasks', relationships: { project: { data: identifier } } },
      });

      const response = await serveWith({ tasks: { scope: allowed } }).operations([
        task(project(borealis)),
        { op: 'add', data: { type: 'projects', lid: 'p', attributes: { name: 'Ceres', tenant: 'acme' } } },
        task({ type: 'projects', lid: 'p' }),
      ]);

      expect(response.status, response.text).to.equal(200);
      expect(await Task.countDocuments()).to.equal(4);
    });
  });

  describe('that is broken', () => {
    const broken = {
      nothing: undefined,
      null: null,
      true: true,
      false: false,
      'a string': 'acme',
      'an array': [],
      'a Map': new Map([['tenant', 'acme']]),
      'an undefined operand': { tenant: { $eq: undefined } },
      'an undefined in a list': { tenant: { $in: ['acme', undefined] } },
      'an undefined in a branch': { $or: [{ tenant: 'acme' }, { name: undefined }] },
      'an undefined list of branches': { $or: undefined },
      'no branches': { $or: [] },
      'a function': { tenant: () => 'acme' },
      'a promise that was not awaited': { tenant: Promise.resolve('acme') },
      'an unknown path': { tennant: 'acme' },
      'an unknown path that may be null': { deletedAt: null },
      'an unknown path in a branch': { $or: [{ tenant: 'acme' }, { tennant: 'acme' }] },
      'an unknown path in a negation': { $nor: [{ tennant: 'globex' }] },
      'an unknown path under a known one': { 'tenant.id': null },
      'a virtual': { id: borealis },
      'a value that cannot be cast': { portfolio: 'none' },
      'an unknown operator': { tenant: { $equals: 'acme' } },
    };

    for (const [name, filter] of Object.entries(broken)) {
      it(`answers 500 for ${name}, and names the type to the host only`, async () => {
        const api = serveWith({ projects: { scope: () => filter } });

        for (const response of [await api.get('/projects'), await api.delete(`/projects/${apollo}`)]) {
          expectError(response, 500, { code: 'internal_error' });
          expect(response.text).to.not.match(/scope|tenant/);
        }
        expect(tracker.reported).to.have.length(2);
        expect(String(tracker.reported[0])).to.include('scope of "projects"');
        await expectUnchanged();
      });
    }

    it('fails a write before it is stored, when only the answer needs it', async () => {
      const api = serveWith({ projects: { scope: () => undefined }, portfolios: { fields: { size: {} } } });

      expectError(await api.post('/tasks', { data: { type: 'tasks' } }), 500, { code: 'internal_error' });
      expectError(await api.post('/portfolios', { data: { type: 'portfolios' } }), 500, {
        code: 'internal_error',
      });
      await expectUnchanged();
    });

    it('answers with the JsonApiError that it throws', async () => {
      const api = serveWith({ projects: { scope: () => Promise.reject(new JsonApiError({ status: 401 })) } });

      expectError(await api.get('/projects'), 401, { code: 'unauthorized' });
      expect(tracker.reported).to.deep.equal([]);
    });
  });
});
