import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;
const to = (ref: string) => ({ type: Schema.Types.ObjectId, ref });

describe('the Allow header and the OpenAPI document', () => {
  const connection = useDatabase();
  const id = '65f0c0de0000000000000001';

  const note = new Schema({
    editor: to('Person'),
    owner: to('Person'),
    creator: { ...to('Person'), immutable: true },
    readers: [to('Person')],
    auditors: [to('Person')],
  });
  note.method('softDelete', () => undefined);
  const person = new Schema({ name: String });
  person.virtual('notes', { ref: 'Note', localField: '_id', foreignField: 'editor' });
  person.virtual('entries', { ref: 'Entry', localField: '_id', foreignField: 'person' });
  const Note = connection.model('Note', note);
  const Person = connection.model('Person', person);
  const Entry = connection.model('Entry', new Schema({ person: to('Person') }));

  const relationships = {
    notes: ['editor', 'owner', 'creator', 'readers', 'auditors'],
    people: ['notes', 'entries'],
    entries: ['person'],
  };
  /** Every URL that the router answers, whether or not the document has it. */
  const paths = [
    '/operations',
    '/people/{id}/greet',
    ...Object.entries(relationships).flatMap(([type, names]) => [
      `/${type}`,
      `/${type}/{id}`,
      ...['create', 'update', 'upsert', 'delete'].map((name) => `/${type}/_bulk/${name}`),
      ...names.flatMap((name) => [`/${type}/{id}/${name}`, `/${type}/{id}/relationships/${name}`]),
    ]),
  ];

  const routerWith = (defaults = {}) =>
    jsonapi(
      [
        resource(Note, { fields: { owner: { readOnly: true }, auditors: { readOnly: true } } }),
        resource(Person, { actions: { greet: () => undefined } }),
        resource(Entry, { only: ['list', 'read', 'bulk'] }),
      ],
      { defaults },
    );

  for (const defaults of [
    {},
    { except: ['create', 'read'] },
    { except: ['bulk', 'replace'] },
    { only: ['list', 'read'] },
  ]) {
    it(`list the same methods for every path, with the defaults ${JSON.stringify(defaults)}`, async () => {
      const router = routerWith(defaults);
      const api = await serve(router);
      const described = router.openapi().paths;
      expect(paths).to.include.members(Object.keys(described));

      for (const path of paths) {
        const { headers } = await api.options(path.replace('{id}', id)).expect(204);
        const allowed = headers.allow
          .toLowerCase()
          .split(', ')
          .filter((method) => method !== 'head' && method !== 'options');
        expect(allowed, path).to.have.members(Object.keys(described[path] ?? {}));
      }
    });
  }

  it('leave out what cannot work, and keep the methods in order', async () => {
    const api = await serve(routerWith());
    const expected = {
      '/notes': 'GET, HEAD, POST, OPTIONS',
      [`/people/${id}`]: 'GET, HEAD, PATCH, PUT, DELETE, OPTIONS',
      [`/notes/${id}`]: 'GET, HEAD, PATCH, PUT, OPTIONS',
      '/notes/_bulk/delete': 'OPTIONS',
      '/entries/_bulk/upsert': 'OPTIONS',
      [`/notes/${id}/relationships/readers`]: 'GET, HEAD, PATCH, POST, DELETE, OPTIONS',
      [`/notes/${id}/relationships/auditors`]: 'GET, HEAD, OPTIONS',
      [`/notes/${id}/relationships/creator`]: 'GET, HEAD, OPTIONS',
      [`/people/${id}/relationships/entries`]: 'GET, HEAD, OPTIONS',
    };

    for (const [path, allow] of Object.entries(expected))
      expect((await api.options(path)).headers.allow, path).to.equal(allow);
  });

  it('leave a request for such a method its own error, not a 405', async () => {
    const api = await serve(routerWith());
    await Note.create({ _id: id });
    await Person.create({ _id: id });

    expectError(await api.delete(`/notes/${id}`), 403, { code: 'action_not_allowed' });
    const response = await api.patch(`/notes/${id}/relationships/owner`, { data: { type: 'people', id } });
    expectError(response, 403, { code: 'read_only_field' });
    expect(await Note.findById(id).lean()).to.not.have.property('owner');
  });
});
