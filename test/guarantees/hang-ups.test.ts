import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { mediaType, serve } from '../support/serve.js';
import { eventually } from './eventually.js';

const { Schema } = mongoose;

/** Sends a request on a connection of its own, and gives a function that hangs up. */
function start(url: string, method = 'GET', body?: object): () => void {
  const sent = request(url, { method, agent: false, headers: body && { 'Content-Type': mediaType } });
  sent.on('error', () => {}).end(body && JSON.stringify(body));
  return () => sent.destroy();
}

describe('a client that hangs up', () => {
  const connection = useDatabase();
  const Note = connection.model('Note', new Schema({ rank: Number, text: String }));
  const Memo = connection.model(
    'Memo',
    new Schema({ rank: Number, text: String, note: { type: Schema.Types.ObjectId, ref: 'Note' } }).pre(
      'find',
      () => {},
    ),
  );

  let errors: unknown[];
  const onError = (error: unknown) => errors.push(error);
  /** Each slow query would take 100 s. */
  const serveSlow = (condition: string) => {
    const scope = ({ req }) => ({
      $where: `if (${condition}) sleep(${req.query.sort ? 10 : 1000}); return true`,
    });
    return serve(
      jsonapi([resource(Note, { scope }), resource(Memo, { scope })], {
        onError,
        limits: { timeoutMs: 120_000 },
        pagination: { maxSize: 200 },
      }),
    );
  };
  const running = async (command: string) => {
    const filter = {
      op: { $ne: 'none' },
      'command.$db': connection.name,
      [`command.${command}`]: { $exists: true },
    };
    const { inprog } = await connection
      .getClient()
      .db('admin')
      .command({ currentOp: 1, ...filter });
    return inprog.length;
  };

  beforeEach(async () => {
    errors = [];
    for (const model of [Note, Memo])
      await model.insertMany(Array.from({ length: 120 }, (_, rank) => ({ rank })));
  });

  for (const path of ['notes', 'memos']) {
    for (const [command, condition, query] of [
      ['find', 'true', 'page[size]=200'],
      ['count', 'this.rank > 5', 'page[size]=1'],
      ['getMore', 'this.rank > 5', 'page[size]=200'],
    ]) {
      it(`has the running ${command} of its read of ${path} killed, and no error is reported`, async () => {
        // Two of these do not fit in the first batch.
        if (command === 'getMore')
          await connection
            .collection(path)
            .updateMany({ rank: { $lt: 2 } }, { $set: { text: 'x'.repeat(9e6) } });
        const api = await serveSlow(condition);
        const hangUp = start(`${api.url}/${path}?${query}`);
        await eventually(async () => expect(await running(command)).to.equal(1));

        hangUp();

        await eventually(async () => expect(await running(command)).to.equal(0));
        expect(errors).to.deep.equal([]);
      });
    }
  }

  it('does not stop the read of another client', async () => {
    const api = await serveSlow('true');
    const hangUp = start(`${api.url}/notes?page[size]=200`);
    await eventually(async () => expect(await running('find')).to.equal(1));
    const other = api.get('/notes?page[size]=200&sort=rank').then((response) => response);
    await eventually(async () => expect(await running('find')).to.equal(2));

    hangUp();

    expect((await other).body.data).to.have.length(120);
    await eventually(async () => expect(await running('find')).to.equal(0));
  });

  /** A router whose `before` hook waits until the client has gone. */
  async function servePausing() {
    const calls = { before: 0, resumed: 0, afterCommit: 0 };
    const hooks = {
      async before({ req }) {
        calls.before += 1;
        await eventually(() => expect(req.socket.closed).to.equal(true));
        // Longer than a running command is given.
        await sleep(150);
        calls.resumed += 1;
      },
      afterCommit: () => (calls.afterCommit += 1),
    };
    return { calls, api: await serve(jsonapi([Note, Memo], { hooks, onError })) };
  }

  it('has no further query sent for its read', async () => {
    const { api, calls } = await servePausing();

    const { commands } = await recordCommands(connection, async () => {
      const hangUp = start(`${api.url}/memos?include=note`);
      await eventually(() => expect(calls.before).to.equal(1));
      hangUp();
      await eventually(() => expect(calls.resumed).to.equal(1));
      await Note.countDocuments();
    });

    expect(commands.map(({ name }) => name)).to.deep.equal(['aggregate']);
    expect(errors).to.deep.equal([]);
  });

  it('has its write go on to the end', async () => {
    const { api, calls } = await servePausing();
    const hangUp = start(`${api.url}/notes`, 'POST', {
      data: { type: 'notes', attributes: { text: 'kept' } },
    });
    await eventually(() => expect(calls.before).to.equal(1));

    hangUp();

    await eventually(() => expect(calls.afterCommit).to.equal(1));
    expect(await Note.countDocuments({ text: 'kept' })).to.equal(1);
    expect(errors).to.deep.equal([]);
  });
});
