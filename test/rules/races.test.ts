import { expect } from 'chai';
import { Schema, type Connection } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { link, recordsOf, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { openDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { startMongod, type Mongod } from '../support/mongod.js';

const isDraft = ({ document }) => !document || document.status === 'draft';
const times = <T>(length: number, make: (index: number) => T) =>
  Array.from({ length }, (_, index) => make(index));

describe('what a rule has decided on a stored document', () => {
  const bench = useWorkbench();
  let mongod: Mongod;
  let standalone: Connection;

  before(async () => {
    mongod = await startMongod({ topology: 'standalone' });
    standalone = await openDatabase({ uri: mongod.uri });
  });
  afterEach(async () => {
    await standalone.deleteModel(/.*/).collection('invoices').deleteMany({});
  });
  after(async () => {
    await standalone?.destroy();
    await mongod?.stop();
  });

  for (const server of ['a replica set', 'a standalone server']) {
    describe(`on ${server}`, () => {
      /** `rival` is stored once, after the rules have been asked and before the write is sent. */
      async function serveInvoices(options: object, rival?: object) {
        const hooks = { pre: 0, post: 0 };
        const schema = new Schema({ status: String, note: String, seen: Number });
        for (const name of ['save', 'deleteOne'] as const) {
          schema.pre(name, { document: true, query: false }, async function () {
            if (hooks.pre++ === 0 && rival)
              await this.collection.updateOne({ _id: this._id }, { $set: rival });
          });
          schema.post(name, { document: true, query: false }, () => void hooks.post++);
        }
        const Invoice = (server === 'a replica set' ? bench.connection : standalone).model('Invoice', schema);
        const invoices = recordsOf(
          await bench.listen(jsonapi([resource(Invoice, options)])),
          Invoice,
          'invoices',
        );
        return { invoices, hooks, id: await invoices.insert({ status: 'draft' }) };
      }

      it('lets one of several parallel transitions through', async () => {
        const { invoices, id } = await serveInvoices({ authorize: isDraft });

        const responses = await Promise.all(times(6, (n) => invoices.patch(id, { status: `state ${n}` })));

        const statuses = responses.map(({ status }) => status);
        expect(statuses.toSorted()).to.deep.equal([200, 403, 403, 403, 403, 403]);
        expect((await invoices.stored()).status).to.equal(`state ${statuses.indexOf(200)}`);
      });

      const rules = {
        authorize: [{ authorize: isDraft }, 403],
        writable: [{ fields: { note: { writable: isDraft } } }, 403],
        readableWhere: [{ fields: { note: { readableWhere: () => ({ status: 'draft' }) } } }, 400],
      } as const;
      for (const [rule, [options, status]] of Object.entries(rules)) {
        it(`still holds for ${rule} when an update is written`, async () => {
          const { invoices, id } = await serveInvoices(options, { status: 'paid' });

          expectError(await invoices.patch(id, { note: 'late' }), status);

          expect(await invoices.stored()).to.not.have.property('note');
        });
      }

      const removals = {
        deleteOne: undefined,
        save: (document) => document.set('note', 'removed').save(),
      };
      for (const [way, remove] of Object.entries(removals)) {
        it(`still holds when a delete is written by ${way}`, async () => {
          const { invoices, hooks, id } = await serveInvoices(
            { authorize: isDraft, remove },
            { status: 'paid' },
          );

          expectError(await invoices.api.delete(`/invoices/${id}`), 403);

          expect(await invoices.stored()).to.have.keys('_id', 'status');
          expect(hooks.post).to.equal(0);
        });
      }

      it('is asked again after a change that does not matter, without running a hook twice', async () => {
        const { invoices, hooks, id } = await serveInvoices({ authorize: isDraft }, { seen: 1 });

        const { commands } = await recordCommands(invoices.model.db, () =>
          invoices.update(id, { note: 'a' }),
        );

        expect(await invoices.stored()).to.include({ note: 'a', seen: 1 });
        expect(hooks).to.deep.equal({ pre: 1, post: 1 });
        expect(commands.filter(({ body }) => body.startTransaction)).to.deep.equal([]);
      });

      it('lets parallel writes that it allows all apply', async () => {
        const { invoices, id } = await serveInvoices({ authorize: isDraft });

        await Promise.all(times(20, (n) => invoices.update(id, n % 2 ? { note: 'a' } : { seen: n })));

        expect(await invoices.stored())
          .to.include({ note: 'a' })
          .and.have.property('seen');
      });
    });
  }
});

describe('a link that races the delete of its target, under strict', () => {
  const bench = useWorkbench();

  async function serveTasks(onDelete, hooks = {}) {
    const Project = bench.model('Project', {});
    const definition = { project: { type: Schema.Types.ObjectId, ref: 'Project' } };
    const tasks = await bench.things(
      definition,
      { onDelete, hooks },
      { strict: true, authorize: () => true },
    );
    return {
      tasks,
      Project,
      linking: (id) => ({ relationships: { project: { data: link('projects', id) } } }),
    };
  }

  for (const onDelete of ['restrict', 'unlink', 'cascade']) {
    it(`never dangles under '${onDelete}'`, async () => {
      const { tasks, Project, linking } = await serveTasks(onDelete);

      for (let round = 0; round < 12; round += 1) {
        const [{ id }, task] = [await Project.create({}), await tasks.insert({})];
        const ways = [
          () => tasks.post({}, linking(id)),
          () => tasks.patch(task, {}, linking(id)),
          () => tasks.api.patch(`/things/${task}/relationships/project`, { data: link('projects', id) }),
          () =>
            tasks.api.operations(times(2, () => ({ op: 'add', data: { type: 'things', ...linking(id) } }))),
        ];
        const [linked, deleted] = await Promise.all([ways[round % 4](), tasks.api.delete(`/projects/${id}`)]);

        expect(linked.status, linked.text).to.be.oneOf([200, 201, 404]);
        expect(deleted.status, deleted.text).to.be.oneOf([204, 409]);
        expect(await tasks.model.exists({ project: id }).then(Boolean)).to.equal(deleted.status === 409);
      }
    });
  }

  it('is refused when the delete commits between its check and its write', async () => {
    let interrupt: (() => Promise<unknown>) | undefined;
    const before = { only: ['update'], run: () => [interrupt, (interrupt = undefined)][0]?.() };
    const { tasks, Project, linking } = await serveTasks('restrict', { before });
    const [{ id }, task] = [await Project.create({}), await tasks.insert({})];
    interrupt = () => tasks.api.delete(`/projects/${id}`).expect(204);
    const add = { op: 'add', data: { type: 'things', ...linking(id) } };

    const response = await tasks.api.operations([{ op: 'update', data: link('things', task) }, add]);

    expectError(response, 404, { code: 'related_not_found' });
    expect(await tasks.count()).to.equal(1);
  });

  it('does not keep many parallel links to one target from succeeding', async () => {
    const { tasks, Project, linking } = await serveTasks('restrict');
    const { id } = await Project.create({});

    await Promise.all(times(100, () => tasks.create({}, linking(id))));

    expect(await tasks.model.countDocuments({ project: id })).to.equal(100);
    expect(await bench.connection.collection('jsonapi_locks').countDocuments()).to.equal(0);
  });
});
