import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, type RouterOptions } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { mediaType, serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

describe('Idempotency-Key', () => {
  const connection = useDatabase();
  const Note = connection.model('Note', new mongoose.Schema({ text: { type: String, unique: true } }));
  const entries = () => connection.collection('jsonapi_idempotency');

  const note = (text: string, id?: string) => ({ data: { type: 'notes', id, attributes: { text } } });
  const key = { 'Idempotency-Key': 'key-1' };
  const serveNotes = (options: RouterOptions = {}) =>
    serve(jsonapi([Note], { idempotency: { caller: (req) => req.get('X-Caller') ?? 'ada' }, ...options }));

  const writes = {
    'a create': (api) => api.post('/notes', note('new')),
    'an update': (api, id) => api.patch(`/notes/${id}`, note('new', id)),
    'a delete': (api, id) => api.delete(`/notes/${id}`),
    'a bulk create': (api) => api.post('/notes/_bulk/create', { data: [note('a').data, note('b').data] }),
    operations: (api) => api.operations([{ op: 'add', ...note('new') }]),
  };

  for (const [name, send] of Object.entries(writes)) {
    it(`repeats the response to ${name}, and neither its write nor its hooks`, async () => {
      const calls: string[] = [];
      const hooks = {
        before: () => void calls.push('before'),
        afterCommit: () => void calls.push('afterCommit'),
      };
      const api = await serveNotes({ hooks });
      const { id } = await Note.create({ text: 'old' });
      const first = await send(api, id).set(key);
      expect(first.status, first.text).to.be.within(200, 204);
      expect(calls.splice(0)).to.include('afterCommit');
      await Note.deleteMany();

      const repeat = await send(api, id).set(key);

      expect([repeat.status, repeat.text]).to.deep.equal([first.status, first.text]);
      for (const header of ['content-type', 'location', 'etag', 'cache-control'])
        expect(repeat.headers[header], header).to.equal(first.headers[header]);
      expect(first.headers).to.not.have.property('idempotent-replayed');
      expect(repeat.headers['idempotent-replayed']).to.equal('true');
      expect(await Note.countDocuments()).to.equal(0);
      expect(calls).to.deep.equal([]);
    });
  }

  it('refuses the key for another body, URL or method', async () => {
    const api = await serveNotes();
    const { id } = await Note.create({ text: 'old' });
    const url = `/notes/${id}`;
    await api.patch(url, note('new', id)).set(key).expect(200);
    const before = await snapshot(connection);

    for (const send of [
      () => api.patch(url, note('other', id)),
      () => api.patch(`${url}?fields[notes]=text`, note('new', id)),
      () => api.put(url, note('new', id)),
      () => api.delete(url),
    ])
      expectError(await send().set(key), 422, { code: 'idempotency_key_reused', header: 'Idempotency-Key' });

    expect(await snapshot(connection)).to.deep.equal(before);
  });

  it('keeps callers apart, even where name and key join to the same text', async () => {
    const api = await serveNotes();

    for (const [caller, given] of [
      ['a', 'bc'],
      ['ab', 'c'],
      ['b', 'bc'],
    ])
      await api
        .post('/notes', note(caller))
        .set({ 'X-Caller': caller, 'Idempotency-Key': given })
        .expect(201);

    expect(await Note.countDocuments()).to.equal(3);
  });

  it('leaves the key free after a refusal', async () => {
    const api = await serveNotes();
    await Note.create({ text: 'taken' });

    expectError(await api.post('/notes', note('taken')).set(key), 409, { code: 'duplicate_key' });
    expect(await entries().countDocuments()).to.equal(0);
    await api.post('/notes', note('free')).set(key).expect(201);
  });

  it('repeats a conditional write, whose own first run made its tag stale', async () => {
    const api = await serveNotes();
    const { id } = await Note.create({ text: 'old' });
    const { etag } = (await api.get(`/notes/${id}`)).headers;
    const send = () => api.patch(`/notes/${id}`, note('new', id)).set({ ...key, 'If-Match': etag });

    await send().expect(200);
    const repeat = await send().expect(200);

    expect(repeat.headers['idempotent-replayed']).to.equal('true');
  });

  for (const [ttlSeconds, lifetime] of [
    [undefined, 86_400],
    [600, 600],
  ] as const) {
    it(`keeps a key for ${lifetime} s, under an index that then removes it`, async () => {
      const api = await serveNotes({ idempotency: { caller: () => 'ada', ttlSeconds } });
      const sent = Date.now();

      await api.post('/notes', note('new')).set(key).expect(201);

      const { expiresAt } = (await entries().findOne())!;
      expect(expiresAt.getTime() - lifetime * 1000).to.be.within(sent, Date.now());
      const expiring = (await entries().indexes()).filter((index) => index.expireAfterSeconds === 0);
      expect(expiring.map((index) => index.key)).to.deep.equal([{ expiresAt: 1 }]);
    });
  }

  it('frees an expired key that the server has not removed yet', async () => {
    const api = await serveNotes();
    await api.post('/notes', note('first')).set(key).expect(201);
    await entries().updateOne({}, { $set: { expiresAt: new Date(0) } });

    await api.post('/notes', note('second')).set(key).expect(201);

    expect([await Note.countDocuments(), await entries().countDocuments()]).to.deep.equal([2, 1]);
  });

  it('takes a key of 1 to 255 characters', async () => {
    const api = await serveNotes();
    const send = (length: number) =>
      api.post('/notes', note('new')).set('Idempotency-Key', 'k'.repeat(length));

    for (const length of [0, 256])
      expectError(await send(length), 400, { code: 'invalid_header', header: 'Idempotency-Key' });
    await send(255).expect(201);
  });

  it('writes nothing for a caller without a name, who would share responses with others', async () => {
    const api = await serveNotes({ idempotency: { caller: (req) => req.get('X-Caller')! }, onError() {} });

    expectError(await api.post('/notes', note('new')).set(key), 500, { code: 'internal_error' });
    expect(await snapshot(connection)).to.deep.equal({});
  });

  it('stores nothing for a read, a write without a key, or a router without the option', async () => {
    const [api, without] = [await serveNotes(), await serveNotes({ idempotency: undefined })];

    await api.get('/notes').set(key).expect(200);
    await api.post('/notes', note('a')).expect(201);
    await without.post('/notes', note('b')).set(key).expect(201);

    expect(await snapshot(connection)).to.have.all.keys('notes');
  });

  // Entries outlive a deployment, so each release has to read these. Add new formats; never edit this one.
  describe('with entries of the format v: 1', () => {
    const id = '65a000000000000000000001';
    const expiresAt = new Date('2999-01-01T00:00:00Z');
    const created = {
      _id: 'ft6ylnor6Vj3I2tCiafkrtXLMCy7HVmf6UzZ4NQsIlI',
      v: 1,
      request: '-6eUPtZX5JfoX_H7gfEvEKBY1qKGfyINRg-7GNog3vM',
      expiresAt,
      status: 201,
      headers: { 'Content-Type': mediaType, Location: `https://api.example/notes/${id}` },
      body: Buffer.from(
        'H4sIAAAAAAAAA22LsQ2EMBDAdnEdoU8BxW1z/wQpFAki9wiEMhBzsBhKj1vbJ3PJSZeInGxhLTEnBN95qmNU0ybsWAJCyhYKjjgiDL1+XvA41GyN33+L2xx2Q/jpdF/UWh8T+zu9cwAAAA==',
        'base64',
      ),
    };
    const deleted = {
      _id: 'vtX1JW4vvXn-Bcdj8NovrG0S6LwWDyD_SBFhLlODtVs',
      v: 1,
      request: '8r4t5m5NmpoSxBLvJu1wbc9h0Tzk3fIbzpWamLagwug',
      expiresAt,
      status: 204,
      headers: {},
    };

    beforeEach(() => entries().insertMany([created, deleted] as object[]));

    it('replays a response with a body', async () => {
      const api = await serveNotes();

      const response = await api.post('/notes', note('café')).set(key).expect(201);

      expect(response.body).to.deep.equal({
        jsonapi: { version: '1.1' },
        data: { type: 'notes', id, attributes: { text: 'café' } },
      });
      expect(response.headers).to.include({
        'content-type': mediaType,
        location: created.headers.Location,
        'idempotent-replayed': 'true',
      });
      expect(await Note.countDocuments()).to.equal(0);
    });

    it('replays a response without one', async () => {
      const api = await serveNotes();

      const response = await api.delete(`/notes/${id}`).set('Idempotency-Key', 'key-2').expect(204);

      expect(response.headers['idempotent-replayed']).to.equal('true');
    });

    it('refuses their key for another request', async () => {
      const api = await serveNotes();

      expectError(await api.post('/notes', note('tea')).set(key), 422, { code: 'idempotency_key_reused' });
    });
  });
});
