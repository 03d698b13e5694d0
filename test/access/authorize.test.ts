import { expect } from 'chai';
import { JsonApiError } from 'mongoose-jsonapi-router';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from './tracker.js';

const { apollo, borealis, space, earth, blue, launch } = ids;
const project = (id, attributes?) => ({ type: 'projects', id, attributes });

describe('authorize', () => {
  const tracker = useTracker();
  const { serveWith } = tracker;
  let seeded;

  beforeEach(async () => {
    seeded = await tracker.seed();
  });

  const expectUnchanged = async () => expect(await tracker.contents()).to.deep.equal(seeded);

  it('allows on true or a promise of it, and on no other answer', async () => {
    for (const answer of [undefined, null, false, 1, 'true', {}, [], Promise.resolve('yes')]) {
      const api = serveWith({ projects: { authorize: () => answer } });
      expectError(await api.delete(`/projects/${apollo}`), 403, { code: 'forbidden' });
    }
    await expectUnchanged();

    const api = serveWith({ projects: { authorize: async () => true } });
    expect((await api.delete(`/projects/${apollo}`)).status).to.equal(204);
  });

  it('fails the request whatever it throws', async () => {
    for (const thrown of [undefined, null, false, 'no', { status: 200 }]) {
      const api = serveWith({ projects: { authorize: () => Promise.reject(thrown) } });
      expectError(await api.get('/projects'), 500, { code: 'internal_error' });
      expectError(await api.delete(`/projects/${apollo}`), 500, { code: 'internal_error' });
      expectError(await api.operations([{ op: 'remove', ref: project(apollo) }]), 500, {
        code: 'internal_error',
      });
    }
    await expectUnchanged();
  });

  it('can answer for itself with a JsonApiError', async () => {
    const authorize = () => Promise.reject(new JsonApiError({ status: 401, code: 'sign_in' }));
    expectError(await serveWith({ router: { authorize } }).get('/labels'), 401, { code: 'sign_in' });
  });

  it("runs the router's first, and needs the resource's too", async () => {
    const asked = [];
    const answering = (name, answer) => ({ authorize: () => asked.push(name) && answer });
    const statusWith = async (router, own) =>
      (await serveWith({ router: answering('router', router), labels: answering('own', own) }).get('/labels'))
        .status;

    expect([
      await statusWith(true, true),
      await statusWith(true, false),
      await statusWith(false, true),
    ]).to.deep.equal([200, 403, 403]);
    expect(asked).to.deep.equal(['router', 'own', 'router', 'own', 'router']);
  });

  it("sees the stored document, not the client's changes", async () => {
    const api = serveWith({ projects: { authorize: ({ document }) => !document || document.budget < 1000 } });
    const cheap = project(apollo, { name: 'Apollo', budget: 1 });

    expectError(await api.patch(`/projects/${apollo}`, { data: cheap }), 403, { code: 'forbidden' });
    expectError(await api.put(`/projects/${apollo}`, { data: cheap }), 403, { code: 'forbidden' });
    expectError(await api.put('/projects/_bulk/upsert', { data: [cheap] }), 403, { code: 'forbidden' });
    expectError(await api.delete(`/projects/${apollo}`), 403, { code: 'forbidden' });
    await expectUnchanged();
    expect(
      (await api.patch(`/projects/${borealis}`, { data: project(borealis, { budget: 9000 }) })).status,
    ).to.equal(200);
  });

  it('is asked about each item of a bulk request and each member of an inverse', async () => {
    const api = serveWith({ projects: { authorize: ({ document }) => document?.name !== 'Apollo' } });
    const data = [project(borealis), project(apollo)];

    expectError(await api.post('/projects/_bulk/delete', { data }), 403, {
      code: 'forbidden',
      pointer: '/data/1',
    });
    expectError(await api.patch(`/portfolios/${earth}/relationships/projects`, { data }), 403, {
      code: 'forbidden',
      pointer: '/data/1',
    });
    expectError(await api.patch(`/portfolios/${space}/relationships/projects`, { data: [] }), 403, {
      code: 'forbidden',
    });
    await expectUnchanged();
  });

  it('refuses before the values are judged, and a write that changes nothing too', async () => {
    const api = serveWith({ projects: { authorize: () => false } });

    for (const attributes of [{}, { budget: 7391 }, { budget: 'much' }]) {
      expectError(await api.patch(`/projects/${apollo}`, { data: project(apollo, attributes) }), 403, {
        code: 'forbidden',
      });
    }
  });

  it("is never shown another tenant's document", async () => {
    const shown = [];
    const authorize = ({ document }) => shown.push(document) && false;
    const api = serveWith({ projects: { scope: () => ({ tenant: 'globex' }), authorize } });

    expectError(await api.delete(`/projects/${apollo}`), 404, { code: 'not_found' });
    expect(shown).to.deep.equal([]);
  });

  it('names the parameter or the link that reaches a refused type', async () => {
    const api = serveWith({ labels: { authorize: () => false } });
    const data = { ...project(apollo), relationships: { labels: { data: [{ type: 'labels', id: blue }] } } };

    expectError(await api.get('/tasks?include=project.labels'), 403, {
      code: 'forbidden',
      parameter: 'include',
    });
    expectError(await api.get('/tasks?filter[project.labels.name]=Red'), 403, {
      code: 'forbidden',
      parameter: 'filter[project.labels.name]',
    });
    expectError(await api.get('/tasks?sort=project.labels.name'), 403, {
      code: 'forbidden',
      parameter: 'sort',
    });
    expectError(await api.patch(`/projects/${apollo}`, { data }), 403, {
      code: 'forbidden',
      pointer: '/data/relationships/labels/data/0',
    });
  });

  it('refuses an empty relationship like a full one', async () => {
    const api = serveWith({ labels: { authorize: () => false }, portfolios: { authorize: () => false } });

    for (const rest of ['/labels', '/portfolio', '?include=labels', '?include=portfolio']) {
      expectError(await api.get(`/projects/${borealis}${rest}`), 403, { code: 'forbidden' });
    }
    expectError(await api.get('/projects?filter[name]=none&sort=portfolio.name'), 403, { code: 'forbidden' });
  });

  it('lets a resource be sent back with its links to a refused type', async () => {
    const api = serveWith({ projects: { authorize: () => false } });
    const { data } = (await api.get(`/tasks/${launch}`)).body;

    const response = await api.patch(`/tasks/${launch}`, {
      data: { ...data, attributes: { name: 'Lift-off' } },
    });

    expect(response.status, response.text).to.equal(200);
  });

  it('does not confirm a guess at the members of an inverse whose type it refuses', async () => {
    const api = serveWith({ projects: { authorize: () => false } });
    const guess = (id) =>
      api.patch(`/portfolios/${space}`, {
        data: { type: 'portfolios', id: space, relationships: { projects: { data: [project(id)] } } },
      });

    const [right, wrong] = [await guess(apollo), await guess(borealis)];

    expect([right.status, right.text]).to.deep.equal([wrong.status, wrong.text]);
  });
});
