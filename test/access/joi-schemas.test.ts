import { expect } from 'chai';
import Joi from 'joi';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from './tracker.js';

const { apollo, unused } = ids;
const fresh = (attributes) => ({ type: 'projects', attributes });
const changed = (attributes) => ({ type: 'projects', id: apollo, attributes });

describe('the validate option', () => {
  const tracker = useTracker();
  const validate = {
    create: Joi.object({
      name: Joi.string().trim().min(3).required(),
      budget: Joi.number().max(500).default(10),
    }),
    update: Joi.object({ name: Joi.string().trim(), budget: Joi.number().max(50), tenant: Joi.forbidden() }),
  };
  const serveWith = (options = {}) =>
    tracker.serveWith({ projects: { validate, clientIds: 'allow', ...options } });
  let seeded;

  beforeEach(async () => {
    seeded = await tracker.seed();
  });

  const [create, update] = [fresh({ name: 'Ceres', budget: 501 }), changed({ name: 'Apollo', budget: 51 })];
  const first = '/atomic:operations/0/data';
  const writes = {
    POST: ['/data', (api) => api.post('/projects', { data: create })],
    PATCH: ['/data', (api) => api.patch(`/projects/${apollo}`, { data: update })],
    PUT: ['/data', (api) => api.put(`/projects/${apollo}`, { data: update })],
    'a PUT that creates': [
      '/data',
      (api) => api.put(`/projects/${unused}`, { data: { ...create, id: unused } }),
    ],
    'a bulk create': [
      '/data/1',
      (api) => api.post('/projects/_bulk/create', { data: [fresh({ name: 'Fine' }), create] }),
    ],
    'a bulk update': ['/data/0', (api) => api.patch('/projects/_bulk/update', { data: [update] })],
    'a bulk upsert': ['/data/0', (api) => api.put('/projects/_bulk/upsert', { data: [update] })],
    'an add': [first, (api) => api.operations([{ op: 'add', data: create }])],
    'an update': [first, (api) => api.operations([{ op: 'update', data: update }])],
    find_or_create: [
      first,
      (api) => api.operations([{ op: 'find_or_create', find_by: ['name'], data: create }]),
    ],
    create_or_update: [
      first,
      (api) => api.operations([{ op: 'create_or_update', find_by: ['name'], data: update }]),
    ],
    "a subtype's POST": ['/data', (api) => api.post('/grants', { data: { ...create, type: 'grants' } })],
  } as const;

  for (const [name, [at, send]] of Object.entries(writes)) {
    it(`refuses ${name} by the schema of its action`, async () => {
      expectError(await send(serveWith()), 422, {
        code: 'invalid_value',
        pointer: `${at}/attributes/budget`,
      });
      expect(await tracker.contents()).to.deep.equal(seeded);
    });
  }

  it('reports each failure once, and a missing member at its parent', async () => {
    const { body } = await serveWith().post('/projects', { data: fresh({ budget: 501, tenant: 'acme' }) });

    expect(body.errors.map(({ source, meta }) => `${meta.field} at ${source.pointer}`)).to.have.members([
      'name at /data/attributes',
      'budget at /data/attributes/budget',
      'tenant at /data/attributes/tenant',
    ]);
  });

  it('stores the values as the schema converts them', async () => {
    const { body } = await serveWith().post('/projects', { data: fresh({ name: '  Ceres ' }) });
    expect(await tracker.Project.findById(body.data.id).lean()).to.include({ name: 'Ceres', budget: 10 });
  });

  it("is followed by Mongoose's own validation", async () => {
    const response = await serveWith({ validate: { create: Joi.object() } }).post('/projects', {
      data: fresh({}),
    });
    expect(expectError(response, 422, { code: 'invalid_value' }).meta.field).to.equal('name');
  });

  it('does not judge values that are only sent back', async () => {
    const api = serveWith();
    const { data } = (await api.get(`/projects/${apollo}`)).body;
    data.attributes.name = ' Artemis ';

    expect((await api.patch(`/projects/${apollo}`, { data })).status).to.equal(200);
    expect(await tracker.Project.findById(apollo).lean()).to.include({ name: 'Artemis', budget: 7391 });
  });

  it('does not repeat a write-only value in its message', async () => {
    const api = serveWith({
      fields: { tenant: { writeOnly: true } },
      validate: { update: Joi.object({ tenant: Joi.string().pattern(/^\d+$/) }) },
    });

    const response = await api.patch(`/projects/${apollo}`, { data: changed({ tenant: 'hunter2' }) });

    expectError(response, 422, { pointer: '/data/attributes/tenant' });
    expect(response.text).to.not.include('hunter2');
  });

  it('awaits an external rule, and fails the request if that breaks', async () => {
    const withRule = (rule) =>
      serveWith({ validate: { create: Joi.object({ name: Joi.string().external(rule) }) } });
    const data = fresh({ name: 'Ceres' });

    const refused = await withRule(async (_name, helpers) => helpers.message({ external: 'Taken.' })).post(
      '/projects',
      { data },
    );
    expectError(refused, 422, { pointer: '/data/attributes/name' });
    expectError(await withRule(() => Promise.reject(new Error('Down.'))).post('/projects', { data }), 500);
    expect(await tracker.contents()).to.deep.equal(seeded);
  });
});
