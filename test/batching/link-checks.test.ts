import { expect } from 'chai';
import express from 'express';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { mediaType, serve } from '../support/serve.js';

/** Holds callers until `count` of them have come, and lets them all go in one turn of the event loop. */
function barrier(count: number) {
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  let left = count;
  return () => {
    left -= 1;
    if (left === 0) open();
    return opened;
  };
}

describe('the link checks of requests that arrive together', () => {
  const connection = useDatabase();
  const Label = connection.model('Label', new mongoose.Schema({ _id: String, owner: String }));
  const Note = connection.model(
    'Note',
    new mongoose.Schema({ text: String, labels: [{ type: String, ref: 'Label' }] }),
  );

  beforeEach(() => Label.insertMany(['a', 'b', 'c'].map((_id) => ({ _id, owner: _id }))));

  const note = (text: string, ...ids: string[]) => ({
    type: 'notes',
    attributes: { text },
    relationships: { labels: { data: ids.map((id) => ({ type: 'labels', id })) } },
  });

  /** Each request waits just before its link check, for as long as `wait` says. */
  function serveNotes(wait, labelOptions = {}, options = {}) {
    const authorize = async ({ req }) => {
      await wait(req);
      return true;
    };
    const router = jsonapi([resource(Note, { authorize }), resource(Label, labelOptions)], options);
    return serve(express().use(express.json({ type: mediaType }), router));
  }

  async function together(requests: ((api) => Promise<{ status: number; body }>)[], labelOptions = {}) {
    const api = await serveNotes(barrier(requests.length), labelOptions);
    const { result, commands } = await recordCommands(connection, () =>
      Promise.all(requests.map((request) => request(api))),
    );
    const lookups = commands.filter(({ name, collection }) => name === 'find' && collection === 'labels');
    return { responses: result, statuses: result.map(({ status }) => status), lookups };
  }

  const posting = (data) => (api) => api.post('/notes', { data });
  const stored = async () =>
    (await Note.find().sort('text').lean()).map(({ text, labels }) => [text, ...labels].join(' '));

  it('are one query, and each request gets its own verdict', async () => {
    const { responses, statuses, lookups } = await together(
      [note('1', 'a'), note('2', 'b', 'gone'), note('3', 'c', 'a'), note('4', '')].map(posting),
    );

    expect(statuses).to.deep.equal([201, 404, 201, 404]);
    expect(responses[1].body.errors[0].source.pointer).to.equal('/data/relationships/labels/data/1');
    expect(lookups).to.have.length(1);
    expect(await stored()).to.deep.equal(['1 a', '3 c a']);
  });

  it('keep no answer for a later request', async () => {
    const api = await serveNotes(() => undefined);
    await api.post('/notes', { data: note('1', 'a') }).expect(201);
    await api.post('/notes', { data: note('2', 'new') }).expect(404);
    await Label.deleteOne({ _id: 'a' });
    await Label.create({ _id: 'new' });

    await api.post('/notes', { data: note('3', 'a') }).expect(404);
    await api.post('/notes', { data: note('4', 'new') }).expect(201);
    expect(await stored()).to.deep.equal(['1 a', '4 new']);
  });

  it('do not take the answer of a query that was sent before the request asked', async () => {
    const sent = barrier(2);
    const onCommand = ({ command }) => command.find === 'labels' && void sent();
    const api = await serveNotes((req) => req.body.data.attributes.text === 'late' && sent());
    connection.getClient().on('commandStarted', onCommand);
    try {
      const late = api.post('/notes', { data: note('late', 'b') }).then((response) => response);
      await api.post('/notes', { data: note('early', 'a') }).expect(201);
      expect((await late).status).to.equal(201);
    } finally {
      connection.getClient().off('commandStarted', onCommand);
    }
    expect(await stored()).to.deep.equal(['early a', 'late b']);
  });

  it('stay apart under a scope, so that no caller links to what only another sees', async () => {
    const as = (owner, data) => (api) => api.post('/notes', { data }).set('X-Owner', owner);
    const scope = ({ req }) => ({ owner: req.get('X-Owner') });

    const { statuses } = await together([as('a', note('1', 'a')), as('b', note('2', 'a'))], { scope });

    expect(statuses).to.deep.equal([201, 404]);
    expect(await stored()).to.deep.equal(['1 a']);
  });

  it('stay apart in transactions, each of which sees its own writes', async () => {
    const adding = (id) => (api) =>
      api.operations([
        { op: 'add', data: { type: 'labels', id } },
        { op: 'add', data: note(id, id, 'a') },
      ]);

    const { statuses, lookups } = await together([adding('x'), adding('y')]);

    expect(statuses).to.deep.equal([200, 200]);
    expect(lookups.map(({ body }) => body.filter._id.$in.join(' '))).to.have.members(['a x', 'a y']);
    expect(await stored()).to.deep.equal(['x x a', 'y y a']);
  });

  it('leave huge ids to a query of their own', async () => {
    const huge = 'x'.repeat(30_000);

    const { statuses, lookups } = await together([note('1', huge), note('2', 'a')].map(posting));

    expect(statuses).to.deep.equal([404, 201]);
    expect(lookups.map(({ body }) => body.filter._id)).to.have.members([huge, 'a']);
    expect(await stored()).to.deep.equal(['2 a']);
  });

  it('are not cut short by the deadline of a request that is out of time', async () => {
    const api = await serveNotes(barrier(2), {}, { limits: { timeoutMs: 1500 }, onError: () => undefined });

    // The first is answered at its deadline, while it still waits. The second then sets both going.
    await api.post('/notes', { data: note('expired', 'a') }).expect(503);
    await api.post('/notes', { data: note('fresh', 'b') }).expect(201);

    expect(await stored()).to.deep.equal(['fresh b']);
  });
});
