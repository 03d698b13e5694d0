import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import mongoose from 'mongoose';
import type { Test } from 'supertest';
import { modelsReady, openDatabase } from '../support/database.js';
import { startMongod, type Mongod } from '../support/mongod.js';
import { eventually } from './eventually.js';
import { raceModels } from './race-models.js';
import { committedOn, patienceMs, startRouter, type RouterProcess } from './router-processes.js';

describe('a three-node replica set whose primary is killed under load', function () {
  this.timeout(4 * patienceMs);
  let mongod: Mongod;
  let connection: mongoose.Connection;
  let models: ReturnType<typeof raceModels>;
  const routers: RouterProcess[] = [];

  before(async () => {
    mongod = await startMongod({ topology: 'three-nodes' });
    connection = await openDatabase({ uri: mongod.uri });
    // With a shorter timeout, a busy machine holds elections of its own.
    await eventually(() => setElectionTimeout(4000));
    models = raceModels(connection);
    await modelsReady(connection);
    await Promise.all([0, 1].map(async () => routers.push(await startRouter(connection, mongod.uri))));
  });

  after(async () => {
    await Promise.all(routers.map((router) => router.kill()));
    await connection?.destroy();
    await mongod?.stop();
  });

  async function setElectionTimeout(electionTimeoutMillis: number): Promise<void> {
    const admin = connection.getClient().db('admin');
    const { config } = await admin.command({ replSetGetConfig: 1 });
    const settings = { ...config.settings, electionTimeoutMillis };
    await admin.command({ replSetReconfig: { ...config, version: config.version + 1, settings } });
  }

  it('fails no request, and applies each exactly once and whole', async () => {
    const { Board, Country, Folder, Label, Player, Slug, Tag, Team } = models;
    const board = await Board.create({});
    const primary = await mongod.primary();

    const failures: string[] = [];
    const expectedHooks: string[] = [];
    const acknowledged = { labels: [], teams: [], folders: [], slugs: [], countries: [] } as Record<
      string,
      string[]
    >;

    /** Sends a request that should get `status`, and run `afterCommit` as many times as `writes`. */
    async function send(request: Test, status: number, writes = 1) {
      const name = randomUUID();
      const response = await request.set('X-Request', name);
      if (response.status !== status) throw new Error(`${request.method} ${request.url}: ${response.text}`);
      expectedHooks.push(...Array(writes).fill(name));
      return response.body;
    }
    const named = (type: string, text: string) => ({ data: { type, attributes: { text } } });

    const rounds: ((api: RouterProcess, name: string) => Promise<void>)[] = [
      async function plainCreateAndLink(api, name) {
        const { data } = await send(api.post('/labels', named('labels', name)), 201);
        acknowledged.labels.push(data.id);
        const linkage = { data: [{ type: 'labels', id: data.id }] };
        await send(api.post(`/boards/${board.id}/relationships/labels`, linkage), 200);
      },
      async function plainUpdateAndDelete(api, name) {
        const { id } = (await send(api.post('/tags', named('tags', name)), 201)).data;
        await send(api.patch(`/tags/${id}`, { data: { type: 'tags', id, attributes: { uses: 1 } } }), 200);
        const { data } = await send(api.get(`/tags/${id}`), 200, 0);
        expect(data.attributes.uses).to.equal(1);
        await send(api.delete(`/tags/${id}`), 204);
      },
      async function transaction(api, name) {
        const team = { type: 'teams', lid: 'team' };
        const player = { type: 'players', attributes: { name }, relationships: { team: { data: team } } };
        const operations = [{ ...team, attributes: { name } }, player, player].map((data) => ({
          op: 'add',
          data,
        }));
        const body = await send(api.operations(operations), 200, 3);
        acknowledged.teams.push(body['atomic:results'][0].data.id);
      },
      async function guardedWrites(api, name) {
        const { data } = await send(
          api.post('/folders', named('folders', name)).set('Idempotency-Key', name),
          201,
        );
        acknowledged.folders.push(data.id);
        const url = `/folders/${data.id}`;
        const change = { data: { type: 'folders', id: data.id, attributes: { uses: 1 } } };
        await send(api.patch(url, change).set('If-Match', (await api.get(url)).headers.etag), 200);
      },
      async function upsertAndClientId(api, name) {
        const upsert = { op: 'find_or_create', find_by: ['text'], ...named('slugs', name) };
        const [{ data, meta }] = (await send(api.operations([upsert]), 200))['atomic:results'];
        expect(meta.created).to.equal(true);
        acknowledged.slugs.push(data.id);
        await send(api.post('/countries', { data: { type: 'countries', id: name } }), 201);
        acknowledged.countries.push(name);
      },
    ];

    // Each client goes on until it has finished three rounds that began after the kill.
    const clients = routers.flatMap((api) => rounds.map((round) => ({ api, round, finished: 0 })));
    let killed = false;
    await Promise.all(
      clients.map(async (client) => {
        for (let afterKill = 0; afterKill < 3;) {
          if (killed) afterKill += 1;
          await client.round(client.api, randomUUID()).catch((error) => failures.push(error.message));
          client.finished += 1;
          if (!killed && clients.every(({ finished }) => finished >= 3))
            killed = process.kill(primary.pid, 'SIGKILL');
        }
      }),
    );

    expect(failures).to.deep.equal([]);
    expect((await mongod.primary()).pid).to.not.equal(primary.pid);
    const stored = (model, filter = {}) => model.collection.find(filter).toArray();
    const ids = async (model, filter = {}) => (await stored(model, filter)).map(({ _id }) => String(_id));
    expect(await ids(Label)).to.have.members(acknowledged.labels);
    expect((await stored(Board))[0].labels.map(String)).to.have.members(acknowledged.labels);
    expect(await ids(Tag)).to.deep.equal([]);
    expect(await ids(Team)).to.have.members(acknowledged.teams);
    const memberships = (await stored(Player)).map(({ team }) => String(team));
    expect(memberships).to.have.members([...acknowledged.teams, ...acknowledged.teams]);
    expect(await ids(Folder)).to.have.members(acknowledged.folders);
    expect(await ids(Folder, { uses: 1 })).to.have.members(acknowledged.folders);
    expect(await ids(Slug)).to.have.members(acknowledged.slugs);
    expect(await ids(Country)).to.have.members(acknowledged.countries);
    expect((await committedOn(routers)).sort()).to.deep.equal(expectedHooks.sort());
  });
});
