import { expect } from 'chai';
import { useDatabase } from '../support/database.js';
import { numberFields, raceModels } from './race-models.js';
import { patienceMs, tally, useTwoRouters } from './router-processes.js';

describe('updates that race on two router processes', function () {
  this.timeout(2 * patienceMs);
  const connection = useDatabase();
  const { Board, UnversionedBoard, OptimisticBoard, Label, Device, Team, Player } = raceModels(connection);
  const { race, routers } = useTwoRouters(connection);

  const createIds = async (model, count: number): Promise<string[]> =>
    (await model.insertMany(Array.from({ length: count }, () => ({})))).map(({ _id }) => String(_id));
  const storedIds = async (model, name: string) => [...(await model.findOne()).get(name)].map(String);
  const linkage = (type: string, ...ids: string[]) => ({ data: ids.map((id) => ({ type, id })) });

  const owners = [
    { schema: 'a default schema', type: 'boards', model: Board },
    { schema: 'a schema without a version key', type: 'unversioned-boards', model: UnversionedBoard },
    { schema: 'a schema with optimisticConcurrency', type: 'optimistic-boards', model: OptimisticBoard },
  ];
  const relationships = [
    { holding: 'ObjectIds', name: 'labels', targetType: 'labels', target: Label },
    { holding: 'UUIDs', name: 'devices', targetType: 'devices', target: Device },
    { holding: 'refPath links', name: 'pinned', targetType: 'labels', target: Label },
  ];

  for (const { schema, type, model } of owners) {
    describe(`on ${schema}`, () => {
      for (const { holding, name, targetType, target } of relationships) {
        it(`applies 20 additions to a to-many of ${holding}, then 20 removals`, async () => {
          const [kept, ...ids] = await createIds(target, 21);
          const url = `/${type}/${(await model.create({ [name]: [kept] })).id}/relationships/${name}`;

          const added = await race(20, (api, index) => api.post(url, linkage(targetType, ids[index])));
          expect(tally(added)).to.deep.equal({ 200: 20 });
          expect(await storedIds(model, name)).to.have.members([kept, ...ids]);

          const removed = await race(20, (api, index) => api.delete(url, linkage(targetType, ids[index])));
          expect(tally(removed)).to.deep.equal({ 200: 20 });
          expect(await storedIds(model, name)).to.deep.equal([kept]);
        });
      }

      for (const [document, values] of [
        ['a document', Object.fromEntries(numberFields.map((name) => [name, 0]))],
        ['a document stored before those fields had defaults', {}],
      ] as const) {
        it(`applies 20 PATCHes of different fields of ${document}`, async () => {
          const id = String((await model.collection.insertOne({ ...values })).insertedId);

          const responses = await race(20, (api, index) =>
            api.patch(`/${type}/${id}`, { data: { type, id, attributes: { [numberFields[index]]: 1 } } }),
          );

          expect(tally(responses)).to.deep.equal({ 200: 20 });
          const stored = await model.collection.findOne();
          expect(numberFields.filter((name) => stored![name] !== 1)).to.deep.equal([]);
        });
      }
    });
  }

  it('applies additions and removals that come through routes and operations at once', async () => {
    const ids = await createIds(Label, 20);
    const { id } = await Board.create({ labels: ids.slice(0, 10) });
    const ref = { type: 'boards', id, relationship: 'labels' };

    const responses = await race(20, (api, index) => {
      const body = linkage('labels', ids[index]);
      if (index % 4 < 2) return api.operations([{ op: index < 10 ? 'remove' : 'add', ref, ...body }]);
      return api[index < 10 ? 'delete' : 'post'](`/boards/${id}/relationships/labels`, body);
    });

    expect(tally(responses)).to.deep.equal({ 200: 20 });
    expect(await storedIds(Board, 'labels')).to.have.members(ids.slice(10));
  });

  it('keeps additions to a to-many that is not stored yet, while PATCHes change an attribute', async () => {
    const ids = await createIds(Label, 10);
    const id = String((await Board.collection.insertOne({})).insertedId);

    const responses = await race(20, (api, index) =>
      index % 2
        ? api.patch(`/boards/${id}`, { data: { type: 'boards', id, attributes: { title: `${index}` } } })
        : api.post(`/boards/${id}/relationships/labels`, linkage('labels', ids[index / 2])),
    );

    expect(tally(responses)).to.deep.equal({ 200: 20 });
    expect(await storedIds(Board, 'labels')).to.have.members(ids);
  });

  it('stores a member once when 20 requests add it', async () => {
    const ids = await createIds(Label, 1);
    const { id } = await Board.create({});

    const responses = await race(20, (api) =>
      api.post(`/boards/${id}/relationships/labels`, linkage('labels', ...ids)),
    );

    expect(tally(responses)).to.deep.equal({ 200: 20 });
    expect(await storedIds(Board, 'labels')).to.deep.equal(ids);
  });

  it('applies 20 additions to an inverse to-many', async () => {
    const ids = await createIds(Player, 20);
    const { id } = await Team.create({});

    const responses = await race(20, (api, index) =>
      api.post(`/teams/${id}/relationships/players`, linkage('players', ids[index])),
    );

    expect(tally(responses)).to.deep.equal({ 200: 20 });
    expect(await Player.countDocuments({ team: id })).to.equal(20);
  });

  it('never mixes replacements of an inverse to-many', async () => {
    const ids = await createIds(Player, 20);
    const pairs = Array.from({ length: 10 }, (_, index) => ids.slice(2 * index, 2 * index + 2).sort());
    const { id } = await Team.create({});

    const responses = await race(10, (api, index) =>
      api.patch(`/teams/${id}/relationships/players`, linkage('players', ...pairs[index])),
    );

    expect(tally(responses)).to.deep.equal({ 200: 10 });
    const members = await Player.find({ team: id }).sort('_id');
    expect(pairs).to.deep.include(members.map((member) => member.id));
  });

  it('does not bring back a resource that is deleted while it is patched', async () => {
    const { id } = await Board.create({});

    const responses = await race(20, (api, n0) =>
      n0 === 10
        ? api.delete(`/boards/${id}`)
        : api.patch(`/boards/${id}`, { data: { type: 'boards', id, attributes: { n0 } } }),
    );

    expect(responses[10].status).to.equal(204);
    expect(['200', '204', '404 not_found']).to.include.members(Object.keys(tally(responses)));
    expect(await Board.countDocuments()).to.equal(0);
  });

  describe('with one If-Match', () => {
    const oneWinner = { 200: 1, '412 precondition_failed': 19 };
    const tagOf = async (url: string) => (await routers[0].get(url)).headers.etag;

    it('lets one of 20 PATCHes through', async () => {
      const { id } = await Board.create({});
      const url = `/boards/${id}`;
      const tag = await tagOf(url);

      const responses = await race(20, (api, index) =>
        api
          .patch(url, { data: { type: 'boards', id, attributes: { [numberFields[index]]: 1 } } })
          .set('If-Match', tag),
      );

      expect(tally(responses)).to.deep.equal(oneWinner);
      const winner = responses.findIndex(({ status }) => status === 200);
      const stored = await Board.findById(id).lean();
      expect(numberFields.filter((name) => stored![name] === 1)).to.deep.equal([numberFields[winner]]);
      expect(responses[winner].headers.etag).to.equal(await tagOf(url));
    });

    it('lets one of 20 additions to an inverse through, though each writes another document', async () => {
      const ids = await createIds(Player, 20);
      const { id } = await Team.create({});
      const url = `/teams/${id}/relationships/players`;
      const tag = await tagOf(url);

      const responses = await race(20, (api, index) =>
        api.post(url, linkage('players', ids[index])).set('If-Match', tag),
      );

      expect(tally(responses)).to.deep.equal(oneWinner);
      expect(await Player.countDocuments({ team: id })).to.equal(1);
    });

    it('lets one of 20 creates through on the tag of a collection', async () => {
      const tag = await tagOf('/labels');

      const responses = await race(20, (api) =>
        api.post('/labels', { data: { type: 'labels', attributes: { text: 'a' } } }).set('If-Match', tag),
      );

      expect(tally(responses)).to.deep.equal({ 201: 1, '412 precondition_failed': 19 });
      expect(await Label.countDocuments()).to.equal(1);
    });

    it('loses no increment when clients read, write and start again on 412', async () => {
      const { id } = await Board.create({});
      const url = `/boards/${id}`;

      const responses = await race(10, async (api) => {
        for (;;) {
          const { body, headers } = await api.get(url);
          const data = { type: 'boards', id, attributes: { n0: body.data.attributes.n0 + 1 } };
          const response = await api.patch(url, { data }).set('If-Match', headers.etag);
          if (response.status !== 412) return response;
        }
      });

      expect(tally(responses)).to.deep.equal({ 200: 10 });
      expect(await Board.findById(id).lean()).to.include({ n0: 10 });
    });
  });
});
