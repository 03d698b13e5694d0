import { expect } from 'chai';
import { JsonApiError } from 'mongoose-jsonapi-router';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from './tracker.js';

const { apollo, red, launch, unused } = ids;
const url = `/projects/${apollo}/run`;

describe('custom actions', () => {
  const tracker = useTracker();
  const { Project, Task, Note, serveWith } = tracker;
  const withAction = (run, options = {}) => serveWith({ projects: { actions: { run }, ...options } });
  const stored = () => Project.findById(apollo).lean();
  let seeded;

  beforeEach(async () => {
    seeded = await tracker.seed();
  });

  const expectUnchanged = async () => expect(await tracker.contents()).to.deep.equal(seeded);

  it('save the changes to the document, and answer 204 for nothing', async () => {
    const response = await withAction(({ document, body }) => void (document.budget += body.by)).post(url, {
      by: 9,
    });

    expect([response.status, response.text]).to.deep.equal([204, '']);
    expect(await stored()).to.include({ budget: 7400 });
  });

  it('answer with the returned document as a GET would, with include and fields', async () => {
    const api = withAction(({ document }) => document.set({ name: 'Artemis' }), {
      fields: { budget: { readable: () => false } },
    });
    const query = '?include=labels&fields[labels]=name';

    const { status, body } = await api.post(url + query, {});

    const read = (await api.get(`/projects/${apollo}${query}`)).body;
    expect([status, body.data, body.included]).to.deep.equal([200, read.data, read.included]);
    expect(body.data.attributes).to.include({ name: 'Artemis' }).and.not.have.property('budget');
    expect(body.included[0].id).to.equal(red);
  });

  it('answer with a document of another type, or a list', async () => {
    const spawn = ({ document, session }) => new Task({ name: 'New', project: document }).save({ session });
    const { data } = (await withAction(spawn).post(url, {})).body;
    const list = await withAction(({ session }) =>
      Task.find({ project: apollo }).sort('_id').session(session),
    ).post(url, {});

    expect(data).to.nested.include({ type: 'tasks', 'relationships.project.data.id': apollo });
    expect(list.body.data.map(({ id }) => id)).to.deep.equal([launch, data.id]);
    expect((await withAction(() => []).post(url, {})).body.data).to.deep.equal([]);
  });

  it('may change a field that clients cannot, and save or delete the document themselves', async () => {
    const fields = { budget: { readOnly: true, writable: () => false } };

    const saved = await withAction(({ document }) => document.$inc('budget', 1).save(), { fields }).post(
      url,
      {},
    );
    expect(saved.body.data.attributes.budget).to.equal(7392);
    expect(await stored()).to.include({ budget: 7392 });

    const remove = async ({ document }) => void (await document.deleteOne());
    expect((await withAction(remove, { scope: () => ({ tenant: 'acme' }) }).post(url, {})).status).to.equal(
      204,
    );
    expect(await stored()).to.equal(null);
  });

  it('roll back everything when they throw, leave the document invalid, or return something else', async () => {
    const endings = [
      [409, 'too_late', () => Promise.reject(new JsonApiError({ status: 409, code: 'too_late' }))],
      [500, 'internal_error', () => Promise.reject(new Error('Broken.'))],
      [500, 'internal_error', () => ({ budget: 7391 })],
      [500, 'internal_error', () => new Note({ text: 'not served' })],
      [422, 'invalid_value', (document) => document.set({ name: '' })],
      [422, 'invalid_value', (document) => document.set({ name: '' }).save()],
    ] as const;

    for (const [status, code, end] of endings) {
      const api = withAction(async ({ document, session }) => {
        await Note.create([{ text: 'audit' }], { session });
        await document.set({ budget: 1 }).save();
        return end(document);
      });
      expectError(await api.post(url, {}), status, { code });
    }
    await expectUnchanged();
  });

  it('cannot move the document out of scope by a query of their own', async () => {
    const move = async ({ session }) =>
      void (await Project.updateOne({ _id: apollo }, { tenant: 'globex' }, { session }));

    expectError(await withAction(move, { scope: () => ({ tenant: 'acme' }) }).post(url, {}), 403, {
      code: 'out_of_scope',
    });
    await expectUnchanged();
  });

  it('all apply when they race', async () => {
    const api = withAction(({ document }) => void (document.budget += 1));

    const responses = await Promise.all(Array.from({ length: 5 }, () => api.post(url, {})));

    expect(responses.map(({ status }) => status)).to.deep.equal(Array(5).fill(204));
    expect(await stored()).to.include({ budget: 7396 });
  });

  it('get any JSON as the body, or none', async () => {
    const bodies = [];
    const api = withAction(({ body }) => void bodies.push(body));

    await api.post(url, [1, { a: null }]);
    await api.post(url, {}).set('Content-Type', 'application/json');
    await api.post(url).set('Content-Type', 'application/json');

    expect(bodies).to.deep.equal([[1, { a: null }], {}, undefined]);
  });

  it('do not run for a form, malformed JSON, another method, a bad query or a missing resource', async () => {
    let runs = 0;
    const api = withAction(() => void runs++);

    expectError(await api.post(url), 415, { code: 'unsupported_media_type' });
    expectError(await api.post(url, '{}').set('Content-Type', 'text/plain'), 415, {
      code: 'unsupported_media_type',
    });
    expectError(await api.post(url, '{'), 400, { code: 'invalid_json' });
    expectError(await api.post(`${url}?include=nothing`, {}), 400, { parameter: 'include' });
    expectError(await api.post(`/projects/${unused}/run`, {}), 404, { code: 'not_found' });
    expectError(await api.operations([{ op: 'add', href: url, data: { type: 'projects' } }]), 400, {
      code: 'invalid_href',
    });
    const read = await api.get(url);
    expectError(read, 405, { code: 'method_not_allowed' });

    expect([read.headers.allow, runs]).to.deep.equal(['POST, OPTIONS', 0]);
  });

  it('leave other names to the host, those of Object.prototype too', async () => {
    const api = tracker.mount(tracker.routerWith({ projects: { actions: { run() {} } } }), (_req, res) =>
      res.status(418).end(),
    );

    for (const name of ['walk', 'constructor', 'toString', '__proto__']) {
      expect((await api.post(`/projects/${apollo}/${name}`, {})).status, name).to.equal(418);
    }
  });

  it('cannot share a name with a relationship or a built-in action', () => {
    for (const name of ['labels', 'relationships', 'read', 'update']) {
      expect(() => tracker.routerWith({ projects: { actions: { [name]() {} } } }), name).to.throw(name);
    }
  });
});
