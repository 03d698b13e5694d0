import { expect } from 'chai';
import { jsonapi } from '../../lib/index.js';
import { blogModels } from '../support/blog-models.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

const range = (length: number, start = 0) => Array.from({ length }, (_, index) => start + index);
const numbersOf = ({ data }) => data.map(({ attributes }) => Number(attributes.title));

describe('lists', () => {
  const connection = useDatabase({ keepData: true });
  const models = blogModels(connection);
  const { Article, Comment, Person, Tag } = models;

  let api;
  before(async () => {
    const numbers = range(100);
    const people = await Person.insertMany(numbers.map((n) => ({ name: `Person ${n}` })));
    const tags = await Tag.insertMany(range(101).map((n) => ({ text: `tag ${n}` })));
    const articles = await Article.insertMany(
      numbers.map((n) => ({
        _id: String(n).padStart(24, '0'),
        title: String(n),
        body: n === 7 ? 'Hello, world' : 'Text',
        views: n % 10,
        published: n < 3,
        publishedAt: new Date(Date.UTC(2024, 0, n + 1)),
        author: people[n]._id,
        tags: [tags[n]._id, tags[n + 1]._id],
      })),
    );
    await Comment.insertMany(
      articles.map(({ _id }, n) => ({ body: 'Hm', article: _id, author: people[99 - n]._id })),
    );
    api = await serve(jsonapi(models));
  });

  const read = async (query: string) => (await api.get(`/articles?${query}`).expect(200)).body;
  const record = (query: string) => recordCommands(connection, () => read(query));

  it('gives the first twenty by id, with the total', async () => {
    const body = await read('');

    expect(numbersOf(body)).to.deep.equal(range(20));
    expect(body.meta).to.deep.equal({ page: { total: 100 } });
  });

  it('gives the page that is asked for, a short last one, and an empty one after that', async () => {
    const page = (number: number) => read(`page[number]=${number}&page[size]=30`);

    expect(numbersOf(await page(2))).to.deep.equal(range(30, 30));
    expect(numbersOf(await page(4))).to.deep.equal(range(10, 90));
    expect(await page(5)).to.deep.include({ data: [], meta: { page: { total: 100 } } });
  });

  it('gives each resource once along the next links of a sort with ties', async () => {
    const seen: number[] = [];
    for (let next = '/articles?sort=-views&page[size]=13'; next;) {
      const { body } = await api.get(next).expect(200);
      seen.push(...numbersOf(body));
      ({ next } = body.links);
    }

    expect(seen).to.deep.equal(range(100).sort((a, b) => (b % 10) - (a % 10) || b - a));
  });

  it('refuses a page that is not a positive whole number, or is too large', async () => {
    for (const query of [
      'page[number]=0',
      'page[number]=x',
      'page[size]=-1',
      'page[size]=1.5',
      'page[size]=101',
    ]) {
      expectError(await api.get(`/articles?${query}`), 400, { parameter: query.split('=')[0] });
    }
  });

  for (const [filter, numbers] of Object.entries({
    'filter[title]=42': [42],
    'filter[body]=Hello, world': [7],
    'filter[published]=true': [0, 1, 2],
    'filter[publishedAt]=2024-01-05': [4],
    'filter[views]=1&filter[published]=true': [1],
  })) {
    it(`finds and counts the matches of ${filter}`, async () => {
      const body = await read(filter);

      expect(numbersOf(body)).to.deep.equal(numbers);
      expect(body.meta.page.total).to.equal(numbers.length);
    });
  }

  it('refuses a filter value that the field cannot have', async () => {
    const response = await api.get('/articles?filter[views]=many');

    expectError(response, 400, { code: 'invalid_parameter', parameter: 'filter[views]' });
  });

  for (const [include, count] of Object.entries({ 'author,tags': 201, 'comments.author': 200 })) {
    it(`sends as many queries for 100 resources as for 2 with include=${include}`, async () => {
      const few = await record(`include=${include}&page[size]=2`);
      const many = await record(`include=${include}&page[size]=100`);

      expect(many.result.data).to.have.length(100);
      expect(many.result.included).to.have.length(count);
      expect(many.commands).to.have.length(few.commands.length);
    });
  }

  it('sends one query for each included relationship, however long the page', async () => {
    for (const size of [2, 100]) {
      const { commands } = await record(`include=author,tags&page[size]=${size}`);

      const others = commands.filter(({ collection }) => collection !== 'articles');
      expect(others.map(({ name, collection }) => `${name} ${collection}`)).to.have.members([
        'find people',
        'find tags',
      ]);
    }
  });

  it('asks the database only for the fields that are wanted', async () => {
    const { commands } = await record('include=author&fields[articles]=title,author&fields[people]=name');

    const projected = (name: string) => {
      const { projection } = commands.find((each) => each.name === 'find' && each.collection === name)!.body;
      return Object.entries(projection).filter(([path]) => path !== '_id');
    };
    expect(projected('articles')).to.have.deep.members([
      ['title', 1],
      ['author', 1],
    ]);
    expect(projected('people')).to.deep.equal([['name', 1]]);
  });
});
