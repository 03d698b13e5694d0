import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'chai';
import { replicaSetUri, useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { clientFor } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

describe('the multi-tenant example', () => {
  const connection = useDatabase({ keepData: true });
  let server;
  let ended;
  let output = '';
  let api;

  before(async function () {
    this.timeout(120_000);
    server = spawn(process.execPath, ['--import', 'tsx/esm', 'examples/multi-tenant/server.ts'], {
      cwd: new URL('../..', import.meta.url),
      env: { ...process.env, PORT: '0', MONGODB_URI: replicaSetUri().replace('/?', `/${connection.name}?`) },
    });
    ended = once(server, 'close');
    await new Promise<void>((resolve, reject) => {
      for (const stream of [server.stdout, server.stderr]) {
        stream.on('data', (text) => (output += text).includes('Ctrl-C') && resolve());
      }
      ended.then(() => reject(new Error(`It ended:\n${output}`)));
    });
    api = clientFor(/http:\/\/127\.0\.0\.1:\d+/.exec(output)[0]);
  });

  afterEach(() => expect(output).to.match(/Ctrl-C stops it\.\n$/));

  after(async () => {
    server.kill('SIGTERM');
    await ended;
  });

  const tokenOf = (name) => new RegExp(`# ${name},.*\\n.*Bearer ([\\w-]+)`).exec(output)[1];
  const as = (name, request) => request.set('Authorization', `Bearer ${tokenOf(name)}`);
  const stored = (collection, filter) => connection.collection(collection).findOne(filter);
  const idOf = async (collection, filter) => String((await stored(collection, filter))._id);
  const newTask = (title, project) => ({
    type: 'tasks',
    attributes: { title },
    relationships: { project: { data: { type: 'projects', ...project } } },
  });

  it('prints a request that shows each tenant its own projects and tasks', async () => {
    const url = /'(http:[^']+)'/.exec(output)[1];
    const acme = await as('Amara', api.get(url));
    const globex = await as('Greta', api.get(url));

    expect(acme.body.data[0].attributes).to.deep.equal({ name: 'Website', budget: 12000 });
    expect(acme.text).to.include('Write the copy').and.not.include('Merger').and.not.include('Call the bank');
    expect(globex.body.data.map(({ attributes }) => attributes.name)).to.deep.equal(['Merger']);
    expect(globex.body.included.map(({ attributes }) => attributes.title)).to.deep.equal(['Call the bank']);
  });

  it('answers 401 without a valid token, and stores no token', async () => {
    const { tokenHash } = await stored('users', { name: 'Amara' });

    for (const header of ['', 'Bearer', 'Bearer wrong', `Bearer ${tokenHash}`, tokenOf('Amara')]) {
      const response = await api.get('/projects').set('Authorization', header);
      expectError(response, 401, { code: 'unauthorized' });
      expect(response.headers['www-authenticate']).to.equal('Bearer');
    }
    expect(JSON.stringify(await snapshot(connection))).to.not.include(tokenOf('Amara'));
  });

  it("serves the caller on the host's own route, without the tenant or the hash", async () => {
    const { body, type } = await as('Milo', api.get('/users/me'));

    expect(type).to.equal('application/vnd.api+json');
    expect(body.data.attributes).to.deep.equal({ name: 'Milo', role: 'member' });
    expect((await as('Milo', api.get(body.data.links.self))).body.data).to.deep.equal(body.data);
  });

  it("answers 404 for another tenant's project, as a target and as a link", async () => {
    const id = await idOf('projects', { name: 'Merger' });
    const before = await snapshot(connection);

    expectError(await as('Amara', api.get(`/projects/${id}`)), 404, { code: 'not_found' });
    expectError(await as('Amara', api.delete(`/projects/${id}`)), 404, { code: 'not_found' });
    expectError(await as('Amara', api.post('/tasks', { data: newTask('Look', { id }) })), 404, {
      code: 'related_not_found',
    });
    expect(await snapshot(connection)).to.deep.equal(before);
  });

  it('keeps budgets, the audit log and changes to projects from members', async () => {
    const projects = await as('Milo', api.get('/projects'));

    expect(projects.body.data[0].attributes).to.deep.equal({ name: 'Website' });
    expectError(await as('Milo', api.get('/projects?filter[budget][gt]=1')), 400, { code: 'unknown_field' });
    expectError(await as('Milo', api.get('/audit-entries')), 403, { code: 'forbidden' });
    expectError(await as('Milo', api.delete(projects.body.data[0].links.self)), 403, { code: 'forbidden' });
  });

  it('lets members edit themselves only, and not their role', async () => {
    const edit = async (name, attributes) => {
      const id = await idOf('users', { name });
      return as('Milo', api.patch(`/users/${id}`, { data: { type: 'users', id, attributes } }));
    };

    expect((await edit('Milo', { name: 'Milo', role: 'member' })).status).to.equal(200);
    expectError(await edit('Milo', { role: 'admin' }), 403, { code: 'read_only_field' });
    expectError(await edit('Amara', { name: 'Nobody' }), 403, { code: 'forbidden' });
    expect(await stored('users', { name: 'Milo' })).to.include({ role: 'member' });
  });

  it("creates in the caller's tenant, even under a name that another tenant has", async () => {
    const response = await as(
      'Greta',
      api.operations([
        {
          op: 'find_or_create',
          find_by: ['name'],
          data: { type: 'projects', lid: 'p', attributes: { name: 'Website' } },
        },
        { op: 'add', data: newTask('Buy a domain', { lid: 'p' }) },
      ]),
    );

    expect(response.status, response.text).to.equal(200);
    const task = await stored('tasks', { title: 'Buy a domain' });
    expect(task.tenant).to.equal('globex');
    expect(await stored('projects', { _id: task.project })).to.include({ tenant: 'globex', name: 'Website' });
  });

  it('completes a task once, and audits what was committed only', async () => {
    const id = await idOf('tasks', { title: 'Choose a font' });
    const complete = () => as('Milo', api.post(`/tasks/${id}/complete`, {}));
    const rename = { op: 'update', data: { type: 'tasks', id, attributes: { title: 'Renamed' } } };

    expect((await complete()).body.data.attributes.completedAt).to.be.a('string');
    expectError(await complete(), 409, { code: 'already_completed' });
    const refused = await as('Milo', api.operations([rename, { op: 'remove', ref: { type: 'tasks', id } }]));
    expectError(refused, 403, { code: 'forbidden', pointer: '/atomic:operations/1' });

    const log = await as('Amara', api.get(`/audit-entries?filter[subject]=tasks/${id}&include=actor`));
    expect(log.body.data.map(({ attributes }) => attributes.action)).to.deep.equal(['complete']);
    expect(log.body.included[0].attributes.name).to.equal('Milo');
  });

  it('deletes a project softly', async () => {
    const data = { type: 'projects', attributes: { name: 'Short-lived' } };
    const { location } = (await as('Amara', api.post('/projects', { data }))).headers;

    expect((await as('Amara', api.delete(location))).status).to.equal(204);
    expectError(await as('Amara', api.get(location)), 404, { code: 'not_found' });
    expect((await stored('projects', { name: 'Short-lived' })).deletedAt).to.be.a('date');
  });
});
