import { createRequire } from 'node:module';
import { expect } from 'chai';
import { useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';

const { default: dataProvider } = createRequire(import.meta.url)('ra-jsonapi-client');

describe('ra-jsonapi-client', () => {
  const bench = useWorkbench();
  const pagination = { allIds: true, maxSize: 40 };

  // It looks for a token in the browser's storage.
  before(() =>
    Object.defineProperty(globalThis, 'localStorage', { value: { getItem: () => null }, configurable: true }),
  );
  after(() => delete globalThis.localStorage);

  async function serveThings(routerOptions: object) {
    const things = await bench.things({ n: Number }, {}, routerOptions);
    const stored = await things.model.insertMany(Array.from({ length: 45 }, (_, n) => ({ n })));
    return { things, ids: stored.map(({ id }) => id), provider: dataProvider(things.api.url) };
  }

  it('pages by the total that the meta option gives', async () => {
    const { provider } = await serveThings({ meta: ({ total }) => ({ total }) });

    const { data, total } = await provider('GET_LIST', 'things', {
      pagination: { page: 5, perPage: 10 },
      sort: { field: 'n', order: 'DESC' },
    });

    expect([data.map(({ n }) => n), total]).to.deep.equal([[4, 3, 2, 1, 0], 45]);
  });

  it('gets all the ids that it asks for under allIds, and saves a record back', async () => {
    const { things, ids, provider } = await serveThings({ pagination });

    const { data } = await provider('GET_MANY', 'things', { ids: ids.slice(0, 25) });
    expect(data.map(({ id }) => id)).to.deep.equal(ids.slice(0, 25));
    await provider('UPDATE', 'things', { id: ids[0], data: { ...data[0], n: 99 } });

    expect((await things.stored()).n).to.equal(99);
  });

  it('gets a page of at most maxSize, and the usual one for any other request', async () => {
    const { things, ids } = await serveThings({ pagination });

    const { body } = await things.api.get(`/things?filter[id]=${ids.join()}`);

    expect(body.data).to.have.length(40);
    expect((await things.api.get(body.links.next)).body.data).to.have.length(5);
    for (const query of [`filter[id]=${ids.join()}&page[number]=1`, `filter[id][ne]=${ids[0]}`, ''])
      expect(await things.list(`?${query}`)).to.have.length(20);
  });

  it("keeps the router's own meta, and fails a list whose meta is no object", async () => {
    let meta: unknown = async ({ req, type }) => ({ page: 1, by: `${req.method} ${type}` });
    const { things, ids } = await serveThings({
      meta: (list) => (meta as (list) => object)(list),
      onError() {},
    });

    expect((await things.api.get('/things')).body.meta).to.deep.equal({
      page: { total: 45 },
      by: 'GET things',
    });
    meta = () => 'text';
    expectError(await things.api.get('/things'), 500);
    expect((await things.api.get(`/things/${ids[0]}`).expect(200)).body).to.not.have.property('meta');
  });
});
