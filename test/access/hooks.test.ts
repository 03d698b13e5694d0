import { expect } from 'chai';
import { JsonApiError } from 'mongoose-jsonapi-router';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from './tracker.js';

const { apollo, borealis, space, earth, red, blue, launch } = ids;
const project = (id, attributes?) => ({ type: 'projects', id, attributes });
const idsOf = (data) => data.map(({ id }) => id);

describe('hooks', () => {
  const tracker = useTracker();
  const { Project, Note, serveWith } = tracker;
  const withHooks = (hooks) => serveWith({ projects: { hooks } });
  const setBudget = (api, budget) => api.patch(`/projects/${apollo}`, { data: project(apollo, { budget }) });
  const storedBudget = async (session?) =>
    (
      await Project.findById(apollo)
        .session(session ?? null)
        .lean()
    ).budget;
  let seeded;

  beforeEach(async () => {
    seeded = await tracker.seed();
  });

  const expectUnchanged = async () => expect(await tracker.contents()).to.deep.equal(seeded);

  it("run in order, the router's first, and each is awaited", async () => {
    const ran = [];
    const named = (name) => async () => ran.push(await new Promise((resolve) => setImmediate(resolve, name)));
    const hooksOf = (owner) => ({
      hooks: {
        afterCommit: named(`${owner} afterCommit`),
        after: { run: named(`${owner} after`) },
        before: [named(`${owner} before 1`), { run: named(`${owner} before 2`) }],
      },
    });

    await setBudget(serveWith({ router: hooksOf('router'), projects: hooksOf('own') }), 5);

    expect(ran.join(', ')).to.equal(
      'router before 1, router before 2, own before 1, own before 2, ' +
        'router after, own after, router afterCommit, own afterCommit',
    );
  });

  it('run for the actions that only lists, or that except does not', async () => {
    const ran = { only: [], except: [], none: [] };
    const run = (name) => (context) => ran[name].push(context.action);
    const before = [
      { only: ['list', 'touch'], run: run('only') },
      { except: ['list', 'touch'], run: run('except') },
      { only: [], run: run('none') },
    ];
    const api = serveWith({ projects: { hooks: { before }, actions: { touch() {} } } });

    await api.get('/projects');
    await api.get(`/projects/${apollo}`);
    await api.post(`/projects/${apollo}/touch`, {});
    await api.delete(`/projects/${apollo}`);

    expect(ran).to.deep.equal({ only: ['list', 'touch'], except: ['read', 'delete'], none: [] });
  });

  describe('context', () => {
    /** The members that each `before` hook was given, with the documents and the like reduced to a word. */
    async function contextsOf(send) {
      const contexts = [];
      const before = ({ req, query, session, document, ...rest }) => {
        const present = {
          ...rest,
          method: req.method,
          query: query?.op,
          session: session?.inTransaction(),
          document: document?.name,
        };
        contexts.push(JSON.parse(JSON.stringify(present)));
      };
      const response = await send(serveWith({ projects: { hooks: { before }, actions: { touch() {} } } }));
      expect(response.status, response.text).to.be.below(300);
      return contexts;
    }
    const plain = { type: 'projects', atomic: false };
    const writing = { ...plain, session: true, document: 'Apollo' };

    it('has the query and no session on a read', async () => {
      expect(await contextsOf((api) => api.get('/projects'))).to.deep.equal([
        { ...plain, action: 'list', method: 'GET', query: 'find' },
      ]);
    });

    it('has the document and the session on a write, and the body in an action', async () => {
      expect(await contextsOf((api) => api.delete(`/projects/${apollo}`))).to.deep.equal([
        { ...writing, action: 'delete', method: 'DELETE' },
      ]);
      expect(await contextsOf((api) => api.post(`/projects/${borealis}/touch`, { why: 1 }))).to.deep.equal([
        { ...writing, action: 'touch', method: 'POST', document: 'Borealis', body: { why: 1 } },
      ]);
    });

    it('names the relationship and the change of a relationship write', async () => {
      const data = [{ type: 'labels', id: blue }];
      for (const [method, change] of Object.entries({ post: 'add', patch: 'replace', delete: 'remove' })) {
        expect(
          await contextsOf((api) => api[method](`/projects/${apollo}/relationships/labels`, { data })),
        ).to.deep.equal([
          { ...writing, action: 'update', method: method.toUpperCase(), relationship: 'labels', change },
        ]);
      }
    });

    it("names the other side's own relationship in an inverse write", async () => {
      const [context] = await contextsOf((api) =>
        api.post(`/portfolios/${earth}/relationships/projects`, { data: [project(apollo)] }),
      );
      expect(context).to.deep.equal({
        ...writing,
        action: 'update',
        method: 'POST',
        relationship: 'portfolio',
        change: 'replace',
      });
    });

    it('is atomic in operations, and not on a bulk route', async () => {
      const data = project(apollo, { budget: 5 });

      expect(
        await contextsOf((api) => api.operations([{ op: 'create_or_update', find_by: 'id', data }])),
      ).to.deep.equal([
        { ...plain, atomic: true, action: 'read', method: 'POST', query: 'find', session: true },
        { ...writing, atomic: true, action: 'update', method: 'POST' },
      ]);
      expect(await contextsOf((api) => api.patch('/projects/_bulk/update', { data: [data] }))).to.deep.equal([
        { ...writing, action: 'update', method: 'PATCH' },
      ]);
    });

    it('tells each rule whether it is in an operation', async () => {
      const told = new Set();
      const rule = (name, answer) => (context) => told.add(`${name} ${context.atomic}`) && answer;
      const fields = { budget: { readable: rule('readable', true), writable: rule('writable', true) } };
      const api = serveWith({
        projects: { scope: rule('scope', {}), authorize: rule('authorize', true), fields },
      });

      await api.operations([{ op: 'update', data: project(apollo, { budget: 5 }) }]);

      expect([...told]).to.have.members(['scope true', 'authorize true', 'readable true', 'writable true']);
    });
  });

  describe('on a read', () => {
    it('narrow the query, and with it the total, wherever the type is returned or matched', async () => {
      const api = withHooks({ before: ({ query }) => query.where('budget').lt(1000) });
      const list = (await api.get('/projects?filter[budget][lt]=9999')).body;
      const task = (await api.get(`/tasks/${launch}?include=watched`)).body;

      expect([idsOf(list.data), list.meta.page.total]).to.deep.equal([[borealis], 1]);
      expectError(await api.get(`/projects/${apollo}`), 404, { code: 'not_found' });
      expect(idsOf(task.included)).to.deep.equal([borealis]);
      expect((await api.get(`/portfolios/${space}/projects`)).body.meta.page.total).to.equal(0);
      expect((await api.get('/tasks?filter[project.name]=Apollo')).body.data).to.deep.equal([]);
      expect(idsOf(task.data.relationships.watched.data), 'bare linkage').to.deep.equal([apollo, borealis]);
    });

    it('cannot widen the scope, or show a hidden field', async () => {
      const before = ({ query }) => query.setQuery({ tenant: 'acme' });
      const api = serveWith({ projects: { scope: () => ({ tenant: 'globex' }), hooks: { before } } });
      expect((await api.get('/projects')).body.data).to.deep.equal([]);

      const selecting = { before: ({ query }) => query.select('name budget') };
      const { text } = await serveWith({
        projects: { fields: { budget: { hidden: true } }, hooks: selecting },
      }).get('/projects');
      expect(text).to.include('Apollo').and.not.include('budget');
    });

    it('see what was found as whole documents, once, and open no transaction', async () => {
      const seen = [];
      const api = withHooks({
        after: ({ document, documents }) =>
          seen.push([document?.name, documents.map((each) => each.get('budget'))]),
      });

      const { commands } = await recordCommands(tracker.connection, async () => {
        await api.get('/projects?fields[projects]=name');
        await api.get('/projects?page[after]=&page[size]=1');
        await api.get('/projects?filter[name]=none');
        await api.get(`/projects/${borealis}`);
        await api.get('/tasks?include=project');
      });

      expect(seen).to.deep.equal([
        [undefined, [7391, 100]],
        [undefined, [7391]],
        [undefined, []],
        ['Borealis', [100]],
        [undefined, [7391, 100]],
      ]);
      expect(commands.filter(({ body }) => body.txnNumber)).to.deep.equal([]);
    });

    it('never store what they change on a document, even when an upsert goes on to update it', async () => {
      const api = withHooks({
        after: { only: ['read'], run: ({ document }) => document.set({ name: 'Masked' }) },
      });

      expect((await api.get(`/projects/${apollo}`)).body.data.attributes.name).to.equal('Masked');
      await api.put('/projects/_bulk/upsert', { data: [project(apollo, { budget: 5 })] });

      expect(await Project.findById(apollo).lean()).to.include({ name: 'Apollo', budget: 5 });
    });
  });

  describe('on a write', () => {
    it('see the change unsaved, then saved in the transaction, then committed', async () => {
      const seen = {};
      const look =
        (stage) =>
        async ({ document, session }) => {
          seen[stage] = [
            document.budget,
            document.isModified('budget'),
            await storedBudget(session),
            await storedBudget(),
          ];
        };

      await setBudget(
        withHooks({ before: look('before'), after: look('after'), afterCommit: look('afterCommit') }),
        5,
      );

      expect(seen).to.deep.equal({
        before: [5, true, 7391, 7391],
        after: [5, false, 5, 7391],
        afterCommit: [5, false, 5, 5],
      });
    });

    it('can fill in a required field that clients may not write', async () => {
      const before = { only: ['create'], run: ({ document }) => document.set({ name: 'Generated' }) };
      const api = serveWith({ projects: { hooks: { before }, fields: { name: { readOnly: true } } } });

      const response = await api.post('/projects', { data: { type: 'projects' } });

      expect(response.body.data.attributes.name).to.equal('Generated');
      expect(await Project.countDocuments({ name: 'Generated' })).to.equal(1);
    });

    it('have their changes saved and validated, even when the client changed nothing', async () => {
      await setBudget(withHooks({ before: ({ document }) => document.set({ budget: 1 }) }), 7391);
      expect(await storedBudget()).to.equal(1);

      expectError(
        await setBudget(withHooks({ before: ({ document }) => document.set({ name: '' }) }), 2),
        422,
        { code: 'invalid_value' },
      );
      expect(await storedBudget()).to.equal(1);
    });

    it('are answered with what an after hook stored', async () => {
      const after = ({ session }) => Project.updateOne({ _id: apollo }, { $inc: { budget: 1 } }, { session });

      expect((await setBudget(withHooks({ after }), 5)).body.data.attributes.budget).to.equal(6);
      expect(await storedBudget()).to.equal(6);
    });

    it('keep their own writes with the request, and lose them when a later operation fails', async () => {
      let committed = 0;
      const after = ({ document, session }) => Note.create([{ text: document.name }], { session });
      const api = withHooks({ after, afterCommit: () => committed++ });
      const update = { op: 'update', data: project(apollo, { budget: 5 }) };

      expectError(await api.operations([update, { op: 'remove', ref: project(red) }]), 404, {
        code: 'not_found',
      });
      await expectUnchanged();
      expect(committed).to.equal(0);

      await api.operations([update, update]);
      expect([await Note.countDocuments(), committed]).to.deep.equal([2, 2]);
    });

    it("lose a before hook's writes when the model refuses the document", async () => {
      const api = withHooks({ before: ({ session }) => Note.create([{ text: 'audit' }], { session }) });

      expectError(await api.post('/projects', { data: { type: 'projects' } }), 422, {
        code: 'invalid_value',
      });
      await expectUnchanged();
    });

    it('run again after a write conflict, and afterCommit does not', async () => {
      const ran = [];
      async function before({ session }) {
        await Note.create([{ text: 'audit' }], { session });
        // A write from outside the transaction, which then conflicts with it.
        if (ran.push('before') === 1) await Project.updateOne({ _id: apollo }, { name: 'Artemis' });
      }

      const response = await setBudget(withHooks({ before, afterCommit: () => ran.push('afterCommit') }), 5);

      expect(response.body.data.attributes).to.include({ name: 'Artemis', budget: 5 });
      expect([ran, await Note.countDocuments()]).to.deep.equal([['before', 'before', 'afterCommit'], 1]);
    });

    it('point their errors into the operation or the bulk item', async () => {
      const refusal = { status: 402, code: 'quota', source: { pointer: '/data/attributes/budget' } };
      const api = withHooks({
        before: ({ document }) => document.id === apollo && Promise.reject(new JsonApiError(refusal)),
      });
      const data = [project(borealis, { budget: 5 }), project(apollo, { budget: 5 })];

      expectError(await setBudget(api, 5), 402, { code: 'quota', pointer: '/data/attributes/budget' });
      expectError(await api.patch('/projects/_bulk/update', { data }), 402, {
        pointer: '/data/1/attributes/budget',
      });
      expectError(await api.operations(data.map((each) => ({ op: 'update', data: each }))), 402, {
        pointer: '/atomic:operations/1/data/attributes/budget',
      });
      await expectUnchanged();
    });

    it('report a failed afterCommit, run the next, and still answer with success', async () => {
      const failure = new Error('The mail server is down.');
      const saveAgain = ({ document }) => document.set({ name: 'Notified' }).save();

      const response = await setBudget(
        withHooks({ after() {}, afterCommit: [() => Promise.reject(failure), saveAgain] }),
        5,
      );

      expect(response.status).to.equal(200);
      expect(tracker.reported).to.deep.equal([failure]);
      expect(await Project.findById(apollo).lean()).to.include({ name: 'Notified', budget: 5 });
    });
  });
});
