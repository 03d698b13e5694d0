import { expect } from 'chai';
import { useDatabase } from '../support/database.js';
import { snapshot } from '../support/snapshot.js';
import { raceModels } from './race-models.js';
import { patienceMs, tally, useTwoRouters } from './router-processes.js';

describe('upserts that race on two router processes', function () {
  this.timeout(2 * patienceMs);
  const connection = useDatabase();
  const { Tag, Label, Slug, Handle, Folder, Country, Team } = raceModels(connection);
  const { race } = useTwoRouters(connection);

  let team;
  beforeEach(async () => {
    team = { data: { type: 'teams', id: (await Team.create({ name: 'Reds' })).id } };
  });

  const byText = (type: string, text: string, uses = 0) => ({
    find_by: ['text'],
    data: { type, attributes: { text, uses } },
  });

  const keys = [
    { key: 'with a unique index', model: Tag, operation: (index) => byText('tags', 'api', index) },
    { key: 'without an index', model: Label, operation: (index) => byText('labels', 'api', index) },
    {
      key: 'of two fields, named in either order',
      model: Folder,
      operation: (uses) => ({
        find_by: uses % 4 < 2 ? ['team', 'text'] : ['text', 'team'],
        data: { type: 'folders', attributes: { text: 'api', uses }, relationships: { team } },
      }),
    },
    {
      key: 'in spellings that a collation takes as equal',
      model: Handle,
      operation: (index) => byText('handles', ['émile', 'Émile', 'E\u0301MILE'][index % 3], index),
    },
    {
      key: 'in spellings that setters make equal',
      model: Slug,
      operation: (index) => byText('slugs', ['api', ' API', 'Api '][index % 3], index),
    },
    {
      key: 'that is the id',
      model: Country,
      operation: (uses) => ({ find_by: 'id', data: { type: 'countries', id: 'nz', attributes: { uses } } }),
    },
  ];

  for (const op of ['find_or_create', 'create_or_update']) {
    describe(op, () => {
      for (const { key, model, operation } of keys) {
        it(`creates one resource from 50 requests for a key ${key}`, async () => {
          const responses = await race(50, (api, index) => api.operations([{ op, ...operation(index) }]));

          expect(tally(responses)).to.deep.equal({ 200: 50 });
          const results = responses.map(({ body }) => body['atomic:results'][0]);
          const stored = await model.find();
          expect(stored).to.have.length(1);
          expect([...new Set(results.map(({ data }) => data.id))]).to.deep.equal([stored[0].id]);
          expect(results.filter(({ meta }) => meta.created)).to.have.length(1);

          const creator = results.findIndex(({ meta }) => meta.created);
          const uses = results.map(({ data }) => data.attributes.uses);
          expect(uses).to.deep.equal(uses.map((_, index) => (op === 'find_or_create' ? creator : index)));
          expect(stored[0].uses === creator).to.equal(op === 'find_or_create');
          expect(await snapshot(connection)).to.not.have.property('jsonapi_locks');
        });
      }

      for (const [type, model] of [
        ['tags', Tag],
        ['labels', Label],
      ] as const) {
        it(`creates each of three ${type} once when requests take them in opposite orders`, async () => {
          const texts = ['a', 'b', 'c'];

          const responses = await race(50, (api, index) =>
            api.operations(
              (index % 4 < 2 ? texts : texts.toReversed()).map((text) => ({
                op,
                ...byText(type, text, index),
              })),
            ),
          );

          expect(tally(responses)).to.deep.equal({ 200: 50 });
          const stored = await model.find().sort('text');
          expect(stored.map(({ text }) => text)).to.deep.equal(texts);
          expect(new Set(stored.map(({ uses }) => uses)).size, 'writers of the three').to.equal(1);
          const results = responses.flatMap(({ body }) => body['atomic:results']);
          expect(results.filter(({ meta }) => meta.created)).to.have.length(3);
          expect([...new Set(results.map(({ data }) => data.id))]).to.have.members(
            stored.map(({ id }) => id),
          );
        });
      }
    });
  }

  it('creates one resource when the key comes alone, in a batch, and under either operation', async () => {
    const shared = byText('labels', 'shared');

    const responses = await race(30, (api, index) =>
      api.operations(
        [
          [{ op: 'find_or_create', ...shared }],
          [shared, byText('labels', `own ${index}`)].map((each) => ({ op: 'find_or_create', ...each })),
          [{ op: 'create_or_update', find_by: { attributes: { text: 'shared' } }, data: shared.data }],
        ][index % 3],
      ),
    );

    expect(tally(responses)).to.deep.equal({ 200: 30 });
    expect(await Label.countDocuments({ text: 'shared' })).to.equal(1);
    expect(await Label.countDocuments()).to.equal(11);
  });

  it('creates one resource when the collection of locks does not exist yet', async () => {
    await connection.db!.dropCollection('jsonapi_locks').catch(() => undefined);

    const responses = await race(20, (api) =>
      api.operations([{ op: 'find_or_create', ...byText('labels', 'first') }]),
    );

    expect(tally(responses)).to.deep.equal({ 200: 20 });
    expect(await Label.countDocuments()).to.equal(1);
  });

  it('lets one of 20 plain creates have a unique value, and answers the others with 409', async () => {
    const responses = await race(20, (api) => api.post('/tags', { data: byText('tags', 'api').data }));

    expect(tally(responses)).to.deep.equal({ 201: 1, '409 duplicate_key': 19 });
    expect(await Tag.countDocuments()).to.equal(1);
  });

  it('creates once and replaces 19 times when 20 PUTs name one new id', async () => {
    const responses = await race(20, (api, uses) =>
      api.put('/countries/nz', { data: { type: 'countries', id: 'nz', attributes: { uses } } }),
    );

    expect(tally(responses)).to.deep.equal({ 201: 1, 200: 19 });
    expect(await Country.countDocuments()).to.equal(1);
  });
});
