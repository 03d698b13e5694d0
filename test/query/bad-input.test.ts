import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { blogModels } from '../support/blog-models.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import type { Api } from './lists.js';

const id = 'a'.repeat(24);

/** A query that is refused, and the name that the error should suggest. Its last parameter is the one to blame. */
const refused: Record<string, [query: string, nearest?: string][]> = {
  unknown_parameter: [
    ['foo=1'],
    ['fooBar=1'],
    ['_=1'],
    ['__proto__[a]=1'],
    ['title=a'],
    ['fitler[title]=a', 'filter'],
    ['includes=author', 'include'],
    ['Sort=title', 'sort'],
    ['page[sise]=1', 'size'],
    ['page=2'],
    ['page[size][max]=2'],
    ['page[constructor]=2'],
  ],
  unknown_type: [['fields[article]=title', 'articles']],
  unknown_field: [
    ['filter[titel]=a', 'title'],
    ['filter[or][0][views]=1&filter[or][1][veiws]=2', 'views'],
    ['filter[not][autor.name]=a', 'author'],
    ['filter[author.nmae]=a', 'name'],
    ['filter[author.address.cty]=a', 'city'],
    ['filter[title.length]=1'],
    ['filter[title.]=a'],
    ['filter[keywords.0]=a'],
    [`filter[_id]=${id}`, 'id'],
    ['filter[__v]=0'],
    ['filter[__proto__]=a'],
    ['filter[constructor]=a'],
    ['filter[$where]=true'],
    ['filter[title.$ne]=a'],
    ['sort=-titel', 'title'],
    ['sort=author.nmae', 'name'],
    ['sort=$natural'],
    ['sort=title,'],
    ['sort=--title'],
    ['include=comments.autor', 'author'],
    ['include=title'],
    ['fields[articles]=title,bdy', 'body'],
  ],
  invalid_parameter: [
    ['filter=a'],
    ['filter[]=a'],
    ['filter[title=a'],
    ['filter[title]x=a'],
    ['filter[title][contians]=a', 'contains'],
    ['filter[title][startswith]=a', 'startsWith'],
    ['filter[views][$gt]=1', 'gt'],
    ['filter[title][eq][$ne]=a'],
    ['filter[author][name]=a'],
    ['filter[or][title]=a'],
    ['filter[or][][title]=a'],
    ['filter[or][0]=a'],
    ['filter[views]=many'],
    ['filter[views]=0x10'],
    ['filter[views]=9007199254740993'],
    ['filter[views][in]=1,two'],
    ['filter[views][gt]=1&filter[views][gt]=2'],
    ['filter[views][some]=1'],
    ['filter[published]=yes'],
    ['filter[published][gt]=false'],
    ['filter[publishedAt][lt]=2026-02-30'],
    ['filter[publishedAt][lt]=1700000000'],
    ['filter[title][exists]=1'],
    ['filter[title][regexp]=(a'],
    ['filter[title][regexp]=a%00'],
    [`filter[author]=${id},1`],
    [`filter[author][all]=${id}`],
    ['filter[tags][contains]=a'],
    ['filter[author.address]=Oslo'],
    ['sort=author.address'],
    ['sort[title]=asc'],
    ['include[author]=1'],
    ['fields=title'],
    ['page[number]=0'],
    ['page[number]=1.5'],
    ['page[number]=99999999999999999999'],
    ['page[offset]=-1'],
    ['page[limit]=0'],
    ['page[limit]=101'],
    ['page[size]=1&page[size]=2'],
    ['page[number]=1&page[offset]=0'],
    ['page[number]=1&page[after]='],
  ],
  invalid_cursor: [[`page[after]=${id}`], ['page[before]=x']],
};

describe('bad input in a query', () => {
  const connection = useDatabase({ keepData: true });
  const models = blogModels(connection);
  const Event = connection.model('Event', new mongoose.Schema({ extra: mongoose.Schema.Types.Mixed }));
  let api: Api;

  before(async () => {
    await models.Person.create({ _id: id, name: 'Ann' });
    await models.Article.create({ _id: id, title: 'One', author: id });
    await Event.create({ extra: { a: 1 } });
    api = await serve(jsonapi([...Object.values(models), Event], { onError: () => {} }));
  });

  for (const [code, cases] of Object.entries(refused)) {
    for (const [query, nearest] of cases) {
      it(`refuses ${query} as ${code}, without reading anything`, async () => {
        const parameter = [...new URLSearchParams(query).keys()].at(-1);

        for (const route of ['/articles', `/people/${id}/articles`]) {
          const { result, commands } = await recordCommands(connection, () => api.get(`${route}?${query}`));

          const error = expectError(result, 400, { code, parameter });
          if (nearest) expect(error.detail).to.include(`Did you mean "${nearest}"?`);
          expect(commands).to.be.empty;
        }
      });
    }
  }

  it('refuses a pattern that JavaScript accepts and the database does not', async () => {
    for (const parameter of ['filter[title][regexp]', 'filter[author.name][regexp]'])
      expectError(await api.get(`/articles?${parameter}=${encodeURIComponent('a{70000}')}`), 400, {
        code: 'invalid_parameter',
        parameter,
      });
  });

  it('blames the bad pattern, not a good one beside it', async () => {
    const query = `filter[title][regexp]=o&filter[body][regexp]=${encodeURIComponent('a{70000}')}`;

    expectError(await api.get(`/articles?${query}`), 400, { parameter: 'filter[body][regexp]' });
  });

  it('says how to write a plus sign when an offset arrives with a space', async () => {
    const response = await api.get('/articles?filter[publishedAt][gt]=2026-03-04T09:30:00+02:00');

    expect(expectError(response, 400, { code: 'invalid_parameter' }).detail).to.include('%2B');
  });

  it('lets no operator in through the path of a Mixed value', async () => {
    for (const path of ['extra.$ne', 'extra.a.$gt', 'extra..a', 'extra.a%00']) {
      expectError(await api.get(`/events?filter[${path}]=1`), 400, { code: 'unknown_field' });
      expectError(await api.get(`/events?sort=${path}`), 400, { code: 'unknown_field', parameter: 'sort' });
    }
  });

  it('refuses a path into a Mixed value that is deeper than any document', async () => {
    const path = `extra${'.a'.repeat(300)}`;

    expectError(await api.get(`/events?sort=${path}`), 400, { parameter: 'sort' });
    expectError(await api.get(`/events?filter[${path}]=1`), 400, { parameter: `filter[${path}]` });
  });

  it('refuses filter, sort and page on a route that gives no list to page', async () => {
    for (const route of ['', '/author', '/relationships/author', '/relationships/tags'])
      for (const parameter of ['filter[id]', 'sort', 'page[size]'])
        expectError(await api.get(`/articles/${id}${route}?${parameter}=1`), 400, {
          code: 'unknown_parameter',
          parameter,
        });
  });

  it('refuses a filter on a write, and writes nothing', async () => {
    const response = await api.delete(`/articles/${id}?filter[title]=Other`);

    expectError(response, 400, { code: 'unknown_parameter', parameter: 'filter[title]' });
    expect(await models.Article.countDocuments()).to.equal(1);
  });
});
