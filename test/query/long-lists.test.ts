// Lists that are too long for their related ids to pass through the router.
import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { idsIn, listed, range, store, walk, type Api } from './lists.js';
import { caseless, pressModels } from './press.js';

const { Schema } = mongoose;
const texts = (numbers: number[]) => numbers.map(String);
const nameOf = (writer: number) => `w${String(1000 - writer).padStart(4, '0')}`;

/** Writer 1 has articles 1, 401 and so on. Each fifth writer is another tenant's, and each third has rank 0. */
async function seed({ Writer, Article }: ReturnType<typeof pressModels>): Promise<void> {
  const writer = (_id: number) => ({
    _id,
    tenant: _id % 5 ? 'red' : 'blue',
    name: nameOf(_id),
    rank: _id % 3,
  });
  await store(Writer, range(1, 400).map(writer));
  await store(
    Article,
    range(1, 2000).map((_id) => ({ _id, tenant: 'red', rank: _id % 4, writer: ((_id - 1) % 400) + 1 })),
  );
}

const usesUnion = ({ body }) => JSON.stringify(body.pipeline ?? []).includes('$unionWith');

describe('a long list through a relationship', () => {
  const connection = useDatabase({ keepData: true });
  const models = pressModels(connection, { id: 'Number' });
  const limits = { relatedIds: 300 };
  let api: Api;

  before(async () => {
    await seed(models);
    api = await models.serveWith({ limits });
  });

  it('is filtered and counted in one pipeline when more match than relatedIds allows', async () => {
    const expected = range(1, 400).filter((id) => id % 5 && id % 4);

    const { result, commands } = await recordCommands(connection, () =>
      api.get('/writers?filter[articles.rank][gt]=0&page[number]=2'),
    );

    expect(idsIn(result)).to.eql(texts(expected.slice(20, 40)));
    expect(result.body.meta.page.total).to.equal(expected.length);
    expect(commands.filter(usesUnion)).to.have.length(1);
  });

  it('tests only its first documents for a page without a total', async () => {
    const { result, commands } = await recordCommands(connection, () =>
      api.get('/writers?filter[articles.rank][gt]=0&page[after]=&page[size]=4&fields[writers]=name'),
    );

    expect(idsIn(result)).to.eql(['1', '2', '3', '6']);
    expect(commands.map(({ name, collection }) => `${name} ${collection}`)).to.eql([
      'find articles',
      'find writers',
      'find articles',
      'find writers',
    ]);
  });

  it('finds a page that lies far behind its first documents', async () => {
    const path = '/articles?filter[writer.id][gt]=80&page[after]=&page[size]=3';

    expect(await listed(api, path)).to.equal('81 82 83');
    expect(await listed(api, `${path}&filter[or][0][writer.rank]=9&filter[or][1][id]=1999`)).to.equal('1999');
  });

  it('is sorted through a to-one, with those whose writer is out of scope as null', async () => {
    const first = await api.get('/articles?sort=writer.name&page[size]=3');

    expect(idsIn(first)).to.eql(['5', '10', '15']);
    expect(first.body.meta.page.total).to.equal(2000);
    expect(await listed(api, '/articles?sort=-writer.name,id&page[size]=6')).to.equal(
      '1 401 801 1201 1601 2',
    );
  });

  it('has cursor pages in that order, in both directions', async () => {
    const path = '/articles?sort=-writer.name&filter[id][lte]=1100&page[size]=100&fields[articles]=rank';
    const writerOf = (id: number) => ((id - 1) % 400) + 1;
    const place = (id: number) => (writerOf(id) % 5 ? writerOf(id) : 999);
    const expected = texts(range(1, 1100).sort((one, other) => place(one) - place(other) || other - one));

    expect((await walk(api, `${path}&page[after]=`)).flat()).to.eql(expected);
    expect((await walk(api, `${path}&page[before]=`, 'prev')).reverse().flat()).to.eql(expected);
  });

  it('is filtered and sorted on a count virtual, which counts what the caller can see', async () => {
    await store(models.Article, [
      { _id: 2001, tenant: 'red', writer: 7 },
      { _id: 2002, tenant: 'blue', writer: 8 },
      { _id: 2003, tenant: 'red', writer: 9, __t: 'Memo', open: false },
    ]);
    try {
      for (const each of [api, await models.serveWith()]) {
        expect(await listed(each, '/writers?filter[articleCount][gt]=5')).to.equal('7');
        expect(await listed(each, '/writers?sort=-articleCount,id&page[size]=3')).to.equal('7 1 2');
        expect(await listed(each, '/articles?filter[writer.articleCount][in]=6,7&page[size]=2')).to.equal(
          '7 407',
        );
        expect(await listed(each, '/writers?filter[articleCount][exists]=false')).to.equal('');
      }
    } finally {
      await models.Article.collection.deleteMany({ _id: { $gt: 2000 } });
    }
  });

  it('refuses what a count cannot be compared with', async () => {
    for (const [parameter, value] of [
      ['filter[articleCount]', 'many'],
      ['filter[articleCount][contains]', '1'],
      ['filter[articleCount][all]', '1'],
    ])
      expectError(await api.get(`/writers?${parameter}=${value}`), 400, {
        code: 'invalid_parameter',
        parameter,
      });
    expectError(await api.get('/writers?sort=articleCount.value'), 400, { code: 'unknown_field' });
  });

  it('shapes an include by a condition that more targets match than relatedIds allows', async () => {
    const { body } = await api
      .get(
        '/writers/1?include=articles&includeFilter[articles][writer.rank][gte]=0&includePage[articles][size]=2',
      )
      .expect(200);

    expect(body.included.map(({ id }) => id)).to.eql(['1', '401']);
  });
});

describe("a long list of a model with a post('find') hook", () => {
  const connection = useDatabase({ keepData: true });
  const afterFind = (found: mongoose.Document[]) =>
    void found.splice(0, found.length, ...found.filter((each) => Number(each.id) % 7));
  const models = pressModels(connection, { id: 'Number', afterFind });
  before(() => seed(models));

  it('is joined in memory, where what the hook drops does not cut a list of ids short', async () => {
    const api = await models.serveWith();
    const path = '/articles?filter[writer.rank][gte]=0&filter[id][gt]=1990';

    const { result, commands } = await recordCommands(connection, () => api.get(path));

    // The hook drops writers 392 and 399, and articles 1995; writers 395 and 400 are another tenant's.
    expect(idsIn(result)).to.eql(texts([1991, 1993, 1994, 1996, 1997, 1998]));
    expect(commands.filter(usesUnion)).to.eql([]);
  });

  it('is refused past relatedIds', async () => {
    const api = await models.serveWith({ limits: { relatedIds: 300 } });

    for (const query of ['filter[writer.rank][gte]=0', 'sort=writer.name']) {
      const error = expectError(await api.get(`/articles?${query}`), 400, { code: 'limit_exceeded' });
      expect(error.meta).to.eql({ limit: 'relatedIds', max: 300 });
    }
  });
});

describe('a sort through a relationship', () => {
  const connection = useDatabase();
  const elsewhere = useDatabase();
  const named = (options = {}) => new Schema({ _id: Number, name: String }, options);
  const Near = connection.model('Near', named({ collation: caseless }));
  const Far = elsewhere.model('Far', named());
  const Masked = connection.model('Masked', named());
  const ref = (model: unknown) => ({ type: Number, ref: model });
  const Note = connection.model(
    'Note',
    new Schema({ _id: Number, tenant: String, near: ref(Near), far: ref(Far), masked: ref(Masked) }),
  );
  const mask = ({ document }) => void (document.name = 'hidden');
  const serveWith = (limits = {}) =>
    serve(
      jsonapi(
        [
          resource(Note, { scope: () => ({ tenant: 'red' }) }),
          Near,
          Far,
          resource(Masked, { hooks: { after: { only: ['read'], run: mask } } }),
        ],
        { limits },
      ),
    );

  beforeEach(async () => {
    const rows = ['b-secret', 'C-secret', 'A-secret'].map((name, at) => ({ _id: at + 1, name }));
    await Promise.all([Near, Far, Masked].map((model) => store(model, rows)));
    const note = (_id: number, tenant: string) => ({ _id, tenant, near: _id, far: _id, masked: _id });
    await store(Note, [...range(1, 3).map((id) => note(id, 'red')), note(4, 'RED')]);
  });

  it("runs a pipeline under the target's collation, which does not widen the list's scope", async () => {
    expect(await listed(await serveWith({ relatedIds: 1 }), '/notes?sort=near.name')).to.equal('3 1 2');
  });

  it('stays in memory for a model in another database', async () => {
    expect(await listed(await serveWith(), '/notes?sort=far.name')).to.equal('3 2 1');
    const response = await (await serveWith({ relatedIds: 1 })).get('/notes?sort=far.name');
    expectError(response, 400, { code: 'limit_exceeded', parameter: 'sort' });
  });

  it('keeps a value that a hook masks out of its cursors', async () => {
    const api = await serveWith();
    const path = '/notes?sort=masked.name&page[after]=&page[size]=1';

    const { body } = await api.get(path).expect(200);

    expect(Buffer.from(body.data[0].meta.page.cursor, 'base64url').toString()).not.to.include('secret');
    expect(await walk(api, path)).to.eql([['3'], ['2'], ['1']]);
  });

  it('has cursors that outlive their resource', async () => {
    for (const limits of [{}, { relatedIds: 1 }]) {
      const api = await serveWith(limits);
      const { body } = await api.get('/notes?sort=near.name&page[after]=&page[size]=1').expect(200);
      const [gone] = await Note.find({ _id: body.data[0].id }).lean();
      await Note.deleteOne({ _id: gone._id });

      expect(await listed(api, body.links.next)).to.equal('1');
      await store(Note, [gone]);
    }
  });
});
