import { expect } from 'chai';
import { dataOf, link, newId, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { servePress } from './press.js';

const user = (attributes: object, id?: string) => ({ data: { type: 'users', id, attributes } });

describe('namedIds', () => {
  const bench = useWorkbench();

  it('reads as the id does, with the same number of queries', async () => {
    const { api, ann } = await servePress(bench);
    await api.get('/users/me/posts');

    for (const rest of ['', '/posts', '/relationships/posts']) {
      const byId = await recordCommands(bench.connection, () => api.get(`/users/${ann.id}${rest}`));
      const byName = await recordCommands(bench.connection, () => api.get(`/users/me${rest}`));

      expect(dataOf(byName.result)).to.deep.equal(dataOf(byId.result));
      expect(byName.commands).to.have.length(byId.commands.length);
    }
  });

  it('writes on each route', async () => {
    const { api, users, posts, ann, hello } = await servePress(bench);
    const name = async () => (await users.stored({ _id: ann._id }))?.name;

    expect(dataOf(await api.patch('/users/me', user({ name: 'a' }))).id).to.equal(ann.id);
    expect(await name()).to.equal('a');
    dataOf(await api.put('/users/me', user({ name: 'b' }, ann.id)));
    expect(await name()).to.equal('b');
    dataOf(await api.post('/users/me/rename', { name: 'c' }));
    expectError(await api.patch('/users/me', user({ name: 'd' }, 'me')), 409, { code: 'id_mismatch' });
    expect(await name()).to.equal('c');
    dataOf(await api.delete('/users/me/relationships/posts', { data: [link('posts', hello.id)] }));
    expect((await posts.stored({ _id: hello._id })).author).to.equal(null);
    expect((await api.delete('/users/me')).status).to.equal(204);
    expect(await name()).to.equal(undefined);
  });

  it('answers alike for nothing, a missing id and one out of scope, and shows no id', async () => {
    let answer: unknown;
    const { api, eve } = await servePress(bench, {
      users: { namedIds: { me: () => answer }, clientIds: 'allow' },
    });
    const before = await snapshot(bench.connection);
    const texts = new Set<string>();

    for (answer of [undefined, null, false, '', 'malformed', newId(), eve._id]) {
      for (const response of [
        await api.get('/users/me'),
        await api.get('/users/me/posts'),
        await api.patch('/users/me', user({ name: 'a' }, String(newId()))),
        await api.put('/users/me', user({ name: 'a' }, eve.id)),
        await api.post('/users/me/rename', {}),
        await api.delete('/users/me'),
      ])
        texts.add(expectError(response, 404).detail);
    }

    expect([...texts]).to.deep.equal(['There is no resource of the type "users" that "me" stands for.']);
    expect(await snapshot(bench.connection)).to.deep.equal(before);
  });

  it('shows no id when a refused write is answered as a 404', async () => {
    const scope = ({ action }) => (action === 'read' ? { team: 'red' } : {});
    const { api, eve } = await servePress(bench, {
      users: { scope, authorize: ({ action }) => action === 'read' },
    });

    const response = await api.patch('/users/me', user({ name: 'a' }, 'wrong')).set('X-User', eve.id);

    expectError(response, 404);
    expect(response.text).to.not.include(eve.id);
  });

  it('takes an id, a document or a query for one, and fails the request for anything else', async () => {
    let answer: unknown;
    const reported: Error[] = [];
    const { api, users, ann } = await servePress(bench, {
      users: { namedIds: { me: () => answer } },
      router: { onError: (error) => reported.push(error as Error) },
    });

    for (answer of [ann.id, ann._id, ann, { _id: ann._id }, users.model.findOne({ name: 'ann' })])
      expect(dataOf(await api.get('/users/me')).id).to.equal(ann.id);
    for (answer of [true, [ann.id], { $ne: null }, { _id: { $ne: null } }]) {
      expectError(await api.get('/users/me'), 500);
      expect(reported.pop()?.message).to.include('namedIds.me of "users" must give an id');
    }
  });

  it('is asked once, in the transaction, for If-Match and its write', async () => {
    const [ids, sessions] = [[], []];
    const next = ({ session }) => sessions.push(session) && ids.shift();
    const things = await bench.things({ n: Number }, { namedIds: { next } });
    const [first, second] = [await things.insert({ n: 1 }), await things.insert({ n: 2 })];
    ids.push(first, first, second);

    const { etag } = (await things.api.get('/things/next')).headers;
    expect((await things.api.delete('/things/next').set('If-Match', etag)).status).to.equal(204);

    expect(sessions.map(Boolean)).to.deep.equal([false, true]);
    expect(await things.stored()).to.include({ n: 2 });
  });

  it('gives a repeated delete its stored answer, although the name stands for another by then', async () => {
    const latest = () => bench.connection.model('Thing').findOne().sort('-n');
    const things = await bench.things(
      { n: Number },
      { namedIds: { latest } },
      { idempotency: { caller: () => 'a' } },
    );
    for (const n of [1, 2]) await things.insert({ n });

    for (let count = 0; count < 2; count += 1)
      expect((await things.api.delete('/things/latest').set('Idempotency-Key', 'k')).status).to.equal(204);

    expect(await things.list()).to.have.length(1);
  });

  it('is plain text beside findBy, and is refused in an href', async () => {
    const { api, users } = await servePress(bench);
    const id = await users.insert({ team: 'red', name: 'me' });

    expect(dataOf(await api.get('/users/me?findBy=name')).id).to.equal(id);
    expectError(await api.operations([{ op: 'remove', href: '/users/me' }]), 400, { code: 'invalid_href' });
  });

  it('keeps a client from taking a name as a String id', async () => {
    const things = await bench.things(
      { _id: { type: String, lowercase: true } },
      { namedIds: { me: () => 'ann' } },
    );

    for (const id of ['me', 'ME']) expectError(await things.post({}, { id }), 422, { pointer: '/data/id' });
    await things.create({}, { id: 'ann' });

    expect((await things.read('me')).id).to.equal('ann');
    expect(await things.count()).to.equal(1);
  });
});
