import { expect } from 'chai';
import { Schema } from 'mongoose';
import { link, useWorkbench } from '../models/workbench.js';
import { expectError } from '../support/expect-error.js';

const collation = { locale: 'en', strength: 2 };

/** Each lets in the team "red" alone, unless it is compared without case. */
const scopes = {
  equality: { team: 'red' },
  $in: { team: { $in: ['red', 'green'] } },
  $or: { $or: [{ team: { $eq: 'red' } }, { n: 99 }] },
  $all: { teams: { $all: ['red'] } },
  '$elemMatch of values': { teams: { $elemMatch: { $eq: 'red' } } },
  '$elemMatch of objects': { members: { $elemMatch: { team: 'red', n: 1 } } },
  '$nor of $ne': { $nor: [{ team: { $ne: 'red' } }] },
  '$not of $nin': { team: { $not: { $nin: ['red'] } } },
  'a whole array': { teams: ['red'] },
  'a range': { team: { $gte: 'red', $lte: 'red' } },
  $expr: { $expr: { $eq: ['$team', 'red'] } },
};

describe('a scope under a collation', () => {
  const bench = useWorkbench();
  afterEach(() => bench.connection.dropDatabase());

  for (const source of ['option', 'schema', 'collection']) {
    for (const [shape, scope] of Object.entries(scopes)) {
      it(`is exact with ${shape}, under that of the ${source}`, async () => {
        if (source === 'collection') await bench.connection.createCollection('things', { collation });
        const definition = {
          name: String,
          n: Number,
          team: String,
          teams: [String],
          members: [{ _id: false, team: String, n: Number }],
          next: { type: Schema.Types.ObjectId, ref: 'Thing' },
        };
        const things = await bench.things(
          new Schema(definition, source === 'schema' ? { collation } : {}),
          { scope: () => scope, ...(source === 'option' && { collation }) },
          { strict: source !== 'option' },
        );
        const valuesOf = (team: string) => ({ name: 'Plan', team, teams: [team], members: [{ team, n: 1 }] });
        const [own, foreign] = [await things.insert(valuesOf('red')), await things.insert(valuesOf('RED'))];

        const { body } = await things.api.get('/things?filter[name]=plan&sort=name').expect(200);

        expect([body.data.map(({ id }) => id), body.meta.page.total]).to.deep.equal([[own], 1]);
        expectError(await things.api.delete(`/things/${foreign}`), 404);
        expectError(
          await things.patch(own, {}, { relationships: { next: { data: link('things', foreign) } } }),
          404,
        );
        expectError(await things.patch(own, valuesOf('RED')), 403, { code: 'out_of_scope' });
        await things.update(own, { n: 1 });
        expect((await things.model.collection.find().toArray()).map(({ team }) => team)).to.deep.equal([
          'red',
          'RED',
        ]);
      });
    }
  }
});
