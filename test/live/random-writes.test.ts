import { expect } from 'chai';
import type { mongo } from 'mongoose';
import { useQuietWarnings } from '../batching/quiet-warnings.js';
import { link, newId, useWorkbench } from '../models/workbench.js';
import { diceFor } from '../support/dice.js';
import { as, closeAll, newsroomModels, serveNewsroom } from './newsroom.js';
import { soon, type Subscriber } from './subscribe.js';

const users = ['red/Ann', 'red/Bob', 'blue/Ann'];
const tenants = ['red', 'blue'];
const names = ['Ann', 'Bob', 'Cy'];
const types = ['articles', 'people', 'comments'];

/** Each value and link that a document shows. A GET that overlaps a write may mix those from before and after it. */
function factsOf({ data, included = [] }): string[] {
  return [data ?? [], included]
    .flat()
    .flatMap(({ type, id, attributes = {}, relationships = {} }) => [
      ...Object.entries(attributes).map((entry) => JSON.stringify([type, id, entry])),
      ...Object.values<{ data? }>(relationships).flatMap(({ data }) =>
        [data ?? []].flat().map((each) => each.id),
      ),
      id,
    ]);
}

describe('live reads under random writes', function () {
  this.timeout(180_000);
  const { connection } = useWorkbench();
  useQuietWarnings();
  afterEach(async () => {
    await closeAll();
    for (const name of types) await connection.db.dropCollection(name);
  });

  for (let seed = 0; seed < Number(process.env.LIVE_SEEDS ?? 4); seed += 1) {
    it(`end as a fresh GET, and never show what none did (seed ${seed})`, async () => {
      const dice = diceFor(`live ${seed}`);
      for (const name of types)
        await connection.db.createCollection(name, {
          changeStreamPreAndPostImages: { enabled: seed % 2 === 1 },
        });
      const tenantOf = (req) => req.headers['x-user'].split('/')[0];
      // Only Ann sees drafts.
      const scope = ({ req }) => ({
        tenant: tenantOf(req),
        ...(req.headers['x-user'].endsWith('Bob') && { published: true }),
      });
      const { api, open, errors } = await serveNewsroom(newsroomModels(connection), {
        article: { scope },
        router: { strict: seed % 4 >= 2 },
      });

      const ids = Object.fromEntries(types.map((type) => [type, Array.from({ length: 5 }, newId)]));
      let serial = 0;
      const text = () => `text ${dice.below(10)} ${(serial += 1)}`;
      const fields = {
        articles: {
          title: text,
          published: () => !dice.oneIn(3),
          notes: text,
          author: () => dice.pick(ids.people),
        },
        people: { name: () => dice.pick(names), left: () => dice.oneIn(4) },
        comments: { text, article: () => dice.pick(ids.articles) },
      };
      const makersOf = (type) => Object.entries({ tenant: () => dice.pick(tenants), ...fields[type] });
      const valuesOf = (makers) => Object.fromEntries(makers.map(([key, make]) => [key, make()]));
      const whole = (type, _id) => ({
        ...valuesOf(makersOf(type)),
        ...(type === 'people' && { email: `${_id}@test` }),
      });
      for (const type of types)
        await connection.collection(type).insertMany(ids[type].map((_id) => ({ _id, ...whole(type, _id) })));

      async function writeDirectly(options: { session?: mongo.ClientSession } = {}) {
        const type = dice.pick(types);
        const [collection, _id] = [connection.collection(type), dice.pick(ids[type])];
        const kind = dice.below(10);
        const $set = valuesOf([dice.pick(makersOf(type))]);
        if (kind === 0) await collection.deleteOne({ _id }, options);
        else if (kind < 3)
          await collection.replaceOne({ _id }, whole(type, _id), { upsert: true, ...options });
        else if (kind === 3) await collection.updateOne({ _id }, { $unset: $set }, options);
        else await collection.updateOne({ _id }, { $set }, options);
      }

      async function writeInTransaction() {
        await connection.getClient().withSession(async (session) => {
          session.startTransaction();
          for (let count = 0; count < 4; count += 1) await writeDirectly({ session });
          await (dice.oneIn(4) ? session.abortTransaction() : session.commitTransaction());
        });
      }

      async function writeThroughRouter() {
        const id = String(dice.pick(ids.articles));
        const attributes = { title: text(), published: dice.oneIn(2) };
        const comment = {
          type: 'comments',
          attributes: { text: text() },
          relationships: { article: { data: link('articles', id) } },
        };
        const author = { data: link('people', dice.pick(ids.people)) };
        const send = dice.pick([
          () => api.post('/articles', { data: { type: 'articles', attributes } }),
          () => api.patch(`/articles/${id}`, { data: { type: 'articles', id, attributes } }),
          () => api.patch(`/articles/${id}/relationships/author`, author),
          () => api.delete(`/comments/${dice.pick(ids.comments)}`),
          () => api.operations([comment, comment].map((data) => ({ op: 'add', data }))),
        ]);
        const { status } = await send().set(as(`${dice.pick(tenants)}/Ann`));
        if (status < 300) accepted += 1;
      }
      let accepted = 0;

      const paths = [
        '/articles?include=author,comments&sort=title',
        '/articles?withCount=comments&filter[published]=true&page[size]=2',
        '/articles?filter[author.name]=Ann&fields[articles]=title',
        '/comments?sort=article.title&fields[comments]=text',
        '/people',
        `/articles/${ids.articles[0]}?include=author`,
        `/articles/${ids.articles[1]}/comments`,
      ];
      const watches = users.flatMap((user) => paths.map((path) => ({ user, path, all: [] as Subscriber[] })));
      const known = new Map(users.map((user) => [user, new Set<string>()]));
      const learn = () =>
        Promise.all(
          users.flatMap((user) =>
            types.map(async (type) => {
              const { body } = await api.get(`/${type}?page[size]=100`).set(as(user));
              for (const fact of factsOf(body)) known.get(user).add(fact);
            }),
          ),
        );

      async function expectSameAsGet({ user, path, all }: (typeof watches)[number]) {
        const fresh = await api.get(path).set(as(user));
        await soon(async () => {
          // A stream ends when its resource is gone, if only for a moment. The client then connects again.
          if (all.at(-1)?.isEnded) expect((await all.at(-1).error()).status).to.equal('404');
          if (all.length === 0 || (all.at(-1).isEnded && fresh.status === 200))
            all.push(await open(path, as(user)));
          if (fresh.status !== 200) expect(all.at(-1).isEnded, `${user} ${path}`).to.equal(true);
          else expect(all.at(-1).events.at(-1)?.data, `${user} ${path}`).to.equal(fresh.text);
        }, 5000);
      }

      await learn();
      for (let round = 0; round < 40; round += 1) {
        await Promise.all(watches.map(expectSameAsGet));
        for (let left = dice.oneIn(3) ? 4 : 1; left > 0; left -= 1) {
          await dice.pick([writeDirectly, writeDirectly, writeInTransaction, writeThroughRouter])();
          await learn();
        }
      }
      await Promise.all(watches.map(expectSameAsGet));

      for (const { user, path, all } of watches) {
        const facts = all.flatMap((each) => each.documents()).flatMap(factsOf);
        expect(
          facts.filter((fact) => !known.get(user).has(fact)),
          `${user} ${path}`,
        ).to.deep.equal([]);
        for (const { events } of all)
          expect(events.filter(({ id }, index) => id && id === events[index - 1]?.id)).to.deep.equal([]);
      }
      expect(watches.flatMap(({ all }) => all.flatMap(({ events }) => events)).length).to.be.above(
        3 * watches.length,
      );
      expect(accepted).to.be.above(0);
      expect(errors).to.deep.equal([]);
    });
  }
});
