import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource, type ResourceOptions, type RouterOptions } from 'mongoose-jsonapi-router';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { useSwitchableApi } from '../support/switchable-api.js';
import { useQuietWarnings } from './quiet-warnings.js';

const times = <T>(length: number, item: (index: number) => T) => Array.from({ length }, (_, n) => item(n));
const add = (type: string, text: string, more = {}) => ({
  op: 'add',
  data: { type, attributes: { text }, ...more },
});

describe('a batch under rules and hooks', () => {
  const connection = useDatabase();
  const mount = useSwitchableApi();
  useQuietWarnings();

  let beforeSave: (note) => unknown;
  let saveErrors: unknown[];
  const schema = new mongoose.Schema({
    team: String,
    text: { type: String, unique: true },
    seen: Number,
    tag: { type: mongoose.Schema.Types.ObjectId, ref: 'Tag' },
  });
  schema.pre('save', function () {
    return beforeSave(this) as Promise<void>;
  });
  schema.post('save', function (error, _note, next) {
    saveErrors.push([this.text, error['code']]);
    next(error);
  });
  const Note = connection.model('Note', schema);
  const Tag = connection.model('Tag', new mongoose.Schema({ team: String, text: String }));

  const red = () => ({ team: 'red' });
  const start = (notes: ResourceOptions = {}, tags: ResourceOptions = {}, options: RouterOptions = {}) =>
    mount(
      jsonapi([resource(Note, { scope: red, ...notes }), resource(Tag, { scope: red, ...tags })], options),
    );

  beforeEach(() => {
    beforeSave = () => {};
    saveErrors = [];
  });

  describe("keeps another tenant's documents out of", () => {
    let ours: { type: string; id: string };
    let theirs: typeof ours;
    beforeEach(async () => {
      const tags = await Tag.create(['red', 'blue'].map((team) => ({ team, text: team })));
      [ours, theirs] = tags.map(({ id }) => ({ type: 'tags', id }));
    });
    const storedTags = async () => (await Tag.find().lean()).map(({ team, text }) => `${team} ${text}`);
    const rename = (tag: object) => ({ op: 'update', data: { ...tag, attributes: { text: 'new' } } });
    const linkTo = (data: object, text: string) => add('notes', text, { relationships: { tag: { data } } });

    it('updates and removes', async () => {
      for (const operation of [rename(theirs), { op: 'remove', ref: theirs }]) {
        const response = await start().operations([rename(ours), operation, rename(ours)]);

        const { source } = expectError(response, 404, { code: 'not_found' });
        expect(source.pointer).to.match(/^\/atomic:operations\/1\//);
      }
      expect(await storedTags()).to.have.members(['red red', 'blue blue']);
    });

    it('new links', async () => {
      const api = start({ linkage: 'stored' });

      const response = await api.operations([linkTo(ours, 'a'), linkTo(theirs, 'b'), linkTo(ours, 'c')]);

      expectError(response, 404, {
        code: 'related_not_found',
        pointer: '/atomic:operations/1/data/relationships/tag/data',
      });
      expect(await Note.countDocuments()).to.equal(0);
    });

    it('find_or_create', async () => {
      const find = (text: string) => ({ ...add('tags', text), op: 'find_or_create', find_by: ['text'] });

      const { body, text } = await start().operations(['red', 'blue', 'blue'].map(find)).expect(200);

      expect(body['atomic:results'].map(({ meta }) => meta.created)).to.deep.equal([false, true, false]);
      expect(text).to.not.include(theirs.id);
      expect(await storedTags()).to.have.members(['red red', 'blue blue', 'red blue']);
    });

    it('the linkage and includes of results', async () => {
      const notes = await Note.create([ours, theirs].map(({ id }) => ({ team: 'red', text: id, tag: id })));
      const touch = ({ id }) => ({
        op: 'update',
        data: { type: 'notes', id, attributes: { seen: 1 } },
        params: { include: 'tag' },
      });

      const { body } = await start().operations(notes.map(touch)).expect(200);

      const [first, second] = body['atomic:results'];
      expect(first.included.map(({ id }) => id)).to.deep.equal([ours.id]);
      expect(second.data.relationships.tag.data).to.equal(null);
      expect(second.included ?? []).to.deep.equal([]);
    });

    it('the operations after a hook has changed the tenant', async () => {
      const scope = ({ req }) => ({ team: req.team ?? 'red' });
      const after = ({ req }) => void (req.team = 'blue');
      const api = start({ hooks: { after } }, { scope });

      const response = await api.operations([rename(ours), add('notes', 'a'), rename(theirs), rename(ours)]);

      const { source } = expectError(response, 404, { code: 'not_found' });
      expect(source.pointer).to.match(/^\/atomic:operations\/3\//);
      expect(await storedTags()).to.have.members(['red red', 'blue blue']);
    });
  });

  it('shows each earlier operation to a hook that first queries at operation 50', async () => {
    const calls: string[] = [];
    const committed: string[] = [];
    beforeSave = (note) => {
      calls.push(note.text);
      if (note.text !== '50') return;
      return Note.countDocuments()
        .session(note.$session())
        .then((count) => (note.seen = count));
    };
    const api = start({ hooks: { afterCommit: ({ document }) => committed.push(document!.get('text')) } });
    const texts = times(100, String);

    const { body } = await api.operations(texts.map((text) => add('notes', text))).expect(200);

    expect(body['atomic:results'][50].data.attributes.seen).to.equal(50);
    expect(await Note.findOne({ text: '50' }).lean()).to.include({ seen: 50 });
    expect(await Note.countDocuments()).to.equal(100);
    const abandoned = texts.slice(0, calls.length - 100);
    expect(calls).to.deep.equal([...abandoned, ...texts]);
    expect(committed).to.deep.equal(texts);
  });

  it('does not run again for a hook that always queries', async () => {
    const counts: number[] = [];
    beforeSave = async (note) => counts.push(await Note.countDocuments().session(note.$session()));

    await start()
      .operations(times(10, (n) => add('notes', `${n}`)))
      .expect(200);

    expect(counts).to.deep.equal(times(10, Number));
  });

  it("gives a held write's duplicate key to the model's error middleware", async () => {
    await Note.create({ team: 'red', text: '5' });

    const response = await start().operations(times(10, (n) => add('notes', `${n}`)));

    expectError(response, 409, {
      code: 'duplicate_key',
      pointer: '/atomic:operations/5/data/attributes/text',
    });
    expect(saveErrors).to.deep.include(['5', 11000]);
    expect(saveErrors.filter(([text]) => text !== '5')).to.deep.equal([]);
    expect(await Note.countDocuments()).to.equal(1);
  });

  describe('with `batching: false`', () => {
    const operations = ['tags', 'notes'].flatMap((type) => times(20, (n) => add(type, `${n}`)));

    async function inserts(api: ReturnType<typeof start>) {
      const { commands } = await recordCommands(connection, () => api.operations(operations).expect(200));
      expect([await Tag.countDocuments(), await Note.countDocuments()]).to.deep.equal([20, 20]);
      const into = (name: string) => commands.filter(({ body }) => body.insert === name).length;
      return { tags: into('tags'), notes: into('notes') };
    }

    it('on one type runs that type one by one, and still batches the other', async () => {
      const { tags, notes } = await inserts(start({ batching: false }));

      expect(notes).to.equal(20);
      expect(tags).to.be.at.most(2);
    });

    it('in `defaults` batches a type that asks for it', async () => {
      const { tags, notes } = await inserts(start({}, { batching: true }, { defaults: { batching: false } }));

      expect(notes).to.equal(20);
      expect(tags).to.be.at.most(2);
    });

    it('runs no callback of a later operation when a write is refused', async () => {
      const calls: string[] = [];
      beforeSave = ({ text }) => void calls.push(text);

      const response = await start({ batching: false }).operations(
        [...'abbc'].map((text) => add('notes', text)),
      );

      expectError(response, 409, { code: 'duplicate_key' });
      expect(calls).to.deep.equal([...'abb']);
    });
  });

  it('is not run again for a duplicate key under a scope that only MongoDB can test', async () => {
    await Note.collection.insertOne({ team: 'red', text: 'taken' });
    const saved: string[] = [];
    beforeSave = ({ text }) => void saved.push(text);
    const api = start({ scope: () => ({ text: /^t/ }) });

    const response = await api.operations([add('notes', 'taken'), add('notes', 'two')]);

    expectError(response, 409, { pointer: '/atomic:operations/0/data/attributes/text' });
    expect(saved).to.deep.equal(['taken']);
    expect(await Note.countDocuments()).to.equal(1);
  });

  describe('with a deleteOne hook that updates its document', () => {
    let calls: number;
    const hooked = new mongoose.Schema({ text: String });
    hooked.pre('deleteOne', { document: true, query: false }, async function () {
      calls += 1;
      await this.updateOne({ text: 'going' });
    });
    const Draft = connection.model('Draft', hooked);

    it('runs the hook once for each remove', async () => {
      const drafts = await Draft.create(times(3, () => ({ text: 'a' })));
      calls = 0;

      await mount(jsonapi([Draft]))
        .operations(drafts.map(({ id }) => ({ op: 'remove', ref: { type: 'drafts', id } })))
        .expect(200);

      expect(calls).to.equal(3);
      expect(await Draft.countDocuments()).to.equal(0);
    });
  });
});
