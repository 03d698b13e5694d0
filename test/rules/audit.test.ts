import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';
import { warningsOf } from '../support/warnings.js';

const to = (ref: string, more = {}) => ({ type: Schema.Types.ObjectId, ref, ...more });
const authorize = () => true;

describe('api.audit()', () => {
  const bench = useWorkbench();
  const found = (code: string, models, options = {}) =>
    jsonapi(models, { authorize, ...options })
      .audit()
      .filter((finding) => finding.code === code)
      .map(({ type, field }) => (field ? `${type} ${field}` : type));
  const strictly =
    (models, options = {}) =>
    () =>
      jsonapi(models, { strict: true, authorize, ...options });

  it('finds a type with no rules, which strict does not start with', () => {
    const [Open, Scoped] = [bench.model('Open', {}), bench.model('Scoped', {})];
    const models = [resource(Open, { only: [] }), resource(Scoped, { scope: () => ({}) })];

    const [finding, ...others] = jsonapi(models).audit();

    expect(finding).to.have.keys('code', 'type', 'message').and.include({ code: 'no_rules', type: 'opens' });
    expect(others).to.deep.equal([]);
    expect(strictly(models, { authorize: undefined })).to.throw(/no_rules: Open .*scope/);
    expect(strictly(models)().audit()).to.deep.equal([]);
  });

  describe('secret_served', () => {
    const secrets = [
      'password',
      'hashedPassword',
      'salt',
      'resetToken',
      'apiKey',
      'clientSecret',
      'password_digest',
      'APIKey',
      'refreshtoken',
    ];
    const harmless = [
      'tokenCount',
      'keywords',
      'hashtags',
      'passwordChangedAt',
      'monkey',
      'publicKey',
      'secretary',
    ];
    const strings = (names: string[]) => Object.fromEntries(names.map((name) => [name, String]));

    it('finds a secret by its name, at any depth', () => {
      const inner = {
        oauth: { access_token: String },
        devices: [{ pushToken: String }],
        logins: { type: Map, of: new Schema({ secret: String }) },
      };
      const User = bench.model('User', {
        ...strings([...secrets, ...harmless]),
        ...inner,
        hasPassword: Boolean,
      });

      const paths = [...secrets, 'oauth.access_token', 'devices.pushToken', 'logins.secret'];
      expect(found('secret_served', [User])).to.have.members(paths.map((path) => `users ${path}`));
      expect(strictly([User])).to.throw(/User\.oauth\.access_token .*hidden: true/);
    });

    it('passes one that is not readable, or that fields or expose names', () => {
      const User = bench.model('User', {
        ...strings(['password', 'salt', 'token']),
        hash: { type: String, select: false },
      });
      const fields = { password: { writeOnly: true }, salt: { hidden: true }, token: {} };

      expect(strictly([resource(User, { fields })])().audit()).to.deep.equal([]);
      expect(strictly([resource(User, { expose: ['token'] })])().audit()).to.deep.equal([]);
    });
  });

  it('warns once at start-up of secrets and unlisted subtypes, and of nothing else', async () => {
    const User = bench.model('User', { password: String });
    const Admin = User.discriminator('Admin', new Schema({}));
    const hiding = resource(User, { fields: { password: { hidden: true } } });

    const warnings = await warningsOf('JSONAPI_AUDIT', () => jsonapi([User]));

    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('User.password').and.include('Admin').and.not.include('no_rules');
    expect(found('unlisted_subtype', [hiding])).to.deep.equal(['admins']);
    expect(await warningsOf('JSONAPI_AUDIT', () => jsonapi([hiding, Admin]))).to.deep.equal([]);
    expect(await warningsOf('JSONAPI_AUDIT', strictly([hiding]))).to.deep.equal([]);
  });

  it('finds a masked field that no allow-list keeps from queries', () => {
    const Card = bench.model(
      'Card',
      new Schema(
        { label: String, number: { type: String, get: () => '****' } },
        { toJSON: { getters: true } },
      ),
    );
    const lists = { query: { filter: ['label'], sort: ['label'] }, findBy: [['label']] };

    expect(found('masked_queryable', [Card])).to.deep.equal(['cards number']);
    expect(found('masked_queryable', [resource(Card, lists)])).to.deep.equal([]);
  });

  it('finds a wide onDelete that reaches a to-many or misses a nested reference', () => {
    const Tag = bench.model('Tag', {});
    const Post = bench.model('Post', { main: to('Tag'), tags: [to('Tag')], lines: [{ tag: to('Tag') }] });
    const own = { main: { onDelete: 'cascade' }, tags: { onDelete: 'unlink' } } as const;
    const wide = (options, routerOptions?) =>
      found('wide_on_delete', [Tag, resource(Post, options)], routerOptions);

    expect(wide({ onDelete: 'cascade' })).to.deep.equal(['posts tags', 'posts lines.tag']);
    expect(wide({}, { defaults: { onDelete: 'restrict' } })).to.deep.equal(['posts lines.tag']);
    expect(wide({ fields: own })).to.deep.equal([]);
    expect(wide({ onDelete: 'unlink', fields: { 'lines.tag': { onDelete: 'ignore' } } })).to.deep.equal([]);
    expect(strictly([Tag, resource(Post, { onDelete: 'cascade' })])).to.throw(/wide_on_delete/);
  });

  it('finds a scope under the collation of a schema', () => {
    const Task = bench.model(
      'Task',
      new Schema({ team: String }, { collation: { locale: 'en', strength: 2 } }),
    );

    expect(found('loose_collation', [resource(Task, { scope: () => ({ team: 'red' }) })])).to.deep.equal([
      'tasks',
    ]);
    expect(found('loose_collation', [Task])).to.deep.equal([]);
  });

  it('finds find_by on a type that cannot be listed', () => {
    const Invoice = bench.model('Invoice', { number: Number });

    expect(found('open_find_by', [resource(Invoice, { only: ['read'] })])).to.deep.equal(['invoices']);
    expect(found('open_find_by', [resource(Invoice, { only: ['read'], findBy: [['id']] })])).to.deep.equal(
      [],
    );
  });

  it('advises an index for an inverse, an onDelete field and a key, also under strict', () => {
    const person = new Schema({ name: String, nick: { type: String, unique: true } });
    person.virtual('posts', { ref: 'Post', localField: '_id', foreignField: 'author' });
    const Person = bench.model('Person', person);
    const Post = bench.model('Post', {
      author: to('Person'),
      editor: to('Person'),
      owner: to('Person', { index: true }),
    });
    const fields = { editor: { onDelete: 'unlink' }, owner: { onDelete: 'restrict' } } as const;
    const models = [resource(Person, { findBy: [['name'], ['nick'], ['id']] }), resource(Post, { fields })];

    expect(found('missing_index', models, { strict: true })).to.deep.equal([
      'people name',
      'posts author',
      'posts editor',
    ]);
  });
});
