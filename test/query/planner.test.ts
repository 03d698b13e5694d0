// The planner is a pure function, so these tests need no database.
import { expect } from 'chai';
import mongoose from 'mongoose';
import { resource } from 'mongoose-jsonapi-router';
import { buildCatalog } from '../../lib/catalog/build/catalog.js';
import { fullVisibility } from '../../lib/catalog/visibility.js';
import { parseQueryString } from '../../lib/request/query-string.js';
import { parseListQuery } from '../../lib/request/query.js';
import { planQuery } from '../../lib/store/read/planner.js';

describe('the plan of a list', () => {
  const { Schema } = mongoose;
  const connection = mongoose.createConnection();
  const options = { autoCreate: false, autoIndex: false };
  const person = new Schema({ name: String }, { ...options, toJSON: { transform: (_doc, json) => json } });
  const article = new Schema(
    {
      title: String,
      views: { type: Number, index: true },
      words: [String],
      author: { type: Schema.Types.ObjectId, ref: 'Person' },
    },
    options,
  );
  const note = new Schema({ text: String }, options).pre('find', () => {});
  const catalog = buildCatalog(
    [
      connection.model('Article', article),
      resource(connection.model('Person', person), { scope: () => ({}) }),
      connection.model('Note', note),
    ],
    {},
  );
  after(() => connection.destroy());

  function plan(type: string, search = '') {
    const query = { parameters: parseQueryString(search), wantsCursors: false };
    const node = parseListQuery({ catalog, canRead: fullVisibility }, query, catalog.byType.get(type));
    return planQuery({
      scoped: { resource: catalog.byType.get(type), conditions: [], action: 'list' },
      access: (_step, target) => ({ resource: target, conditions: [{ tenant: 'red' }] }),
      node,
      selection: node.selection,
      pagination: catalog.settings.pagination,
    });
  }

  it('reads a plain model lean, and projects a sparse fieldset with what its includes need', () => {
    expect(plan('articles')).to.deep.include({ hydrate: false, paths: undefined, collate: false });
    expect(plan('articles', 'fields[articles]=title&include=author').paths).to.eql(['title', 'author']);
  });

  it('hydrates whole documents for a toJSON transform', () => {
    expect(plan('people', 'fields[people]=name')).to.include({ hydrate: true, paths: undefined });
  });

  it('makes one MongoDB filter of conditions that need no look-up', () => {
    expect(plan('articles', 'filter[or][0][views][gt]=1&filter[or][1][title]=a').filter).to.eql({
      kind: 'match',
      filter: { $or: [{ views: { $gt: 1 } }, { title: { $in: ['a'] } }] },
    });
  });

  it("looks up a condition behind a relationship within the target's scope", () => {
    const { filter } = plan('articles', 'filter[author.name]=Ann');

    expect(filter).to.deep.include({
      kind: 'lookup',
      where: { kind: 'match', filter: { name: { $in: ['Ann'] } } },
    });
    expect(filter.scoped.conditions).to.eql([{ tenant: 'red' }]);
  });

  for (const [search, sortIn] of Object.entries({
    'sort=title': 'database',
    'sort=words': 'database',
    'sort=words&page[after]=': 'memory',
    'sort=author.name': 'memory',
  })) {
    it(`sorts ${search} in ${sortIn}`, () => {
      expect(plan('articles', search).sortIn).to.equal(sortIn);
    });
  }

  it('bounds the first sort key only where its index lacks the id', () => {
    expect(plan('articles', 'sort=-views').boundsFirstKey).to.equal(true);
    expect(plan('articles', 'sort=title').boundsFirstKey).to.equal(false);
  });

  it('may estimate a total unless a find hook applies, and counts nothing for a cursor page', () => {
    const counts = [plan('articles'), plan('notes'), plan('articles', 'page[after]=')].map(
      ({ count }) => count,
    );

    expect(counts).to.eql(['estimate', 'exact', 'none']);
  });
});
