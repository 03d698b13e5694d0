import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from './tracker.js';

const { apollo, space, red, blue, unused } = ids;
const label = (id?) => ({ type: 'labels', id, attributes: { name: 'Green' } });

describe('only, except and findBy', () => {
  const tracker = useTracker();
  const { serveWith } = tracker;
  let seeded;

  beforeEach(async () => {
    seeded = await tracker.seed();
  });

  const expectUnchanged = async () => expect(await tracker.contents()).to.deep.equal(seeded);

  describe('only: []', () => {
    const labels = { only: [], actions: { fade: ({ document }) => document.set({ name: 'Pale' }) } };

    it("leaves each of the type's paths to the host", async () => {
      const api = tracker.mount(tracker.routerWith({ labels }), (_req, res) => res.status(418).end());

      const responses = await Promise.all([
        api.get('/labels'),
        api.get(`/labels/${red}`),
        api.post('/labels', { data: label() }),
        api.delete(`/labels/${red}`),
        api.post('/labels/_bulk/create', { data: [label()] }),
        api.post(`/labels/${red}/fade`, {}),
      ]);

      expect(responses.map(({ status }) => status)).to.deep.equal(Array(6).fill(418));
    });

    it('refuses each operation on the type', async () => {
      const api = serveWith({ labels });

      for (const operation of [
        { op: 'add', data: label() },
        { op: 'update', data: label(red) },
        { op: 'remove', ref: { type: 'labels', id: red } },
        { op: 'find_or_create', find_by: 'id', data: label(red) },
      ]) {
        expectError(await api.operations([operation]), 403, {
          code: 'action_not_allowed',
          pointer: '/atomic:operations/0',
        });
      }
      await expectUnchanged();
    });

    it('keeps the type linkable and includable, without links that lead nowhere', async () => {
      const api = serveWith({ labels });

      await api.post(`/projects/${apollo}/relationships/labels`, { data: [{ type: 'labels', id: blue }] });
      const { included } = (await api.get(`/projects/${apollo}?include=labels`)).body;

      expect(included.map(({ attributes }) => attributes.name)).to.deep.equal(['Red', 'Blue']);
      expect(included[0]).to.not.have.nested.property('links.self');
    });
  });

  it('answers alike for a resource that exists and one that does not', async () => {
    const api = serveWith({ labels: { only: ['list'] } });

    for (const id of [red, unused]) {
      expectError(await api.get(`/labels/${id}`), 403, { code: 'action_not_allowed' });
      expectError(await api.operations([{ op: 'update', data: label(id) }]), 403, {
        code: 'action_not_allowed',
      });
    }
  });

  it('lists the methods that remain in Allow', async () => {
    const api = serveWith({ labels: { except: ['replace', 'delete'] } });
    expect((await api.options(`/labels/${red}`)).headers.allow.split(', ')).to.have.members([
      'GET',
      'HEAD',
      'PATCH',
      'OPTIONS',
    ]);
  });

  it('takes the defaults for each resource that sets neither', async () => {
    const api = serveWith({
      router: { defaults: { only: ['list', 'read'] } },
      labels: { except: ['delete'] },
    });

    expectError(await api.delete(`/portfolios/${space}`), 403, { code: 'action_not_allowed' });
    expectError(await api.delete(`/labels/${red}`), 403, { code: 'action_not_allowed' });
    expect((await api.post('/labels', { data: label() })).status).to.equal(201);
  });

  it('refuses the half of an upsert that is switched off, when it comes to it', async () => {
    const data = [label(red), label()];

    expectError(
      await serveWith({ labels: { except: ['create'] } }).put('/labels/_bulk/upsert', { data }),
      403,
      {
        code: 'action_not_allowed',
        pointer: '/data/1',
      },
    );
    await expectUnchanged();
  });

  describe('findBy', () => {
    const projects = { findBy: [['name'], ['portfolio', 'budget']] };
    const relationships = { portfolio: { data: { type: 'portfolios', id: space } } };
    const data = { type: 'projects', attributes: { name: 'Apollo', budget: 7391 }, relationships };
    const find = (api, find_by, more = {}) =>
      api.operations([{ op: 'find_or_create', find_by, data: { ...data, ...more } }]);

    it('allows each listed key, in any order and either form', async () => {
      const api = serveWith({ projects });

      for (const key of [
        ['name'],
        ['budget', 'portfolio'],
        { attributes: { budget: 7391 }, relationships },
      ]) {
        expect((await find(api, key)).body['atomic:results'][0].data.id).to.equal(apollo);
      }
    });

    it('refuses a part of a key, more than a key, and the id', async () => {
      const api = serveWith({ projects });
      const refusal = { code: 'invalid_find_by', pointer: '/atomic:operations/0/find_by' };

      for (const key of [
        ['budget'],
        ['budget', 'budget'],
        ['name', 'budget'],
        { attributes: { budget: 7391 } },
      ]) {
        expectError(await find(api, key), 400, refusal);
      }
      expectError(await find(api, 'id', { id: apollo }), 400, refusal);
      expectError(await find(api, 'lid', { lid: apollo }), 400, refusal);
      await expectUnchanged();
    });

    it('does not open a listed field that the caller cannot read', async () => {
      const api = serveWith({ projects: { ...projects, fields: { portfolio: { readable: () => false } } } });
      const response = await find(api, ['portfolio', 'budget'], { relationships: undefined });

      expectError(response, 400, { code: 'unknown_field', pointer: '/atomic:operations/0/find_by/0' });
    });

    it('never matches on a write-only field', async () => {
      const api = serveWith({ projects: { fields: { budget: { writeOnly: true } } } });

      expectError(await find(api, ['budget']), 400, { code: 'unknown_field' });
      expectError(await find(api, { attributes: { budget: 7391 } }), 400, { code: 'unknown_field' });
    });
  });
});
