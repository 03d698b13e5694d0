import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource, type ResourceOptions } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;
const objectId = 'abcdefabcdefabcdefabcdef';

describe('ids from the client', () => {
  const connection = useDatabase();
  const Note = connection.model('Note', new Schema({ text: String }));
  const Country = connection.model('Country', new Schema({ _id: String, name: String }));
  const Label = connection.model('Label', new Schema({ _id: { type: String, default: () => 'generated' } }));

  const serveNotes = (clientIds: ResourceOptions['clientIds']) =>
    serve(jsonapi([resource(Note, { clientIds })]));
  const note = (id?: string | null) => ({ data: { type: 'notes', id } });
  const noteIds = async () => (await Note.distinct('_id')).map(String);

  it('forbids them by default where the schema generates ids', async () => {
    const api = await serve(jsonapi([Note, Label]));
    const refused = { code: 'client_id_forbidden', pointer: '/data/id' };

    expectError(await api.post('/notes', note(objectId)), 403, refused);
    expectError(await api.post('/labels', { data: { type: 'labels', id: 'mine' } }), 403, refused);
    await api.post('/labels', { data: { type: 'labels' } }).expect(201);

    expect(await noteIds()).to.be.empty;
    expect(await Label.distinct('_id')).to.deep.equal(['generated']);
  });

  it('takes a null id for none', async () => {
    const response = await (await serveNotes('forbid')).post('/notes', note(null)).expect(201);

    expect(await noteIds()).to.deep.equal([response.body.data.id]);
  });

  it('requires them by default where the schema generates none', async () => {
    const api = await serve(jsonapi([Country]));

    const error = expectError(await api.post('/countries', { data: { type: 'countries' } }), 422, {
      code: 'invalid_value',
      pointer: '/data',
    });
    await api.post('/countries', { data: { type: 'countries', id: 'no' } }).expect(201);

    expect(error.meta).to.include({ field: 'id' });
    expect(await Country.distinct('_id')).to.deep.equal(['no']);
  });

  it("requires one with 'require', though the schema could generate it", async () => {
    const api = await serveNotes('require');

    expectError(await api.post('/notes', note()), 422, { code: 'invalid_value', pointer: '/data' });
    await api.post('/notes', note(objectId)).expect(201);

    expect(await noteIds()).to.deep.equal([objectId]);
  });

  it("takes one or generates one with 'allow'", async () => {
    const api = await serveNotes('allow');

    await api.post('/notes', note(objectId)).expect(201);
    const generated = await api.post('/notes', note()).expect(201);

    expect(await noteIds()).to.have.members([objectId, generated.body.data.id]);
  });

  it("generates another with 'ignore'", async () => {
    const api = await serveNotes('ignore');

    const first = await api.post('/notes', note(objectId)).expect(201);
    const second = await api.post('/notes', note('made-up-by-the-client')).expect(201);

    expect(await noteIds())
      .to.have.members([first.body.data.id, second.body.data.id])
      .and.not.include(objectId);
  });

  it('refuses an id that the schema cannot hold', async () => {
    const api = await serve(jsonapi([Note, Country], { defaults: { clientIds: 'require' } }));

    for (const data of [note('twelve-bytes').data, { type: 'countries', id: '' }]) {
      expectError(await api.post(`/${data.type}`, { data }), 422, {
        code: 'invalid_value',
        pointer: '/data/id',
      });
    }
    expect([await Note.countDocuments(), await Country.countDocuments()]).to.deep.equal([0, 0]);
  });

  it('refuses an id that an earlier operation took', async () => {
    const api = await serveNotes('allow');
    const add = { op: 'add', ...note(objectId) };

    const response = await api.operations([add, add]);

    expectError(response, 409, { code: 'duplicate_key', pointer: '/atomic:operations/1/data/id' });
    expect(await noteIds()).to.be.empty;
  });

  it('knows a resource that was added with an id and a lid by either', async () => {
    const api = await serveNotes('allow');
    const data = { type: 'notes', id: objectId, lid: 'n' };

    await api
      .operations([
        { op: 'add', data },
        { op: 'update', data: { ...data, id: undefined, attributes: { text: 'by lid' } } },
        {
          op: 'update',
          ref: { type: 'notes', id: objectId },
          data: { ...data, attributes: { text: 'by id' } },
        },
        {
          op: 'update',
          ref: { type: 'notes', lid: 'n' },
          data: { ...data, attributes: { text: 'by both' } },
        },
      ])
      .expect(200);

    expect(await Note.findById(objectId).lean()).to.include({ text: 'by both' });
  });

  it('keeps a String id that looks like an ObjectId a string', async () => {
    const api = await serve(jsonapi([Country]));

    await api.post('/countries', { data: { type: 'countries', id: objectId } }).expect(201);

    expect((await Country.collection.findOne())!._id).to.equal(objectId);
    await api.get(`/countries/${objectId}`).expect(200);
  });

  it('serves a String id with any characters at its own link, and as an href', async () => {
    const api = await serve(jsonapi([Country]));

    for (const id of ['a/b', 'a b+c', '100%', 'who?#', 'Curaçao', '_bulk', 'relationships', '__proto__']) {
      const data = { type: 'countries', id };
      const { location } = (await api.post('/countries', { data }).expect(201)).headers;

      await api.patch(location, { data: { ...data, attributes: { name: 'Changed' } } }).expect(200);
      expect((await api.get(location)).body.data).to.deep.include({ id, attributes: { name: 'Changed' } });
      await api.operations([{ op: 'remove', href: location }]).expect(200);
    }
    expect(await Country.countDocuments()).to.equal(0);
  });
});
