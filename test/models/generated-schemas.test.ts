import { expect } from 'chai';
import fc from 'fast-check';
import { emptyCollections } from '../support/database.js';
import {
  mask,
  modelPlans,
  pinsIn,
  readingOf,
  reversed,
  schemaOf,
  secret,
  valuesOf,
} from './generated-schemas.js';
import { dataOf, hydrating, useWorkbench } from './workbench.js';

// For a longer search: PROPERTY_RUNS=2000 PROPERTY_SEED=7 npx mocha test/models/generated-schemas.test.ts
const seed = Number(process.env.PROPERTY_SEED ?? 20260304);
const numRuns = Number(process.env.PROPERTY_RUNS ?? 25);

/** A schema and two sets of values for it. */
const cases = (transforms: boolean) =>
  modelPlans({ transforms }).chain((plan) =>
    fc.record({ plan: fc.constant(plan), first: valuesOf(plan), second: valuesOf(plan) }),
  );

describe('generated schemas and values', function () {
  this.timeout(numRuns * 2000);
  const bench = useWorkbench();

  function forAll(transforms: boolean, check: (generated) => Promise<void>) {
    const property = fc.asyncProperty(cases(transforms), check).afterEach(async () => {
      await bench.reset();
      await emptyCollections(bench.connection);
    });
    return fc.assert(property, { seed, numRuns, includeErrorInReport: true });
  }

  it('reads back what was created, and then what was patched', () =>
    forAll(true, async ({ plan, first, second }) => {
      const things = await bench.things(schemaOf(plan));

      const { id, attributes } = await things.create(first);
      expect(attributes).to.deep.equal(readingOf(plan, first));
      expect((await things.read(id)).attributes).to.deep.equal(readingOf(plan, first));

      expect((await things.update(id, second)).attributes).to.deep.equal(readingOf(plan, second));
      expect((await things.read(id)).attributes).to.deep.equal(readingOf(plan, second));
    }));

  it('changes nothing when a resource is sent back whole, even under a masking getter', () =>
    forAll(true, async ({ plan, first }) => {
      const things = await bench.things(schemaOf(plan));

      await things.expectEchoChangesNothing((await things.create(first)).id);
      await things.expectEchoChangesNothing(await things.insert({}));
    }));

  it('stores no mask, and loses no hidden value, when what was read comes back in another order', () =>
    forAll(true, async ({ plan, first }) => {
      const things = await bench.things(schemaOf(plan));
      const { id, attributes } = await things.create(first);

      await things.update(id, reversed(attributes));

      expect((await things.read(id)).attributes).to.deep.equal(reversed(attributes));
      const stored = await things.stored();
      expect(JSON.stringify(stored)).to.not.include(mask);
      expect(pinsIn(plan, stored).filter((pin) => pin !== secret)).to.deep.equal([]);
    }));

  it('reads the same lean and hydrated, also of an empty document and of one with the wrong types', () =>
    forAll(false, async ({ plan, first, second }) => {
      const Twin = bench.model('Twin', hydrating(schemaOf(plan)).set('collection', 'things'));
      const things = await bench.things(schemaOf(plan));
      await things.create(first);
      await things.insert({});
      // As JSON has them, dates, decimals, ids and bytes are strings.
      await things.insert(second);

      const attributesOf = (data) => data.map((each) => each.attributes);
      const hydrated = dataOf(await things.api.get('/twins'));
      expect(Twin.collection.name).to.equal(things.model.collection.name);
      expect(attributesOf(hydrated)).to.deep.equal(attributesOf(await things.list()));
    }));

  it('shows no hidden value in any response, and loses none in a write', () =>
    forAll(true, async ({ plan, first, second }) => {
      bench.model('Owner', { thing: { type: 'ObjectId', ref: 'Thing' } });
      const things = await bench.things(schemaOf(plan));
      const created = await things.post(first);
      const { id } = dataOf(created, 201);
      const relationships = { thing: { data: { type: 'things', id } } };

      const responses = [
        created,
        await things.api.get('/things'),
        await things.api.get(`/things/${id}?fields[things]=${Object.keys(plan.members)}`),
        await things.api.post('/owners?include=thing', { data: { type: 'owners', relationships } }),
        await things.patch(id, second),
        await things.api.operations([{ op: 'update', data: { type: 'things', id, attributes: first } }]),
      ];

      for (const response of responses) {
        expect(response.status, response.text).to.be.below(300);
        expect(response.text).to.not.include(secret).and.not.include('"pin"');
      }
      expect(pinsIn(plan, await things.stored()).filter((pin) => pin !== secret)).to.deep.equal([]);
    }));
});
