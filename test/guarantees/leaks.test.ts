import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, JsonApiError, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { eventually } from './eventually.js';
import { failCommand, stopFailing } from './fail-point.js';

const { Schema } = mongoose;
const appName = 'leaks';

describe('sessions, transactions and cursors', function () {
  this.timeout(60_000);
  const connection = useDatabase({ appName });
  const Tag = connection.model('Tag', new Schema({ text: { type: String, unique: true, required: true } }));
  const Post = connection.model('Post', new Schema({ tags: [{ type: Schema.Types.ObjectId, ref: 'Tag' }] }));

  afterEach(() => stopFailing(connection));

  const add = (text?: string) => ({ op: 'add', data: { type: 'tags', attributes: { text } } });

  function openOnServer(): Promise<object[]> {
    const ours = [
      { type: 'idleSession', appName },
      { type: 'idleCursor', ns: { $regex: `^${connection.name}` } },
    ];
    return connection
      .getClient()
      .db('admin')
      .aggregate([{ $currentOp: { idleSessions: true, idleCursors: true } }, { $match: { $or: ours } }])
      .toArray();
  }

  const expectNothingOpen = () =>
    eventually(async () => {
      // The driver has no public count of its sessions.
      expect(connection.getClient()['s'].activeSessions.size, 'sessions').to.equal(0);
      expect(await openOnServer()).to.deep.equal([]);
    });

  /** More tags than a cursor's first batch holds. */
  async function postWithManyTags() {
    const tags = await Tag.insertMany(Array.from({ length: 250 }, (_, index) => ({ text: `tag ${index}` })));
    return Post.create({ tags: tags.map(({ _id }) => _id) });
  }

  it('are closed after each kind of failure in a transaction', async () => {
    const after = ({ document }) => {
      if (document.text === 'refused') throw new JsonApiError({ status: 402 });
      if (document.text === 'broken') throw new Error('A bug in a hook.');
    };
    const api = await serve(jsonapi([resource(Tag, { hooks: { after } })], { onError() {} }));
    const failures = [
      [add(), 422, 'invalid_value'],
      [add('first'), 409, 'duplicate_key'],
      [add('refused'), 402, 'payment_required'],
      [add('broken'), 500, 'internal_error'],
      [{ op: 'remove', ref: { type: 'tags', id: 'f'.repeat(24) } }, 404, 'not_found'],
    ] as const;

    for (const [operation, status, code] of failures) {
      expectError(await api.operations([add('first'), operation]), status, { code });
      await expectNothingOpen();
    }
    expect(await Tag.countDocuments()).to.equal(0);
  });

  it('are closed after a write that the server refuses for good', async () => {
    const api = await serve(jsonapi([Tag], { onError() {} }));
    const unknownError = 8;
    await failCommand(connection, { appName, command: 'insert' }, { errorCode: unknownError });

    expectError(await api.operations([add('first')]), 500, { code: 'internal_error' });

    await expectNothingOpen();
    expect(await Tag.countDocuments()).to.equal(0);
  });

  it('are closed on the server while a hook hangs past the deadline, and here once it returns', async () => {
    let wake: (() => void) | undefined;
    const hooks = { after: () => new Promise<void>((resolve) => (wake = resolve)) };
    const api = await serve(jsonapi([Tag], { hooks, limits: { timeoutMs: 300 }, onError() {} }));

    // A busy machine may run out of time before the hook.
    while (!wake) expectError(await api.operations([add('first')]), 503, { code: 'timeout' });

    await eventually(async () => expect(await openOnServer()).to.deep.equal([]));
    wake();
    await expectNothingOpen();
    expect(await Tag.countDocuments()).to.equal(0);
  });

  it('are closed after a read that a limit cuts short', async () => {
    const { id } = await postWithManyTags();
    const api = await serve(jsonapi([Tag, Post], { limits: { included: 150, relatedIds: 150 } }));

    expectError(await api.get(`/posts/${id}?include=tags`), 400, { code: 'limit_exceeded' });
    await expectNothingOpen();

    // Its look-up of the tags is cut short, and a pipeline takes over.
    await api.get('/posts?filter[tags.text][startsWith]=tag').expect(200);
    await expectNothingOpen();
  });

  it('are closed after a cursor fails between two batches', async () => {
    const { id } = await postWithManyTags();
    const api = await serve(jsonapi([Tag, Post]));
    const cursorLost = { errorCode: 6 };
    await failCommand(connection, { appName, command: 'getMore' }, cursorLost);

    const response = await api.get(`/posts/${id}?include=tags`).expect(200);

    expect(response.body.included).to.have.length(250);
    await expectNothingOpen();
  });

  it('are closed after clients hang up in a transaction, whose writes are whole or absent', async () => {
    const hangUps = new Map<string, () => void>();
    let finished = 0;
    async function after({ req, document }): Promise<void> {
      if (req.socket.destroyed) return;
      const closed = new Promise((resolve) => req.socket.once('close', resolve));
      hangUps.get(document.text)!();
      await closed;
      finished += 1;
    }
    const api = await serve(jsonapi([Tag], { hooks: { after } }));
    const names = ['a', 'b', 'c', 'd', 'e'];

    for (const name of names) {
      const request = api.operations([add(name), add(`${name} too`)]);
      hangUps.set(name, () => request.abort());
      request.end(() => {});
    }
    await eventually(() => expect(finished).to.equal(names.length));

    await expectNothingOpen();
    const stored = await Tag.distinct('text');
    for (const name of names) expect(stored.includes(`${name} too`)).to.equal(stored.includes(name));
  });
});
