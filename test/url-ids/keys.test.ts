import { expect } from 'chai';
import { Schema } from 'mongoose';
import { resource } from '../../lib/index.js';
import { dataOf, link, newId, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { post, servePress } from './press.js';

const url = '/posts/hello?findBy=slug';
const thing = (attributes: object) => ({ data: { type: 'things', attributes } });
const bySlug = { urlKeys: ['slug'] };

describe('?findBy=', () => {
  const bench = useWorkbench();

  it('reads as the id does, with the same number of queries', async () => {
    const { api, hello } = await servePress(bench);
    await api.get(url);

    for (const rest of ['', '/author', '/readers', '/relationships/author']) {
      const byId = await recordCommands(bench.connection, () => api.get(`/posts/${hello.id}${rest}`));
      const byKey = await recordCommands(bench.connection, () => api.get(`/posts/hello${rest}?findBy=slug`));

      expect(dataOf(byKey.result)).to.deep.equal(dataOf(byId.result));
      expect(byKey.commands).to.have.length(byId.commands.length);
    }
  });

  it('stays in the links of a page, which lead through the list', async () => {
    const { api, posts, ann } = await servePress(bench);
    await posts.insert({ team: 'red', title: 'Later', author: ann._id });

    for (const page of ['page[size]=1', 'page[size]=1&page[after]=']) {
      const first = await api.get(`/users/ann/posts?findBy=name&sort=title&${page}`);
      const second = await api.get(first.body.links.next);

      expect([first, second].map((each) => dataOf(each)[0].attributes.title)).to.deep.equal([
        'Hello',
        'Later',
      ]);
    }
  });

  it('writes on each route, and only to the match in scope', async () => {
    const { api, posts, ann, hello, foreign } = await servePress(bench);
    const theirs = await posts.stored({ _id: foreign._id });
    const stored = () => posts.stored({ _id: hello._id });
    const readers = '/posts/hello/relationships/readers?findBy=slug';
    const data = [link('users', ann.id)];

    expect(dataOf(await api.patch(url, post({ title: 'A' }))).id).to.equal(hello.id);
    expect(await stored()).to.include({ title: 'A' });
    dataOf(await api.put(url, post({ slug: 'hello' }, hello.id.toUpperCase())));
    expect(await stored()).to.not.have.property('title');
    dataOf(await api.post('/posts/hello/retitle?findBy=slug', { title: 'B' }));
    expect(await stored()).to.include({ title: 'B' });
    for (const [method, left] of [
      ['post', 1],
      ['delete', 0],
      ['patch', 1],
    ] as const) {
      dataOf(await api[method](readers, { data }));
      expect((await stored()).readers).to.have.length(left);
    }
    expect((await api.delete(url)).status).to.equal(204);

    expect(await posts.model.collection.find().toArray()).to.deep.equal([theirs]);
  });

  it("refuses a body with another id, the slug too, and still needs one beside a real id's URL", async () => {
    const { api, hello, foreign } = await servePress(bench);
    const before = await snapshot(bench.connection);

    for (const id of [foreign.id, 'hello'])
      for (const method of ['patch', 'put'] as const)
        expectError(await api[method](url, post({ title: 'A' }, id)), 409, {
          code: 'id_mismatch',
          pointer: '/data/id',
        });
    expectError(await api.patch(`/posts/${hello.id}`, post({ title: 'A' })), 400);

    expect(await snapshot(bench.connection)).to.deep.equal(before);
  });

  it('is a 409 for several matches in scope, and a 404 for none, where PUT creates nothing', async () => {
    const { api, posts } = await servePress(bench, { posts: { clientIds: 'allow' } });
    await posts.insert({ team: 'red', slug: 'hello' });
    const before = await snapshot(bench.connection);

    for (const [slug, status, code] of [
      ['hello', 409, 'ambiguous_match'],
      ['none', 404, 'not_found'],
    ] as const) {
      const at = (rest = '') => `/posts/${slug}${rest}?findBy=slug`;
      const responses = [
        await api.get(at()),
        await api.get(at('/author')),
        await api.patch(at(), post({ title: 'A' })),
        await api.put(at(), post({ title: 'A' }, String(newId()))),
        await api.post(at('/retitle'), { title: 'A' }),
        await api.delete(at()),
      ];
      for (const response of responses) {
        expectError(response, status, { code });
        expect(response.text).to.not.match(/[\da-f]{24}/);
      }
    }
    expect(await snapshot(bench.connection)).to.deep.equal(before);
  });

  describe('neither finds nor counts a document that is hidden by', () => {
    const hide = function () {
      this.where({ hidden: { $ne: true } });
    };
    const drop = (found) => void found.splice(0, found.length, ...found.filter((each) => !each.hidden));
    const before = { only: ['read'], run: ({ query }) => query.where({ hidden: { $ne: true } }) };
    const kinds = {
      removed: [(schema) => schema, { removed: { hidden: true } }],
      'a before hook': [(schema) => schema, { hooks: { before } }],
      'the scope for reading': [
        (schema) => schema,
        { scope: ({ action }) => (action === 'read' ? { hidden: { $ne: true } } : {}) },
      ],
      "a pre('find') hook": [(schema) => schema.pre('find', hide), {}],
      "a pre('findOne') hook": [(schema) => schema.pre('findOne', hide), {}],
      "a post('find') hook": [(schema) => schema.post('find', drop), {}],
    } as const;

    for (const [name, [prepare, options]] of Object.entries(kinds)) {
      it(name, async () => {
        const things = await bench.things(prepare(new Schema({ slug: String, n: Number, hidden: Boolean })), {
          ...bySlug,
          ...options,
        });
        const at = '/things/a?findBy=slug';
        const absent = [await things.api.get(at), await things.api.delete(at)];
        for (let count = 0; count < 3; count += 1) await things.insert({ slug: 'a', hidden: true });

        const hidden = [await things.api.get(at), await things.api.delete(at)];
        expect(hidden.map(({ text }) => text)).to.deep.equal(absent.map(({ text }) => text));

        const id = await things.insert({ slug: 'a' });
        expect(dataOf(await things.api.get(at)).id).to.equal(id);
        expect(dataOf(await things.api.patch(at, thing({ n: 1 }))).id).to.equal(id);
        expect(await things.model.collection.countDocuments({ n: 1 })).to.equal(1);

        await things.insert({ slug: 'a' });
        expectError(await things.api.get(at), 409);
        expectError(await things.api.delete(at), 409);
      });
    }

    for (const [name, options] of Object.entries({
      "its subtype's authorize": { authorize: () => false },
      "its subtype's scope": { scope: () => ({ slug: 'b' }) },
      "its subtype's switches": { except: ['read'] as const },
    })) {
      it(name, async () => {
        const Page = bench.model('Page', { slug: String });
        const Secret = Page.discriminator('Secret', new Schema({}));
        const api = await bench.serve([resource(Page, bySlug), resource(Secret, options)]);
        await Secret.create({ slug: 'a' });

        expectError(await api.get('/pages/a?findBy=slug'), 404);
        expectError(await api.delete('/pages/a?findBy=slug'), 404);
        const { id } = await Page.create({ slug: 'a' });
        expect(dataOf(await api.get('/pages/a?findBy=slug')).id).to.equal(id);
      });
    }
  });

  it("finds only a subtype's own documents on its routes", async () => {
    const Page = bench.model('Page', { slug: String });
    const Note = Page.discriminator('Note', new Schema({}));
    const api = await bench.serve([resource(Page, bySlug), Note]);
    const [, note] = [await Page.create({ slug: 'a' }), await Note.create({ slug: 'a' })];

    expect(dataOf(await api.get('/notes/a?findBy=slug')).id).to.equal(note.id);
    expectError(await api.get('/pages/a?findBy=slug'), 409);
  });

  it('applies setters, and also finds what another program stored without them', async () => {
    const { api, posts, hello } = await servePress(bench);
    const old = await posts.insert({ team: 'red', slug: 'Old/Ünï' });

    expect(dataOf(await api.get('/posts/%20HeLLo?findBy=slug')).id).to.equal(hello.id);
    expect(dataOf(await api.get(`/posts/${encodeURIComponent('Old/Ünï')}?findBy=slug`)).id).to.equal(old);
  });

  it('matches no document without the key, whatever the text or the setter', async () => {
    const set = (text: string) => (text === 'blank' ? null : text === 'bad' ? JSON.parse('{') : text);
    const things = await bench.things({ slug: { type: String, set } }, bySlug);
    for (const values of [{}, { slug: null }, { slug: '' }]) await things.insert(values);

    for (const text of ['blank', 'bad', 'null', '%E0%A4%A', '%00', encodeURIComponent('{"$ne":1}')])
      expectError(await things.api.get(`/things/${text}?findBy=slug`), 404, { code: 'not_found' });
  });

  it('reads the text in the type of the field, under its public name, also inside an object', async () => {
    const things = await bench.things(
      {
        order_no: Number,
        token: Schema.Types.ObjectId,
        seo: { handle: String },
        card: new Schema({ code: { type: String, uppercase: true } }),
      },
      {
        fields: { order_no: { name: 'number' }, token: {} },
        urlKeys: ['number', 'token', 'seo.handle', 'card.code'],
      },
    );
    const token = String(newId());
    const id = await things.insert({ order_no: 7, token, seo: { handle: 'h' }, card: { code: 'AB' } });

    for (const rest of [
      '7?findBy=number',
      `${token}?findBy=token`,
      'h?findBy=seo.handle',
      'ab?findBy=card.code',
    ])
      expect(dataOf(await things.api.get(`/things/${rest}`)).id, rest).to.equal(id);
    expectError(await things.api.get('/things/seven?findBy=number'), 404);
  });

  const collation = { locale: 'en', strength: 2 };
  const scopes = { 'an equality': { team: 'red' }, 'a range': { team: { $gte: 'r', $lt: 's' } } };
  for (const [shape, scope] of Object.entries(scopes)) {
    for (const place of ['resource', 'schema']) {
      it(`follows the collation of the ${place}, which does not widen ${shape} in the scope`, async () => {
        const things = await bench.things(
          new Schema({ slug: String, team: String, n: Number }, place === 'schema' ? { collation } : {}),
          { ...bySlug, scope: () => scope, ...(place === 'resource' && { collation }) },
          { strict: true },
        );
        await things.insert({ slug: 'hello', team: 'RED' });
        const id = await things.insert({ slug: 'Hello', team: 'red' });

        expect(dataOf(await things.api.get('/things/HELLO?findBy=slug')).id).to.equal(id);
        dataOf(await things.api.patch('/things/HELLO?findBy=slug', thing({ n: 1 })));
        expect(await things.stored({ n: 1 })).to.include({ team: 'red' });
      });
    }
  }

  it('refuses a key that the caller cannot read on every document, as one that does not exist', async () => {
    const isStaff = ({ req }) => req.get('X-Staff') === 'yes';
    const things = await bench.things(
      { slug: String, code: String, email: String },
      {
        urlKeys: ['slug', 'code', 'email'],
        fields: {
          code: { readable: isStaff },
          email: { readableWhere: (context) => (isStaff(context) ? {} : { slug: 'a' }) },
        },
      },
    );
    const id = await things.insert({ slug: 'a', code: 'a', email: 'a' });

    for (const name of ['code', 'email', 'nothing', 'id', '$where', '']) {
      const { detail } = expectError(await things.api.get(`/things/a?findBy=${name}`), 400, {
        parameter: 'findBy',
      });
      expect(detail).to.equal(`The type "things" cannot be found by "${name}". findBy must be "slug".`);
    }
    for (const name of ['code', 'email'])
      expect(dataOf(await things.api.get(`/things/a?findBy=${name}`).set('X-Staff', 'yes')).id).to.equal(id);
  });

  it('is a 400 when it is repeated, has brackets, or has no id to read', async () => {
    const { api } = await servePress(bench, { users: { urlKeys: [] } });

    expectError(await api.get(`${url}&findBy=slug`), 400, { parameter: 'findBy' });
    expectError(await api.get('/posts/hello?findBy[$ne]=slug'), 400, { parameter: 'findBy[$ne]' });
    for (const path of ['/posts', '/users/ann'])
      expectError(await api.get(`${path}?findBy=name`), 400, {
        code: 'unknown_parameter',
        parameter: 'findBy',
      });
  });

  it("stays the host's in allowedParams", async () => {
    const { api, hello } = await servePress(bench, { router: { allowedParams: ['findBy'] } });

    expect(dataOf(await api.get(`/posts/${hello.id}?findBy=slug`)).id).to.equal(hello.id);
    expectError(await api.get(url), 404);
  });

  it('takes If-Match with the tag of the same URL', async () => {
    const { api, posts, hello } = await servePress(bench);
    const { etag } = (await api.get(url)).headers;

    const changed = await api.patch(url, post({ title: 'A' })).set('If-Match', etag);
    expectError(await api.delete(url).set('If-Match', etag), 412);
    expectError(await api.delete('/posts/none?findBy=slug').set('If-Match', '*'), 412);
    dataOf(
      await api
        .post('/posts/hello/retitle?findBy=slug', { title: 'B' })
        .set('If-Match', changed.headers.etag),
    );

    expect(await posts.stored({ _id: hello._id })).to.include({ title: 'B' });
  });

  it('gives a repeated rename or delete its stored answer, although another post has the slug by then', async () => {
    const { api, posts } = await servePress(bench);

    for (const send of [
      () => api.patch(url, post({ slug: 'renamed' })).set('Idempotency-Key', 'rename'),
      () => api.delete(url).set('Idempotency-Key', 'delete'),
    ]) {
      const first = await send();
      const whileFree = await send();
      await posts.insert({ team: 'red', slug: 'hello' });
      const whileTaken = await send();

      expect(first.status).to.be.oneOf([200, 204]);
      for (const { status, text } of [whileFree, whileTaken])
        expect([status, text]).to.deep.equal([first.status, first.text]);
      expect(await posts.model.countDocuments({ team: 'red', slug: 'hello' })).to.equal(1);
    }
  });

  for (const [path, options] of Object.entries({ plain: {}, 'in a transaction': { scope: () => ({}) } })) {
    describe(`when the document changes before a write that is ${path}`, () => {
      /** `rival` is stored once, after the document is loaded and before the write is sent. */
      async function serveRaced(rival: object) {
        let calls = 0;
        const schema = new Schema({ slug: String, n: Number, seen: Boolean });
        for (const name of ['save', 'deleteOne'] as const) {
          schema.pre(name, { document: true, query: false }, async function () {
            if (calls++ === 0) await this.collection.updateOne({ _id: this._id }, { $set: rival });
          });
        }
        const things = await bench.things(schema, { ...bySlug, ...options });
        await things.insert({ slug: 'a' });
        return things;
      }
      const at = '/things/a?findBy=slug';
      const writes = {
        'an update': (api) => api.patch(at, thing({ n: 1 })),
        'a rename': (api) => api.patch(at, thing({ slug: 'c' })),
        'a delete': (api) => api.delete(at),
      };

      for (const [name, send] of Object.entries(writes)) {
        it(`${name} is a 404 if the key has gone`, async () => {
          const things = await serveRaced({ slug: 'b' });

          expectError(await send(things.api), 404);
          expect(await things.stored())
            .to.include({ slug: 'b' })
            .and.not.have.property('n');
        });

        it(`${name} is applied if another field has changed`, async () => {
          const things = await serveRaced({ seen: true });

          expect((await send(things.api)).status).to.be.oneOf([200, 204]);
          expect(await things.stored({ slug: 'a', n: { $exists: false } })).to.equal(null);
        });
      }

      it('one of several parallel renames wins', async () => {
        const things = await bench.things({ slug: String }, { ...bySlug, ...options });
        await things.insert({ slug: 'a' });

        const responses = await Promise.all(
          [0, 1, 2, 3].map((n) => things.api.patch(at, thing({ slug: `to ${n}` }))),
        );

        const statuses = responses.map(({ status }) => status);
        expect(statuses.toSorted()).to.deep.equal([200, 404, 404, 404]);
        expect((await things.stored()).slug).to.equal(`to ${statuses.indexOf(200)}`);
      });
    });
  }
});
