import { expect } from 'chai';
import { Schema } from 'mongoose';
import { jsonapi, resource, type ResourceOptions, type RouterOptions } from '../../lib/index.js';
import { dataOf, link, newId, useWorkbench } from '../models/workbench.js';
import { recordCommands } from '../support/commands.js';
import { expectError } from '../support/expect-error.js';

const { ObjectId } = Schema.Types;
const stored = { linkage: 'stored' } as const;
const checked = { linkage: 'checked' } as const;
const scope = () => ({ team: 'red' });

describe("`linkage: 'stored'`", () => {
  const bench = useWorkbench();

  /** One post, whose author and second tag are out of scope, and whose third tag is gone. */
  async function servePost(options: ResourceOptions, routerOptions?: RouterOptions, tagOptions = {}) {
    const Person = bench.model('Person', { team: String, name: String });
    const Tag = bench.model('Tag', { team: String, name: String });
    const Post = bench.model('Post', {
      title: String,
      author: { type: ObjectId, ref: 'Person' },
      tags: [{ type: ObjectId, ref: 'Tag' }],
    });
    const make = async (model, type: string, team: string) =>
      link(type, (await model.create({ team, name: team }))._id);
    const [colleague, stranger] = [await make(Person, 'people', 'red'), await make(Person, 'people', 'blue')];
    const [ours, theirs] = [await make(Tag, 'tags', 'red'), await make(Tag, 'tags', 'blue')];
    const gone = link('tags', newId());
    const { id } = await Post.create({
      title: 'a',
      author: stranger.id,
      tags: [ours.id, theirs.id, gone.id],
    });
    const api = await bench.serve(
      [resource(Post, options), resource(Person, { scope }), resource(Tag, { scope, ...tagOptions })],
      routerOptions,
    );
    const storedTags = async () => (await Post.collection.findOne())!.tags.map((each) => link('tags', each));
    return { api, Post, Tag, id, url: `/posts/${id}`, colleague, stranger, ours, theirs, gone, storedTags };
  }

  const linkageOf = ({ relationships }) => ({
    author: relationships.author.data,
    tags: relationships.tags.data,
  });

  const placements: [string, ResourceOptions, RouterOptions['defaults'], string[]][] = [
    ['is off by default', {}, {}, []],
    ['on a field applies to that field', { fields: { tags: stored } }, {}, ['tags']],
    ['on a resource applies to each of its references', stored, {}, ['author', 'tags']],
    ['in `defaults` applies to each resource', {}, stored, ['author', 'tags']],
    ["on a resource gives way to a field's option", { ...stored, fields: { tags: checked } }, {}, ['author']],
    ["in `defaults` gives way to a resource's option", checked, stored, []],
    ["in `defaults` gives way to a field's option", { fields: { author: checked } }, stored, ['tags']],
    ['on a field overrules both others', { ...checked, fields: { author: stored } }, checked, ['author']],
  ];
  for (const [title, options, defaults, unchecked] of placements) {
    it(title, async () => {
      const { api, url, stranger, ours, theirs, gone } = await servePost(options, { defaults });

      const { result, commands } = await recordCommands(bench.connection, () => api.get(url));

      expect(linkageOf(dataOf(result))).to.deep.equal({
        author: unchecked.includes('author') ? stranger : null,
        tags: unchecked.includes('tags') ? [ours, theirs, gone] : [ours],
      });
      expect(commands).to.have.length(3 - unchecked.length);
    });
  }

  it('on the target says nothing about the links to it', async () => {
    const { api, url, ours } = await servePost({}, {}, stored);

    expect(linkageOf(dataOf(await api.get(url))).tags).to.deep.equal([ours]);
  });

  it('sends no query for the targets in lists, relationship routes and updates', async () => {
    const { api, id, url, stranger, ours, theirs, gone } = await servePost(stored);
    const all = { author: stranger, tags: [ours, theirs, gone] };
    const data = { type: 'posts', id, attributes: { title: 'b' } };

    const { commands } = await recordCommands(bench.connection, async () => {
      expect(dataOf(await api.get('/posts')).map(linkageOf)).to.deep.equal([all]);
      expect(dataOf(await api.get(`${url}/relationships/tags`))).to.deep.equal(all.tags);
      expect(dataOf(await api.get(`${url}/relationships/author`))).to.deep.equal(stranger);
      expect(linkageOf(dataOf(await api.patch(url, { data })))).to.deep.equal(all);
      const { body } = await api.operations([{ op: 'update', data }]).expect(200);
      expect(linkageOf(body['atomic:results'][0].data)).to.deep.equal(all);
    });

    expect(commands.map(({ collection }) => collection)).to.not.include.oneOf(['tags', 'people']);
  });

  it("does not ask the target's scope, which may have queries of its own", async () => {
    const asked: string[] = [];
    const noting = ({ req }) => {
      asked.push(req.method);
      return scope();
    };
    const { api, id, url } = await servePost(stored, {}, { scope: noting });

    await api.get(url).expect(200);
    await api.patch(url, { data: { type: 'posts', id, attributes: { title: 'b' } } }).expect(200);

    expect(asked).to.deep.equal([]);
  });

  describe('keeps the scope of the target on', () => {
    it('includes', async () => {
      const { api, url, stranger, ours, theirs, gone } = await servePost(stored);

      const { body } = await api.get(`${url}?include=author,tags`).expect(200);

      expect(body.included.map(({ type, id }) => ({ type, id }))).to.deep.equal([ours]);
      expect(linkageOf(body.data)).to.deep.equal({ author: stranger, tags: [ours, theirs, gone] });
    });

    it('related routes', async () => {
      const { api, url, ours } = await servePost(stored);

      expect(dataOf(await api.get(`${url}/author`))).to.equal(null);
      expect(dataOf(await api.get(`${url}/tags`)).map(({ id }) => id)).to.deep.equal([ours.id]);
    });

    it('filters', async () => {
      const { api, stranger, ours, theirs } = await servePost(stored);
      const count = async (filter: string) => dataOf(await api.get(`/posts?filter${filter}`)).length;

      expect(await count('[tags.name]=red')).to.equal(1);
      expect(await count(`[tags]=${ours.id}`)).to.equal(1);
      expect(await count('[tags.name]=blue')).to.equal(0);
      expect(await count('[author.name]=blue')).to.equal(0);
      expect(await count(`[tags]=${theirs.id}`)).to.equal(0);
      expect(await count(`[author]=${stranger.id}`)).to.equal(0);
    });

    it('new links', async () => {
      const { api, Post, Tag, url, stranger, storedTags } = await servePost(stored);
      const other = link('tags', (await Tag.create({ team: 'blue' }))._id);
      const before = await storedTags();

      const responses = [
        await api.post('/posts', { data: { type: 'posts', relationships: { author: { data: stranger } } } }),
        await api.post(`${url}/relationships/tags`, { data: [other] }),
        await api.patch(`${url}/relationships/tags`, { data: [...before, other] }),
      ];

      for (const response of responses) expectError(response, 404, { code: 'related_not_found' });
      expect(await Post.countDocuments()).to.equal(1);
      expect(await storedTags()).to.deep.equal(before);
    });
  });

  describe('on a write', () => {
    it('takes back what it showed, and changes nothing', async () => {
      const { api, Post, url } = await servePost(stored);
      const before = await Post.collection.findOne();
      const data = dataOf(await api.get(url));

      expect(dataOf(await api.patch(url, { data }))).to.deep.equal(data);
      expect(dataOf(await api.put(url, { data }))).to.deep.equal(data);

      expect(await Post.collection.findOne()).to.deep.equal(before);
    });

    it('adds a member beside those that are out of scope', async () => {
      const { api, Tag, url, ours, theirs, gone, storedTags } = await servePost(stored);
      const added = link('tags', (await Tag.create({ team: 'red' }))._id);

      const response = await api.post(`${url}/relationships/tags`, { data: [added] });

      expect(response.ok, response.text).to.equal(true);
      expect(await storedTags()).to.deep.equal([ours, theirs, gone, added]);
    });

    it('replaces all the members that it showed', async () => {
      const { api, url, ours, storedTags } = await servePost(stored);

      const response = await api.patch(`${url}/relationships/tags`, { data: [ours] });

      expect(response.ok, response.text).to.equal(true);
      expect(await storedTags()).to.deep.equal([ours]);
    });

    it('removes any member that it showed', async () => {
      const { api, url, ours, theirs, gone, storedTags } = await servePost(stored);

      const response = await api.delete(`${url}/relationships/tags`, { data: [theirs, gone] });

      expect(response.ok, response.text).to.equal(true);
      expect(await storedTags()).to.deep.equal([ours]);
    });

    it('replaces and clears a to-one whose target is out of scope', async () => {
      const { api, Post, id, url, colleague, stranger } = await servePost(stored);

      for (const author of [colleague, null]) {
        await Post.updateOne({}, { author: stranger.id });
        const data = { type: 'posts', id, relationships: { author: { data: author } } };

        expect(linkageOf(dataOf(await api.patch(url, { data }))).author).to.deep.equal(author);
        expect((await Post.collection.findOne())!.author?.toString()).to.equal(author?.id);
      }
    });
  });

  it('still checks a target that has subtypes, since only its document tells its type', async () => {
    const Pet = bench.model('Pet', { team: String });
    const Dog = Pet.discriminator('Dog', new Schema({}));
    const Home = bench.model('Home', { pets: [{ type: ObjectId, ref: 'Pet' }] });
    const pets = [
      await Pet.create({ team: 'red' }),
      ...(await Dog.create([{ team: 'red' }, { team: 'blue' }])),
    ];
    const { id } = await Home.create({ pets });
    const api = await bench.serve([Home, resource(Pet, { scope }), Dog], { defaults: stored });

    const { relationships } = dataOf(await api.get(`/homes/${id}`));

    expect(relationships.pets.data).to.deep.equal([link('pets', pets[0]._id), link('dogs', pets[1]._id)]);
  });

  describe('does not start', () => {
    function starting(options: object, routerOptions = {}) {
      const Tag = bench.model('Tag', { name: String });
      const tag = { type: ObjectId, ref: 'Tag' };
      const Post = bench.model('Post', { title: String, tag, meta: { tag }, owner: { ...tag, ref: 'User' } });
      return () => jsonapi([resource(Post, options), Tag], routerOptions);
    }

    const unknown = { linkage: 'trusted' };
    const misspelt = {
      'a field': [{ fields: { tag: unknown } }],
      'a resource': [unknown],
      '`defaults`': [{}, { defaults: unknown }],
    };
    for (const [place, [options, routerOptions]] of Object.entries(misspelt)) {
      it(`with an unknown value on ${place}`, () => {
        expect(starting(options, routerOptions)).to.throw(/linkage.*checked.*stored/);
      });
    }

    const misplaced = {
      'an attribute': 'title',
      'a nested reference': 'meta.tag',
      'a reference to a model that is not served': 'owner',
    };
    for (const [place, path] of Object.entries(misplaced)) {
      it(`on ${place}`, () => {
        expect(starting({ fields: { [path]: stored } })).to.throw(
          /has linkage, but is not a top-level reference/,
        );
      });
    }
  });
});
