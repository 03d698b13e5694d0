import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import express from 'express';
import { closeDatabase, openDatabase, replicaSetUri } from './support/database.js';
import { clientFor, serve } from './support/serve.js';
import { snapshot } from './support/snapshot.js';

// The signals and process groups used here are POSIX only.
(process.platform === 'win32' ? describe.skip : describe)('npm start', function () {
  this.timeout(120_000);

  let temp;
  let runs;

  beforeEach(() => {
    temp = mkdtempSync(path.join(tmpdir(), 'blog-example-'));
    runs = [];
  });

  afterEach(async () => {
    await Promise.all(runs.map((run) => run.stop()));
    rmSync(temp, { recursive: true, force: true });
  });

  function npmStart(env = {}) {
    // A process group of its own, as a terminal would give it.
    const npm = spawn('npm', ['start'], {
      cwd: new URL('..', import.meta.url),
      env: { ...process.env, PORT: '0', TMPDIR: temp, npm_config_update_notifier: 'false', ...env },
      detached: true,
    });
    const run = {
      pid: npm.pid,
      output: '',
      ended: once(npm, 'close'),
      async until(condition) {
        while (!condition()) {
          if (npm.exitCode !== null || npm.signalCode !== null) expect.fail(`It ended:\n${run.output}`);
          await sleep(20);
        }
      },
      async client() {
        await run.until(() => run.output.includes('Ctrl-C'));
        return clientFor(/http:\/\/127\.0\.0\.1:\d+/.exec(run.output)[0]);
      },
      async stop() {
        npm.kill('SIGTERM');
        await run.ended;
      },
    };
    for (const stream of [npm.stdout, npm.stderr]) stream.on('data', (text) => (run.output += text));
    runs.push(run);
    return run;
  }

  const dataFolders = () => readdirSync(temp).filter((name) => name.startsWith('jsonapi-mongod-'));

  function liveProcesses() {
    return execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' })
      .trim()
      .split('\n')
      .map((line) => line.trim().split(/\s+/))
      .filter(([, , state]) => !state.startsWith('Z'))
      .map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
  }

  function family(pid, processes = liveProcesses()) {
    const children = processes.filter(({ parent }) => parent === pid);
    return [pid, ...children.flatMap((child) => family(child.pid, processes))];
  }

  async function expectNothingLeft(pids) {
    const survivors = () => liveProcesses().filter(({ pid }) => pids.includes(pid));
    expect(dataFolders()).to.deep.equal([]);
    // The compiler's helper process ends by itself, a moment after its parent.
    for (let tries = 0; tries < 20 && survivors().length > 0; tries++) await sleep(50);
    expect(survivors()).to.deep.equal([]);
  }

  it('serves the seeded blog, with transactions, and prints a request that works', async () => {
    const run = npmStart();
    const api = await run.client();

    expect((await api.get('/').redirects(2)).text).to.include('swagger-ui');
    const list = await api.get(/curl '(.+)'/.exec(run.output)[1]);
    expect(list.status).to.equal(200);
    expect(list.body.data).to.have.length(3);
    expect([...new Set(list.body.included.map(({ type }) => type))]).to.have.members(['people', 'tags']);
    expect(list.text).to.not.include('passwordHash');

    const written = await api.operations([
      {
        op: 'find_or_create',
        find_by: ['text'],
        data: { type: 'tags', lid: 't', attributes: { text: 'new' } },
      },
      {
        op: 'add',
        params: { include: ['tags'] },
        data: {
          type: 'articles',
          attributes: { title: 'Indexes' },
          relationships: { tags: { data: [{ type: 'tags', lid: 't' }] } },
        },
      },
    ]);
    expect(written.status, written.text).to.equal(200);
    expect(written.body['atomic:results'][1].included[0].attributes.text).to.equal('new');
  });

  const interruptions = {
    'Ctrl-C': (pid) => process.kill(-pid, 'SIGINT'),
    'SIGINT to npm alone': (pid) => process.kill(pid, 'SIGINT'),
    'SIGTERM to npm alone': (pid) => process.kill(pid, 'SIGTERM'),
  };

  for (const [name, interrupt] of Object.entries(interruptions)) {
    it(`leaves no process and no data after ${name}`, async () => {
      const run = npmStart();
      await run.client();
      const pids = family(run.pid);
      expect(dataFolders()).to.have.length(1);

      interrupt(run.pid);
      await run.ended;

      await expectNothingLeft(pids);
    });
  }

  it('leaves nothing when it is stopped while MongoDB starts', async () => {
    const run = npmStart();
    await run.until(() =>
      dataFolders().some((name) => readdirSync(path.join(temp, name), { recursive: true }).length > 1),
    );
    const pids = family(run.pid);

    await run.stop();

    await expectNothingLeft(pids);
  });

  it('says so, and leaves no data, when the port is taken', async () => {
    const other = await serve(express());
    const run = npmStart({ PORT: new URL(other.url).port });

    const [exitCode] = await run.ended;
    await other.close();

    expect(exitCode).to.equal(1);
    expect(run.output).to.include('is in use. Set PORT');
    expect(dataFolders()).to.deep.equal([]);
  });

  describe('with MONGODB_URI', () => {
    let connection;
    let env;

    beforeEach(async () => {
      connection = await openDatabase();
      env = { MONGODB_URI: replicaSetUri().replace('/?', `/${connection.name}?`) };
    });

    afterEach(() => closeDatabase(connection));

    it('serves the data that is there, and neither drops nor adds any', async () => {
      await connection.collection('tags').insertOne({ text: 'mine' });
      const before = await snapshot(connection);

      const run = npmStart(env);
      const response = await (await run.client()).get('/tags');
      expect(dataFolders()).to.deep.equal([]);
      await run.stop();

      expect(response.body.data.map((tag) => tag.attributes.text)).to.deep.equal(['mine']);
      expect(await snapshot(connection)).to.deep.equal(before);
    });

    it('seeds a database that has no collections, and never again', async () => {
      const first = npmStart(env);
      await first.client();
      await first.stop();
      const { deletedCount } = await connection.collection('articles').deleteMany({});
      const before = await snapshot(connection);

      await npmStart(env).client();

      expect(deletedCount).to.equal(3);
      expect(await snapshot(connection)).to.deep.equal(before);
    });
  });
});
