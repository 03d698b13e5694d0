import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, JsonApiError, resource } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { useSwitchableApi } from '../support/switchable-api.js';

const { Schema } = mongoose;

describe('the remove option', () => {
  const connection = useDatabase();
  const mount = useSwitchableApi();
  const pageSchema = new Schema({ title: String, deletedBy: String });
  pageSchema.method('softDelete', function (by) {
    return this.set({ deletedBy: by }).save();
  });
  const Page = connection.model('Page', pageSchema);
  const Link = connection.model('Link', new Schema({ page: { type: Schema.Types.ObjectId, ref: 'Page' } }));

  const softly = {
    scope: () => ({ deletedBy: null }),
    remove: (page, { req }) => page.softDelete(req.get('User')),
  };
  const serveWith = (options) =>
    mount(jsonapi([resource(Page, options), resource(Link, { onDelete: 'cascade' })]));
  const deletes = {
    DELETE: (api, ref) => api.delete(`/pages/${ref.id}`),
    'a bulk delete': (api, ref) => api.post('/pages/_bulk/delete', { data: [ref] }),
    'an operation': (api, ref) => api.operations([{ op: 'remove', ref }]),
  };
  let ref;

  beforeEach(async () => {
    ref = { type: 'pages', id: (await Page.create({ title: 'Home' })).id };
    await Link.create({ page: ref.id });
  });

  for (const [name, send] of Object.entries(deletes)) {
    it(`replaces the deletion in ${name}, and onDelete with it`, async () => {
      const api = serveWith(softly);

      expect((await send(api, ref).set('User', 'ada')).status).to.be.oneOf([200, 204]);

      expect(await Page.findById(ref.id).lean()).to.include({ title: 'Home', deletedBy: 'ada' });
      expect((await api.get('/links')).body.data[0].relationships.page.data).to.equal(null);
      expectError(await send(api, ref), 404, { code: 'not_found' });
    });

    it(`is named in the refusal of ${name} when a model deletes softly without it`, async () => {
      const error = expectError(await send(serveWith({}), ref), 403, { code: 'action_not_allowed' });

      expect(error.detail).to.include('remove');
      expect(await Page.countDocuments()).to.equal(1);
    });
  }

  it('runs after authorize and between the hooks of a delete', async () => {
    const ran = [];
    const step = (name) => (context) => ran.push(`${name} ${context.action}`) > 0;
    const hooks = { before: step('before'), after: step('after'), afterCommit: step('afterCommit') };

    await serveWith({
      authorize: step('authorize'),
      hooks,
      remove: (_page, context) => step('remove')(context),
    }).delete(`/pages/${ref.id}`);

    expect(ran).to.deep.equal(
      ['authorize', 'before', 'remove', 'after', 'afterCommit'].map((name) => `${name} delete`),
    );
  });

  it('rolls back with its request, though it passes no session', async () => {
    const before = await snapshot(connection);
    const missing = { type: 'pages', id: new mongoose.Types.ObjectId().toString() };
    const refusing = { ...softly, hooks: { after: () => Promise.reject(new JsonApiError({ status: 409 })) } };

    const bulk = await serveWith({ remove: softly.remove })
      .post('/pages/_bulk/delete', { data: [ref, missing] })
      .set('User', 'ada');
    expectError(bulk, 404, { code: 'not_found', pointer: '/data/1' });
    expectError(await serveWith(refusing).delete(`/pages/${ref.id}`).set('User', 'ada'), 409, {
      code: 'conflict',
    });

    expect(await snapshot(connection)).to.deep.equal(before);
  });
});
