import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import { ids, useTracker } from '../access/tracker.js';

const { apollo, launch } = ids;
const rejectionOf = (promise) =>
  promise.then(
    () => expect.fail('It was not rejected.'),
    (error) => error,
  );
const setBudget = (budget) => [
  { op: 'update', data: { type: 'projects', id: apollo, attributes: { budget } } },
];

describe('access rules and hooks under api.execute and api.operations', () => {
  const tracker = useTracker();
  const { connection, routerWith } = tracker;
  const storedBudget = async () => (await tracker.Project.findById(apollo).lean()).budget;
  let seeded;

  beforeEach(async () => {
    seeded = await tracker.seed();
  });

  const expectUnchanged = async () => expect(await tracker.contents()).to.deep.equal(seeded);
  const closing = [
    ['scope', { scope: () => ({ tenant: 'globex' }) }, 404, 'not_found'],
    ['authorize', { authorize: () => false }, 403, 'forbidden'],
    ['readable', { fields: { budget: { readable: () => false } } }, 400, 'unknown_field'],
    ['writable', { fields: { budget: { writable: () => false } } }, 403, 'read_only_field'],
  ] as const;

  for (const [name, projects, status, code] of closing) {
    it(`${name} applies with req, throws without, and is skipped when trusted`, async () => {
      const api = routerWith({ projects });

      expect(await rejectionOf(api.execute(setBudget(5), { req: {} }))).to.include({ status, code });
      expect((await rejectionOf(api.execute(setBudget(5)))).message).to.include('has access rules');
      await expectUnchanged();

      const [{ data }] = await api.execute(setBudget(5), { req: {}, trusted: true });
      expect([data.attributes.budget, await storedBudget()]).to.deep.equal([5, 5]);
    });

    it(`${name} applies to the operations middleware by itself`, async () => {
      const api = tracker.mount(routerWith({ projects }).operations);

      expectError(await api.operations(setBudget(5), '/batch'), status, { code });
      await expectUnchanged();
    });
  }

  it("throws without req for a rule that only an include, an inverse or a subtype's document reaches", async () => {
    const closed = { authorize: () => true };
    const task = { type: 'tasks', id: launch };
    const attempts = [
      [
        { projects: closed },
        [{ op: 'update', params: { include: 'project' }, data: { ...task, attributes: { name: 'New' } } }],
      ],
      [
        { tasks: closed },
        [{ op: 'remove', ref: { type: 'projects', id: apollo, relationship: 'tasks' }, data: [task] }],
      ],
      [{ grants: closed }, setBudget(5)],
    ] as const;
    seeded = await tracker.seed({ type: 'grants' });

    for (const [options, operations] of attempts) {
      expect((await rejectionOf(routerWith(options).execute(operations))).message).to.include(
        'has access rules',
      );
    }
    await expectUnchanged();
  });

  it('keeps only, hidden and read-only fields, and hooks in force when trusted', async () => {
    const run = (projects) => routerWith({ projects }).execute(setBudget(5), { trusted: true });

    expect(await rejectionOf(run({ only: ['read'] }))).to.include({ code: 'action_not_allowed' });
    expect(await rejectionOf(run({ fields: { budget: { hidden: true } } }))).to.include({
      code: 'unknown_field',
    });
    expect(await rejectionOf(run({ fields: { budget: { readOnly: true } } }))).to.include({
      code: 'read_only_field',
    });
    await run({ hooks: { before: ({ document, atomic }) => atomic && document.set({ budget: 6 }) } });
    expect(await storedBudget()).to.equal(6);
  });

  describe("afterCommit in the host's transaction", () => {
    let seen;
    let api;

    beforeEach(() => {
      seen = [];
      api = routerWith({ projects: { hooks: { afterCommit: async () => seen.push(await storedBudget()) } } });
    });

    it('runs when the host commits', async () => {
      await connection.transaction(async (session) => {
        await api.execute(setBudget(5), { session });
        await api.execute(setBudget(6), { session });
        expect(seen).to.deep.equal([]);
      });

      expect(seen).to.deep.equal([6, 6]);
    });

    it("does not run after a rollback, nor with the session's next transaction", async () => {
      const session = await connection.startSession();
      session.startTransaction();
      await api.execute(setBudget(5), { session });
      await session.abortTransaction();
      await session.withTransaction(() => tracker.Note.create([{ text: 'later' }], { session }));
      await session.endSession();

      expect([seen, await storedBudget()]).to.deep.equal([[], 7391]);
    });

    it("runs once when the host's transaction is retried", async () => {
      let attempts = 0;
      await connection.transaction(async (session) => {
        await api.execute(setBudget(++attempts), { session });
        await tracker.Task.findById(launch).session(session);
        // A write from outside the transaction, which then conflicts with it.
        if (attempts === 1) await tracker.Task.updateOne({ _id: launch }, { name: 'Outside' });
        await tracker.Task.updateOne({ _id: launch }, { name: 'Inside' }, { session });
      });

      expect(seen).to.deep.equal([2]);
    });
  });
});
