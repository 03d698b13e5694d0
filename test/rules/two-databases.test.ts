// For a longer search, set FORUM_CASES.
import { expect } from 'chai';
import { useDatabase } from '../support/database.js';
import { diceFor, type Dice } from '../support/dice.js';
import { serve } from '../support/serve.js';
import { forumData, forumRouter, ids, words } from './forum.js';

type Api = Awaited<ReturnType<typeof serve>>;
type Request = [method: 'get' | 'post' | 'patch' | 'put' | 'delete' | 'operations', ...unknown[]];

const cases = Number(process.env.FORUM_CASES ?? 12);
const attributes = {
  users: ['name', 'name', 'home.city', 'home', 'email', 'password', 'salary', 'card', 'home.street', 'team'],
  posts: ['title', 'title', 'anonymous', 'rank', 'gone', 'team'],
  vaults: ['name'],
};
const relationships = {
  users: { friends: 'users', posts: 'posts', favourites: 'posts' },
  posts: { author: 'users', parent: 'posts', sources: 'posts' },
  vaults: {},
};
const relationshipOf = (dice: Dice, type: string) => dice.pick(Object.entries<string>(relationships[type]));
const idOf = (dice: Dice, type: string) =>
  dice.pick(dice.oneIn(2) ? ids[type].slice(0, 4) : ids[type]) as string;

function nameIn(dice: Dice, type: string): string {
  if (type === 'vaults' || !dice.oneIn(3)) return dice.pick([...attributes[type], 'id']);
  const [name, target] = relationshipOf(dice, type);
  return dice.oneIn(3) ? name : `${name}.${nameIn(dice, target)}`;
}

/** A search, a place, a `match`, or a named filter or sort. */
function searchQuery(dice: Dice, type: string): string {
  const [word, place, east] = [dice.pick(words), dice.pick(['office', 'office', 'bed']), dice.below(3)];
  const forUsers = [
    `filter[${place}][near]=${east},0,150000&sort=distance`,
    `filter[${place}][within]=${east},-1,5,1`,
    `filter[friends.${place}][near]=${east},0,1000`,
    `filter[trips][match][city]=${word}${dice.pick(['', '&filter[trips][match][cost]=1'])}`,
    `filter[posts.called]=${word}`,
  ];
  const forPosts = [
    `filter[called]=${word}`,
    `sort=${dice.pick(['', '-'])}open`,
    `filter[notes][match][${dice.pick(['text', 'flag'])}]=${word}`,
    `filter[parent.called]=${word}`,
  ];
  const search = `filter[search]=${word}${dice.pick(['', '&sort=-relevance'])}`;
  const page = dice.pick(['', '&page[size]=2', '&page[size]=1&page[after]=']);
  return dice.pick([search, search, ...(type === 'users' ? forUsers : forPosts)]) + page;
}

function listQuery(dice: Dice, type: string): string {
  if (dice.oneIn(4)) return searchQuery(dice, type);
  const name = nameIn(dice, type);
  const isId = /(id|friends|posts|author|parent|favourites|sources)$/.test(name);
  const value = isId ? idOf(dice, dice.pick(['users', 'posts'])) : dice.pick(words);
  const test = dice.pick([
    `]=${value}`,
    `][ne]=${value}`,
    '][exists]=true',
    '][exists]=false',
    `][gt]=${value}`,
  ]);
  return [
    dice.oneIn(2) && `filter[${name}${test}`,
    dice.oneIn(3) && `sort=${dice.pick(['', '-'])}${nameIn(dice, type)}`,
    type !== 'vaults' && dice.oneIn(2) && `include=${relationshipOf(dice, type)[0]}`,
    dice.pick(['', 'page[size]=2', 'page[size]=1&page[after]=']),
  ]
    .filter(Boolean)
    .join('&');
}

const groupNames = {
  users: ['name', 'home.city', 'friends', 'friends', 'favourites', 'favourites'],
  posts: ['title', 'anonymous', 'parent', 'parent'],
};

function statsQuery(dice: Dice, type: string): string {
  const key = () => (dice.oneIn(6) || type === 'vaults' ? nameIn(dice, type) : dice.pick(groupNames[type]));
  return [
    dice.pick([`groupBy=${key()}`, `groupBy=${key()},${key()}`, `withFacets=${key()},${key()}`]),
    dice.oneIn(8) && `withStats[max]=${dice.pick(['rank', 'salary'])}`,
    dice.oneIn(2) ? listQuery(dice, type) : 'page[size]=0',
  ]
    .filter(Boolean)
    .join('&');
}

/** Counts a to-many, and includes it with a list's filter and sort. */
function shapeQuery(dice: Dice, name: string, target: string): string {
  const shape = listQuery(dice, target)
    .split('&')
    .filter((parameter) => /^(filter|sort)/.test(parameter))
    .map((parameter) =>
      parameter.replace(/^filter/, `includeFilter[${name}]`).replace(/^sort/, `includeSort[${name}]`),
    );
  const page = dice.oneIn(2) ? [`includePage[${name}][size]=1`] : [];
  return [`withCount=${name}`, `include=${name}`, ...shape, ...page].join('&');
}

function linkageOf(dice: Dice, name: string, type: string) {
  const one = () => ({ type, id: idOf(dice, type) });
  return name.endsWith('s') ? Array.from({ length: dice.below(3) }, one) : dice.oneIn(3) ? null : one();
}

function resourceOf(dice: Dice, type: string) {
  const [top, inner] = dice.pick<string>(attributes[type]).split('.');
  const value = dice.pick([...words, null, 1, 'too long']);
  const data = { type, attributes: { [top]: inner ? { [inner]: value } : value } };
  if (type === 'vaults' || dice.oneIn(2)) return data;
  if (dice.oneIn(3)) return { type, attributes: { pins: [{ post: idOf(dice, 'posts') }] } };
  const [name, target] = relationshipOf(dice, type);
  return { type, relationships: { [name]: { data: linkageOf(dice, name, target) } } };
}

function partOperation(dice: Dice) {
  const pin = { post: idOf(dice, 'posts') };
  const item = dice.pick(ids.vaults.slice(0, 3));
  return dice.pick<object>([
    {
      op: 'increment',
      by: { [dice.pick(['rank', 'rank', 'salary', 'password', 'card', 'home.street'])]: -2 },
    },
    { op: dice.pick(['add_item', 'remove_item']), path: 'pins', value: pin },
    { op: 'add_item', path: 'notes', value: { _id: item, text: dice.pick(words) } },
    {
      op: 'update_item',
      path: 'notes',
      item,
      value: { [dice.pick(['text', 'text', 'flag'])]: dice.pick(words) },
    },
    { op: 'remove_item', path: 'notes', item },
  ]);
}

function randomRequest(dice: Dice): Request {
  const type = dice.pick(['users', 'users', 'posts', 'posts', 'posts', 'vaults']);
  const id = idOf(dice, type);
  const url = `/${type}/${id}`;
  const [name, target] = type === 'vaults' ? ['none', type] : relationshipOf(dice, type);
  const data = { ...resourceOf(dice, type), id };
  const key = Object.keys('attributes' in data ? data.attributes : data.relationships);
  return dice.pick<Request>([
    ['get', `/${type}?${listQuery(dice, type)}`],
    ['get', `/${type}?${listQuery(dice, type)}`],
    ['get', `/${type}?${listQuery(dice, type)}`],
    ['get', `/${type}?${statsQuery(dice, type)}`],
    ['get', `/${type}?${statsQuery(dice, type)}`],
    ['get', `${url}/${name}?${statsQuery(dice, target)}`],
    ['get', `${url}?include=${name}`],
    ['get', `/users?${shapeQuery(dice, ...dice.pick(Object.entries(relationships.users)))}`],
    ['get', `${url}/${name}?${name.endsWith('s') ? listQuery(dice, target) : ''}`],
    ['get', `${url}/relationships/${name}`],
    [dice.pick(['patch', 'patch', 'put']), url, { data }],
    [
      dice.pick(['post', 'patch', 'delete']),
      `${url}/relationships/${name}`,
      { data: linkageOf(dice, name, target) },
    ],
    dice.oneIn(3) ? ['delete', url] : ['patch', `/${type}/_bulk/update`, { data: [data] }],
    ['operations', [{ ref: { type, id }, ...partOperation(dice) }]],
    [
      'operations',
      [{ ref: { type: 'posts', id: dice.pick(ids.posts.slice(0, 4)) }, ...partOperation(dice) }],
    ],
    // The last operation fails, so that nothing with a generated id is left.
    [
      'operations',
      [
        { op: 'find_or_create', find_by: key, data: { ...data, id: undefined } },
        { op: 'remove', ref: { type: 'posts', id: '0'.repeat(24) } },
      ],
    ],
  ]);
}

/** The same request, sometimes with a key or a name in place of the id in its URL. */
function withAlias(dice: Dice, [method, url, body]: Request): Request {
  const [, type, rest, query = ''] = /^\/(\w+)\/\d{24}([^?]*)\??(.*)$/.exec(String(url)) ?? [];
  if (!type || !dice.oneIn(3)) return [method, url, body];
  const key = dice.pick([attributes[type][0], dice.pick(attributes[type])]);
  const aliased = dice.oneIn(3)
    ? `/${type}/${dice.pick(['me', 'last'])}${rest}?${query}`
    : `/${type}/${dice.pick([...words, 1])}${rest}?findBy=${key}&${query}`;
  const { data } = (body ?? {}) as { data?: object };
  return [method, aliased, data && !rest && !dice.oneIn(4) ? { data: { ...data, id: undefined } } : body];
}

describe('two databases that differ only in what a caller may not see, under strict', function () {
  this.timeout(process.env.FORUM_CASES ? 0 : 180_000);
  const connections = [useDatabase(), useDatabase()];
  let apis: Api[];

  before(async () => {
    apis = await Promise.all(connections.map((connection) => serve(forumRouter(connection))));
  });
  after(() => Promise.all(apis.map((api) => api.close())));

  it('give that caller the same answer to any request', async () => {
    const statuses = new Map<number, number>();
    for (let round = 0; round < cases; round += 1) {
      for (const [side, connection] of connections.entries()) {
        const data = forumData(diceFor(`shown ${round}`), diceFor(`secret ${round} ${side}`));
        for (const [name, documents] of Object.entries(data)) {
          await connection.collection(name).deleteMany({});
          await connection.collection(name).insertMany(documents);
        }
      }

      const dice = diceFor(`requests ${round}`);
      const requests = Array.from({ length: 40 }, () => withAlias(dice, randomRequest(dice)));
      for (const request of requests) {
        const [method, ...given] = request;
        const [one, other] = await Promise.all(apis.map((api) => api[method](...given)));

        const label = `case ${round}: ${JSON.stringify(request)}`;
        expect([one.status, one.body], label).to.deep.equal([other.status, other.body]);
        expect(one.status, label).to.be.below(500);
        statuses.set(one.status, (statuses.get(one.status) ?? 0) + 1);
        if (one.body.links?.next) requests.push(['get', one.body.links.next]);
      }
    }
    if (process.env.FORUM_CASES) console.log(statuses);
    expect(statuses.get(200)).to.be.above(cases * 10);
  });
});
