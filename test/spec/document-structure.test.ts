// https://jsonapi.org/format/1.1/#document-structure
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import {
  ada,
  apiTag,
  bob,
  dbTag,
  draft,
  identifiersOf,
  indexes,
  missing,
  pathOf,
  praise,
  question,
  routing,
  useSeededBlog,
} from '../support/seeded-blog.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;
const keyOf = ({ type, id }) => `${type}/${id}`;
const expectOnly = (object: object, members: string[]) =>
  expect(members).to.include.members(Object.keys(object));

describe('JSON:API: document structure', () => {
  describe('of responses', () => {
    const { api } = useSeededBlog({ seedOnce: true });
    const compound = '/articles?include=author,tags,comments.author';

    it('has only the members that the specification defines, at each level', async () => {
      const { body } = await api.get(compound).expect(200);

      expect(body).to.have.all.keys('jsonapi', 'data', 'included', 'links', 'meta');
      expect(body.jsonapi).to.deep.equal({ version: '1.1' });
      expectOnly(body.links, ['self', 'first', 'prev', 'next', 'last']);
      for (const object of [...body.data, ...body.included]) {
        expect(object).to.have.all.keys('type', 'id', 'attributes', 'relationships', 'links');
        for (const relationship of Object.values<Record<string, object>>(object.relationships)) {
          expectOnly(relationship, ['links', 'data']);
          expect(relationship.links).to.have.all.keys('self', 'related');
          for (const each of [relationship.data ?? []].flat()) expect(each).to.have.all.keys('type', 'id');
        }
      }
    });

    it('has neither data nor included beside errors', async () => {
      const { body } = await api.get(`${pathOf(missing('articles'))}?include=author`).expect(404);

      expect(body).to.have.property('errors');
      expectOnly(body, ['errors', 'jsonapi', 'meta', 'links']);
    });

    it('gives a collection as an array however few its members, and one resource as an object', async () => {
      expect((await api.get('/tags?filter[text]=none')).body.data).to.deep.equal([]);
      expect((await api.get('/tags?filter[text]=db')).body.data)
        .to.be.an('array')
        .with.length(1);
      expect((await api.get(pathOf(dbTag))).body.data)
        .to.be.an('object')
        .that.includes(dbTag);
    });

    it('keeps the query of the request in the top-level self link', async () => {
      const query = 'include=author&fields[people]=name&sort=-title&filter[views]=5&page[size]=1';

      const self = new URL((await api.get(`/articles?${query}`)).body.links.self);

      expect([...self.searchParams]).to.have.deep.members([...new URLSearchParams(query)]);
    });

    it('gives each link as an absolute URL in a string, or as null', async () => {
      const links: unknown[] = [];
      JSON.parse((await api.get(compound)).text, (key, value) => {
        if (key === 'links') links.push(...Object.values(value));
        return value;
      });

      expect(links).to.have.length.above(20);
      for (const link of links.filter((each) => each !== null)) {
        expect(link).to.be.a('string');
        expect(new URL(link as string)).to.include({ href: link, origin: api.url });
      }
    });

    it('shows references as relationships, and no key of Mongoose as an attribute', async () => {
      const { data } = (await api.get(pathOf(indexes))).body;

      expect(data.attributes).to.not.have.any.keys('author', 'tags', 'comments', 'id', 'type', '_id', '__v');
      expect(data.relationships).to.have.all.keys('author', 'tags', 'comments');
    });

    it('gives linkage as an identifier or null for a to-one, and as an array for a to-many', async () => {
      const [full, , empty] = (await api.get('/articles')).body.data.map((each) => each.relationships);

      expect([full.author.data, full.tags.data]).to.deep.equal([ada, [dbTag, apiTag]]);
      expect([empty.author.data, empty.tags.data]).to.deep.equal([null, []]);
    });

    it('names the owner in a related link, which works when the relationship is empty', async () => {
      for (const article of [indexes, draft]) {
        const { related } = (await api.get(pathOf(article))).body.data.relationships.author.links;

        expect(related).to.equal(`${api.url}${pathOf(article)}/author`);
        await api.get(related).expect(200);
      }
    });

    it('pages the linkage, not the related resources, by the links of a relationship', async () => {
      const first = await api.get(`${pathOf(indexes)}/relationships/comments?page[size]=1`);
      const second = await api.get(first.body.links.next);

      expect([first.body.data, second.body.data]).to.deep.equal([[praise], [question]]);
    });

    it('answers the self link of a resource with that resource', async () => {
      for (const object of (await api.get('/articles')).body.data) {
        expect((await api.get(object.links.self).expect(200)).body.data).to.deep.equal(object);
      }
    });

    for (const path of [
      compound,
      '/people?include=articles.comments.article.tags',
      `${pathOf(apiTag)}?include=articles.author.articles`,
      `${pathOf(indexes)}/comments?include=article.comments,author.articles`,
    ]) {
      it(`reaches each included resource by linkage, and repeats none, in ${path}`, async () => {
        const { data, included } = (await api.get(path).expect(200)).body;
        const all = [data, included].flat();
        const byKey = new Map(all.map((object) => [keyOf(object), object]));
        const reached = new Set([data].flat().map(keyOf));
        for (const key of reached) {
          for (const { data: linkage } of Object.values<{ data? }>(byKey.get(key)?.relationships ?? {})) {
            for (const each of [linkage ?? []].flat()) reached.add(keyOf(each));
          }
        }

        expect(included).to.not.be.empty;
        expect(byKey.size).to.equal(all.length);
        expect([...reached]).to.include.members(included.map(keyOf));
      });
    }

    it('leaves a primary resource out of included when a path leads back to it', async () => {
      const { body } = await api.get(`${pathOf(indexes)}?include=author.articles`);

      expect(identifiersOf(body.included)).to.have.deep.members([ada, routing]);
    });

    it('still includes a resource whose linkage a sparse fieldset removed', async () => {
      const { body } = await api.get(`${pathOf(indexes)}?include=author&fields[articles]=title`);

      expect(body.data.relationships ?? {}).to.be.empty;
      expect(identifiersOf(body.included)).to.deep.equal([ada]);
    });
  });

  describe('of requests', () => {
    const { api, stored, expectRefusal } = useSeededBlog();
    const article = (members: object) => ({ type: 'articles', attributes: { title: 'New' }, ...members });
    const author = (value: unknown) => ({ data: article({ relationships: { author: value } }) });
    const at = '/data/relationships/author';

    it('ignores members that the specification does not define', async () => {
      const relationships = { author: { data: { ...bob, extra: 1 }, extra: 1 } };

      const response = await api.post('/articles', { extra: 1, data: article({ extra: 1, relationships }) });

      expect(response.status).to.equal(201);
      expect(await stored(response.body.data))
        .to.include({ author: bob.id })
        .and.not.have.property('extra');
    });

    it('ignores members that start with @, and stores none', async () => {
      const response = await api.post('/people', {
        '@context': 'x',
        data: {
          '@type': 'x',
          type: 'people',
          attributes: { '@x': 1, name: 'Cy', address: { '@x': 1, city: 'Oslo' } },
          relationships: { '@x': 1 },
        },
      });

      expect(response.status, response.text).to.equal(201);
      expect(JSON.stringify(await stored(response.body.data)))
        .to.include('Oslo')
        .and.not.include('@');
    });

    const malformed: [what: string, body: unknown, pointer: string][] = [
      ['an array at the root', [], ''],
      ['null at the root', 'null', ''],
      ['a root with meta alone', { meta: {} }, ''],
      ['a numeric id', { data: article({ id: 7 }) }, '/data/id'],
      ['a numeric lid', { data: article({ lid: 7 }) }, '/data/lid'],
      ['a numeric type', { data: article({ type: 7 }) }, '/data/type'],
      ['attributes as an array', { data: article({ attributes: [] }) }, '/data/attributes'],
      ['relationships as an array', { data: article({ relationships: [] }) }, '/data/relationships'],
      ['meta as a string', { data: article({ meta: 'x' }) }, '/data/meta'],
      ['links as an array', { data: article({}), links: [] }, '/links'],
      ['jsonapi as a string', { data: article({}), jsonapi: '1.1' }, '/jsonapi'],
      ['a relationship as a string', author(ada.id), at],
      ['an empty relationship object', author({}), at],
      ['an identifier with neither id nor lid', author({ data: { type: 'people' } }), `${at}/data`],
      ['an identifier without a type', author({ data: { id: ada.id } }), `${at}/data`],
      ['an identifier with a numeric id', author({ data: { type: 'people', id: 7 } }), `${at}/data/id`],
    ];
    for (const [what, body, pointer] of malformed) {
      it(`refuses ${what}`, async () => {
        await expectRefusal(api.post('/articles', body), 400, { code: 'invalid_document', pointer });
      });
    }

    it('tells member names apart by case, and takes no empty one', async () => {
      for (const name of ['Title', '']) {
        await expectRefusal(api.post('/articles', { data: article({ attributes: { [name]: 'x' } }) }), 400, {
          code: 'unknown_field',
          pointer: `/data/attributes/${name}`,
        });
      }
    });
  });

  describe('of identity and names', () => {
    const connection = useDatabase();
    const Seat = connection.model('Seat', new Schema({ _id: Number }));
    const Vehicle = connection.model(
      'Vehicle',
      new Schema({ type: String, id: String, _maker: String, lid: String, spec: { type: { type: String } } }),
    );
    const Shape = connection.model('Shape', new Schema({ label: String }));
    const Circle = Shape.discriminator('Circle', new Schema({ radius: Number }));
    const Drawing = connection.model(
      'Drawing',
      new Schema({ title: String, shape: { type: Schema.Types.ObjectId, ref: 'Shape' } }),
    );

    it('gives a numeric id as a string', async () => {
      await Seat.create({ _id: 7 });
      const api = await serve(jsonapi([Seat]));

      expect((await api.get('/seats/7')).body.data.id).to.equal('7');
    });

    it('gives a document one type, whichever URL or linkage names it', async () => {
      const circle = await Circle.create({ radius: 1 });
      const drawing = await Drawing.create({ shape: circle._id });
      const api = await serve(jsonapi([Shape, Drawing]));

      const paths = ['/shapes', '/circles', `/shapes/${circle.id}`];
      paths.push(`/drawings/${drawing.id}/shape`, `/drawings/${drawing.id}/relationships/shape`);
      for (const path of paths) {
        const { data } = (await api.get(path).expect(200)).body;
        expect(identifiersOf([data].flat()), path).to.deep.equal([{ type: 'circles', id: circle.id }]);
      }
    });

    it('renames paths that are not legal field names, but no key inside a value', async () => {
      await Vehicle.collection.insertOne({
        type: 'van',
        id: 'V1',
        _maker: 'Ace',
        lid: 'on',
        spec: { type: 'x' },
      });
      const api = await serve(jsonapi([Vehicle]));

      expect((await api.get('/vehicles')).body.data[0].attributes).to.deep.equal({
        vehicleType: 'van',
        vehicleId: 'V1',
        maker: 'Ace',
        lid: 'on',
        spec: { type: 'x' },
      });
    });

    it('will not start with a type or field whose name is illegal', () => {
      for (const name of ['a.b', '$x', 'ns:x', 'a,b', 'a[b]', 'a/b', '_a', 'a-', ' a', '@a', 'a\nb']) {
        expect(() => jsonapi([resource(Drawing, { type: name, path: 'p' })]), name).to.throw(/Drawing/);
        expect(() => jsonapi([resource(Drawing, { fields: { title: { name } } })]), name).to.throw(/title/);
      }
    });

    it('will not start with a field named type or id, or like another field', () => {
      for (const name of ['type', 'id', 'shape']) {
        const drawings = resource(Drawing, { fields: { title: { name } } });

        expect(() => jsonapi([drawings, Shape]), name).to.throw(new RegExp(`jsonapi\\(\\).*"${name}"`));
      }
    });

    it('takes names with inner hyphens, underscores and spaces, and with letters beyond ASCII', async () => {
      await Drawing.create({ title: 'Sun' });

      for (const name of ['a-b_c', 'a b', 'título']) {
        const api = await serve(jsonapi([resource(Drawing, { fields: { title: { name } } })]));
        const response = await api.get(`/drawings?fields[drawings]=${encodeURIComponent(name)}`);

        expect(response.body.data[0].attributes).to.deep.equal({ [name]: 'Sun' });
      }
    });
  });
});
