import { expect } from 'chai';
import mongoose, { type mongo } from 'mongoose';
import type { Response } from 'supertest';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { idsIn, listed, range, store, type Api } from './lists.js';

const { Schema } = mongoose;

function expectOver(response: Response, limit: string, max: number, parameter: string): void {
  const error = expectError(response, 400, { code: 'limit_exceeded', parameter });
  expect(error.meta).to.deep.equal({ limit, max });
  expect(error.detail).to.include(`limits.${limit}`);
}

describe('the limits of a query', () => {
  const connection = useDatabase({ keepData: true });
  const node = new Schema({ _id: Number, text: String, parent: { type: Number, ref: 'Node' } });
  node.virtual('children', { ref: 'Node', localField: '_id', foreignField: 'parent' });
  // No pipeline stands in for a hook that is given documents, so the ids of related nodes pass through memory.
  node.post('find', () => {});
  const Node = connection.model('Node', node);
  const Line = connection.model('Line', new Schema({ text: String }));
  const serveWith = (limits: object) => serve(jsonapi([Node, Line], { limits, onError: () => {} }));
  let api: Api;

  before(async () => {
    await store(Node, [
      { _id: 0, text: 'root' },
      ...range(1, 300).map((_id) => ({ _id, text: 'leaf', parent: 0 })),
    ]);
    api = await serveWith({});
  });

  /** Gives the response, and how many documents the database sent for it. */
  async function withLoaded(request: PromiseLike<Response>): Promise<[Response, number]> {
    let loaded = 0;
    const count = ({ reply }: mongo.CommandSucceededEvent) => {
      const { firstBatch, nextBatch } = (reply as mongo.Document).cursor ?? {};
      loaded += (firstBatch ?? nextBatch ?? []).length;
    };
    connection.getClient().on('commandSucceeded', count);
    try {
      return [await request, loaded];
    } finally {
      connection.getClient().off('commandSucceeded', count);
    }
  }

  it('allow 100 filter conditions', async () => {
    const anyOf = (count: number) =>
      range(1, count)
        .map((id) => `filter[or][${id}][id]=${id}`)
        .join('&');

    expect(idsIn(await api.get(`/nodes?${anyOf(100)}&page[size]=100`))).to.have.length(100);
    expectOver(await api.get(`/nodes?${anyOf(101)}`), 'filterConditions', 100, 'filter[or][101][id]');
  });

  it('allow 1,000 values in a list', async () => {
    for (const parameter of ['filter[id]', 'filter[children][nin]']) {
      expect((await api.get(`/nodes?${parameter}=${range(1, 1000)}`)).body.meta.page.total).to.equal(300);
      expectOver(await api.get(`/nodes?${parameter}=${range(1, 1001)}`), 'listValues', 1000, parameter);
    }
  });

  it('count the repeats of a key as the values of one list', async () => {
    const small = await serveWith({ listValues: 2, filterConditions: 1 });

    expect(await listed(small, '/nodes?filter[id]=1&filter[id]=2')).to.equal('1 2');
    expectOver(
      await small.get('/nodes?filter[id]=1&filter[id]=2&filter[id]=3'),
      'listValues',
      2,
      'filter[id]',
    );
  });

  it('allow 256 characters in a pattern', async () => {
    const parameter = 'filter[text][regexp]';

    expect(await listed(api, `/nodes?${parameter}=root|${'x'.repeat(251)}`)).to.equal('0');
    expectOver(await api.get(`/nodes?${parameter}=root|${'x'.repeat(252)}`), 'regexpLength', 256, parameter);
  });

  it('allow a path through four relationships', async () => {
    const four = 'parent.children.parent.children';

    expect((await api.get(`/nodes/1?include=${four}`)).body.included).to.have.length(300);
    expect(await listed(api, `/nodes?filter[${four}.text]=leaf&sort=${four}.text&page[size]=1`)).to.equal(
      '1',
    );
    expectOver(await api.get(`/nodes?include=${four}.parent`), 'includeDepth', 4, 'include');
    expectOver(await api.get(`/nodes?sort=${four}.parent.text`), 'includeDepth', 4, 'sort');
    const parameter = `filter[${four}.parent.text]`;
    expectOver(await api.get(`/nodes?${parameter}=root`), 'includeDepth', 4, parameter);
  });

  it('allow as many include paths as includePaths', async () => {
    const small = await serveWith({ includePaths: 2 });

    expect((await small.get('/nodes/1?include=parent,children')).body.included).to.have.length(1);
    expectOver(
      await small.get('/nodes/1?include=parent,children,parent.parent'),
      'includePaths',
      2,
      'include',
    );
  });

  it('refuse groups that nest deeper than the database takes, and run all others', async () => {
    const levels = range(0, 15).map((level) => `filter${'[or][1]'.repeat(level)}`);
    const nested = levels.map((group) => `${group}[text]=root&${group}[or][0][id]=7&${group}[or][1][id]=0`);

    expect(await listed(api, `/nodes?${nested.join('&')}&sort=text`)).to.equal('0');
    expectError(await api.get(`/nodes?filter${'[not]'.repeat(200)}[id]=1`), 400, { code: 'limit_exceeded' });
  });

  it('include exactly as many resources as included allows', async () => {
    const [enough, short] = [await serveWith({ included: 300 }), await serveWith({ included: 299 })];

    expect((await enough.get('/nodes/0?include=children.parent')).body.included).to.have.length(300);
    expectOver(await short.get('/nodes/0?include=children'), 'included', 299, 'include');
  });

  it('refuse an include past the limit without loading it all', async () => {
    const small = await serveWith({ included: 10 });

    const [response, loaded] = await withLoaded(small.get('/nodes/1?include=parent.children'));

    expectOver(response, 'included', 10, 'include');
    expect(loaded).to.be.within(1, 20);
  });

  it('hold exactly as many related ids for a filter as relatedIds allows', async () => {
    const [enough, short] = [await serveWith({ relatedIds: 300 }), await serveWith({ relatedIds: 299 })];

    expect(await listed(enough, '/nodes?filter[children.text]=leaf')).to.equal('0');
    for (const parameter of ['filter[children.text]', 'filter[not][parent.text]'])
      expectOver(await short.get(`/nodes?${parameter}=leaf`), 'relatedIds', 299, parameter);
  });

  it('refuse a filter or sort past relatedIds without loading it all', async () => {
    const small = await serveWith({ relatedIds: 10 });

    for (const [parameter, value] of [
      ['filter[parent.text]', 'leaf'],
      ['sort', 'parent.text'],
    ]) {
      const [response, loaded] = await withLoaded(small.get(`/nodes?${parameter}=${value}`));

      expectOver(response, 'relatedIds', 10, parameter);
      expect(loaded).to.be.within(1, 30);
    }
    expect(await listed(small, '/nodes?filter[id][lt]=3&sort=-parent.text')).to.equal('2 1 0');
  });

  for (const hooked of [false, true]) {
    it(`${hooked ? 'refuse, under a post hook,' : 'serve'} a filter whose related ids are too long for one query`, async () => {
      const name = hooked ? 'Hooked' : 'Plain';
      const page = new Schema({ _id: String, lost: Boolean });
      if (hooked) page.post('find', () => {});
      const Page = connection.model(`${name}Page`, page);
      const Visit = connection.model(`${name}Visit`, new Schema({ page: { type: String, ref: Page } }));
      const pageId = (number: number) => String(number).padEnd(10_000, '/');
      await store(
        Page,
        range(1, 1800).map((number) => ({ _id: pageId(number), lost: true })),
      );
      await store(
        Visit,
        range(1, 300).map((number) => ({ page: number > 2 ? 'other' : pageId(number) })),
      );
      const visits = await serve(jsonapi([Page, resource(Visit, { type: 'visits' })], { onError: () => {} }));

      const response = await visits.get('/visits?filter[page.lost]=true');

      if (hooked) expectError(response, 400, { code: 'limit_exceeded', parameter: 'filter[page.lost]' });
      else expect(idsIn(response)).to.have.length(2);
    });
  }

  it('end a pattern that backtracks at timeoutMs', async () => {
    await store(
      Line,
      range(1, 3000).map(() => ({ text: `${'a'.repeat(40)}!` })),
    );
    const hasty = await serveWith({ timeoutMs: 200 });

    const response = await hasty.get(`/lines?filter[text][regexp]=${encodeURIComponent('^(a|aa)+$')}`);

    expectError(response, 503, { code: 'timeout' });
    expect(response.headers).to.have.property('retry-after');
  });
});
