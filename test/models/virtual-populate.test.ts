import { expect } from 'chai';
import mongoose from 'mongoose';
import { dataOf, link, useWorkbench } from './workbench.js';

const { Schema } = mongoose;

describe('populate virtuals', () => {
  const bench = useWorkbench();

  /** Two things, `x` with the notes 1 to 3 and `y` with none. */
  async function serveWith(virtual: object, options = {}, schemaOptions = {}) {
    const Note = bench.model('Note', {
      _id: Number,
      thing: { type: String, ref: 'Thing' },
      code: String,
      stars: Number,
      text: String,
    });
    const schema = new Schema({ _id: String, code: String, codes: [String], least: Number }, schemaOptions);
    schema.virtual('notes', { ref: 'Note', localField: '_id', foreignField: 'thing', ...virtual });
    const things = await bench.things(schema, options);
    await things.model.collection.insertMany([
      { _id: 'x', code: 'b', codes: ['a', 'c'], least: 3 },
      { _id: 'y', least: 0 },
    ]);
    await Note.collection.insertMany([
      { _id: 1, thing: 'x', code: 'a', stars: 2 },
      { _id: 2, thing: 'x', code: 'b', stars: 5 },
      { _id: 3, thing: 'x', code: 'c', stars: 1 },
      { _id: 4, stars: 5 },
    ]);
    return { things, Note };
  }

  /** The notes of `x` are these, and `y` has none, in an include and on both routes. */
  async function expectNotes({ api, list }, ids: number[]) {
    const links = ids.map((id) => link('notes', id));
    const data = await list('?include=notes&fields[things]=notes&fields[notes]=text');
    expect(data.map((each) => each.relationships.notes.data)).to.deep.equal([links, []]);
    expect(dataOf(await api.get('/things/x/relationships/notes'))).to.deep.equal(links);
    const related = await api.get('/things/x/notes');
    expect(dataOf(related).map(({ type, id }) => link(type, id))).to.deep.equal(links);
    expect(related.body.meta.page.total).to.equal(ids.length);
    expect(dataOf(await api.get('/things/y/notes'))).to.deep.equal([]);
  }

  it('is a relationship with links always, and linkage when included', async () => {
    const { things } = await serveWith({}, {}, { toJSON: { virtuals: true } });

    const { attributes, relationships } = await things.read('x');

    expect(attributes).to.not.have.property('notes');
    expect(relationships.notes).to.have.all.keys('links');
    await expectNotes(things, [1, 2, 3]);
  });

  it('is a to-one with justOne, in the order of its sort', async () => {
    const { things } = await serveWith({ justOne: true, options: { sort: { stars: -1 } } });

    const { body } = await things.api.get('/things?include=notes');

    expect(body.data.map((each) => each.relationships.notes.data)).to.deep.equal([link('notes', 2), null]);
    expect(body.included.map((each) => each.id)).to.deep.equal(['2']);
    expect(dataOf(await things.api.get('/things/x/notes')).id).to.equal('2');
    expect(dataOf(await things.api.get('/things/y/notes'))).to.equal(null);
  });

  it('holds only what its match allows, also in a filter', async () => {
    const { things } = await serveWith({ match: { stars: { $gte: 2 } } });

    await expectNotes(things, [1, 2]);
    expect(await things.list('?filter[notes.code]=a')).to.have.length(1);
    expect(await things.list('?filter[notes.code]=c')).to.have.length(0);
  });

  it('takes a match that is a function of the document', async () => {
    const { things } = await serveWith({ match: (thing) => ({ stars: { $gte: thing.least } }) });

    await expectNotes(things, [2]);
  });

  it('joins on a localField other than _id, where two missing values do not match', async () => {
    const { things } = await serveWith({ localField: 'code', foreignField: 'code' });

    await expectNotes(things, [2]);
  });

  it('joins on each item of a localField that is an array', async () => {
    const { things } = await serveWith({ localField: 'codes', foreignField: 'code' });

    await expectNotes(things, [1, 3]);
  });

  it('links by writing the value of its localField to the other side', async () => {
    const { things, Note } = await serveWith({ localField: 'code', foreignField: 'code' });

    await things.api.post('/things/x/relationships/notes', { data: [link('notes', 4)] }).expect(200);

    expect(await Note.findById(4).lean()).to.include({ code: 'b' });
    await expectNotes(things, [2, 4]);
  });

  it('is left out when its model is not served', async () => {
    const { things } = await serveWith({ ref: 'Elsewhere' }, {}, { toJSON: { virtuals: true } });

    const data = await things.read('x');

    expect(data).to.not.have.property('relationships');
    expect(data.attributes).to.not.have.property('notes');
  });

  describe('with count', () => {
    it('is left out unless fields names it', async () => {
      const { things } = await serveWith({ count: true });

      const data = await things.read('x');

      expect(data).to.not.have.property('relationships');
      expect(data.attributes).to.not.have.property('notes');
    });

    it('is then a number that respects its match, in reads, includes and the response to a write', async () => {
      const { things } = await serveWith(
        { count: true, match: { stars: { $gte: 2 } } },
        { fields: { notes: {} } },
      );

      expect((await things.list()).map((each) => each.attributes.notes)).to.deep.equal([2, 0]);
      expect((await things.api.get('/notes/1?include=thing')).body.included[0].attributes.notes).to.equal(2);
      expect((await things.update('x', { code: 'z' })).attributes.notes).to.equal(2);
      expect((await things.create({}, { id: 'new' })).attributes.notes).to.equal(0);
    });

    it('is never stored, and can be sorted on', async () => {
      const { things } = await serveWith({ count: true }, { fields: { notes: {} } });

      await things.expectEchoChangesNothing('x');
      expect((await things.update('x', { code: 'z', notes: 99 })).attributes.notes).to.equal(3);

      expect(await things.stored()).to.not.have.property('notes');
      const { body } = await things.api.get('/things?sort=-notes').expect(200);
      expect(body.data.map(({ attributes }) => attributes.notes)).to.eql([3, 0]);
    });
  });
});
