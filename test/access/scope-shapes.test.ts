import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { useSwitchableApi } from '../support/switchable-api.js';

const { Schema } = mongoose;

describe('a scope on schemas of other shapes', () => {
  const connection = useDatabase();
  const mount = useSwitchableApi();
  const User = connection.model('User', new Schema({ name: String }));
  const folderSchema = new Schema({
    name: { type: String, unique: true },
    owner: { type: Schema.Types.ObjectId, ref: 'User' },
    members: [{ type: Schema.Types.ObjectId, ref: 'User' }],
    org: { slug: { type: String, lowercase: true }, label: String },
    shares: [{ with: String, revoked: Boolean }],
    secret: { type: String, select: false },
    tenant: { type: String, default: 'public' },
  });
  const Folder = connection.model('Folder', folderSchema);
  const Loose = connection.model(
    'Loose',
    new Schema({ tenant: String }, { strict: false, strictQuery: true }),
  );
  const crateSchema = new Schema({ name: String, tenant: String });
  crateSchema.pre('find', function () {
    this.setQuery({ name: { $ne: 'archived' } });
  });
  const Crate = connection.model('Crate', crateSchema);

  const serveWith = (scope, model: typeof Folder = Folder) =>
    mount(jsonapi([User, resource(model, { scope })], { onError: () => {} }));
  const create = (api, attributes = {}) => api.post('/folders', { data: { type: 'folders', attributes } });
  const namesIn = async (api, path = '/folders') =>
    (await api.get(path)).body.data.map(({ attributes }) => attributes.name);

  it('takes a document for a reference, as Mongoose does', async () => {
    const user = await User.create({ name: 'Ada' });
    await Folder.create({ name: 'other' });
    const api = serveWith(() => ({ owner: user }));

    expect((await create(api, { name: 'own' })).body.data.relationships.owner.data.id).to.equal(user.id);
    expect(await namesIn(api)).to.deep.equal(['own']);
  });

  it('makes the caller a member of a new document when it asks for membership', async () => {
    const user = await User.create({ name: 'Ada' });

    expect((await create(serveWith(() => ({ members: user._id })))).status).to.equal(201);
    expect((await Folder.findOne().lean()).members.map(String)).to.deep.equal([user.id]);
  });

  it("fills in a nested path beside the client's values, through its setter", async () => {
    const api = serveWith(() => ({ 'org.slug': 'ACME' }));

    const { body } = await create(api, { name: 'own', org: { label: 'Acme' } });
    const changed = await api.patch(body.data.links.self, {
      data: { ...body.data, attributes: { org: { slug: 'globex' } } },
    });

    expectError(changed, 403, { code: 'out_of_scope' });
    expect((await Folder.findOne().lean()).org).to.deep.equal({ slug: 'acme', label: 'Acme' });
  });

  it('fills in a field ahead of its default, and one that is never selected', async () => {
    const api = serveWith(() => ({ tenant: 'acme', secret: 'key' }));

    const { status, text } = await create(api, { name: 'own' });

    expect(status).to.equal(201);
    expect(text).to.not.include('secret');
    expect(await Folder.findOne().select('+secret').lean()).to.include({ tenant: 'acme', secret: 'key' });
    expect(await namesIn(api)).to.deep.equal(['own']);
  });

  it('treats a list for a single value as the choice that Mongoose makes of it', async () => {
    await Folder.create([
      { name: 'own', tenant: 'acme' },
      { name: 'other', tenant: 'globex' },
    ]);
    const api = serveWith(() => ({ tenant: ['acme', 'initech'] }));

    expect(await namesIn(api)).to.deep.equal(['own']);
    expectError(await create(api, { name: 'new' }), 403, { code: 'out_of_scope' });
  });

  it('answers 409 for a unique value that another tenant holds', async () => {
    await Folder.create({ name: 'taken', tenant: 'globex' });

    const response = await create(
      serveWith(() => ({ tenant: 'acme' })),
      { name: 'taken' },
    );

    expectError(response, 409, { code: 'duplicate_key', pointer: '/data/attributes/name' });
    expect(response.text).to.not.include('globex');
  });

  it("survives a find hook that replaces the query's filter", async () => {
    await Crate.create([
      { name: 'own', tenant: 'acme' },
      { name: 'archived', tenant: 'acme' },
      { name: 'other' },
    ]);

    expect(
      await namesIn(
        serveWith(() => ({ tenant: 'acme' }), Crate),
        '/crates',
      ),
    ).to.deep.equal(['own']);
  });

  const misspelt = {
    'in a nested object': { 'org.slgu': null },
    'in an array of subdocuments': { 'shares.revokd': { $ne: true } },
    'inside $elemMatch': { shares: { $elemMatch: { with: 'ada', revokd: { $ne: true } } } },
  };

  for (const [where, filter] of Object.entries(misspelt)) {
    it(`answers 500 for an unknown path ${where}`, async () => {
      await Folder.create({ name: 'closed', shares: [{ with: 'ada', revoked: true }] });
      expectError(await serveWith(() => filter).get('/folders'), 500, { code: 'internal_error' });
    });
  }

  it('answers 500 for an unknown path where Mongoose would drop it', async () => {
    await Loose.create({ tenant: 'globex' });
    expectError(await serveWith(() => ({ tennant: 'acme' }), Loose).get('/looses'), 500, {
      code: 'internal_error',
    });
  });

  it('never estimates the total of a large collection', async () => {
    await Loose.collection.insertMany(
      Array.from({ length: 1100 }, (_, index) => ({ tenant: index ? 'globex' : 'acme' })),
    );

    const { meta } = (await serveWith(() => ({ tenant: 'acme' }), Loose).get('/looses?page[size]=1')).body;

    expect(meta.page.total).to.equal(1);
    expect(meta.page).to.not.have.property('estimated');
  });
});
