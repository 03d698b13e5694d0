// What is timed, and the targets.
//
// An entrant is a server on one of the data sets (`reads`, `writes`, `large`) with the requests it is sent.
// A target compares `subject` with the fastest of `against`: `atLeast` bounds the ratio of their speeds,
// and `atMost` the ratio of their times.
import * as requests from './requests.js';

export const labels = {
  router: 'this router',
  exact: "this router, count: 'exact'",
  floor: 'the floor',
  hand: 'by hand',
  fortune: 'Fortune',
  restify: 'express-restify-mongoose',
};

const entrantsOf = (servers, data, work) =>
  servers.map((server) => ({ name: server, label: labels[server], server, data, work: () => work }));

const faster = (against, atLeast, label, subject = 'router') => ({ subject, against, atLeast, label });

const everyone = ['router', 'floor', 'hand', 'fortune', 'restify'];
const everyoneCounting = everyone.toSpliced(1, 0, 'exact');

const route = (row) => ({
  group: 'routes',
  connections: 8,
  // Code that runs once a request takes some thousands of requests to be optimized.
  warmUpRounds: 8,
  turnMs: 150,
  turns: 10,
  baseline: 'floor',
  ...row,
});

const routeRows = [
  route({
    name: 'one',
    title: 'One resource by id',
    entrants: entrantsOf(everyone, 'reads', requests.one),
    targets: [faster(['floor'], 0.85, 'speed against the floor')],
  }),
  route({
    name: 'page',
    title: 'A page of 20 with its total',
    entrants: entrantsOf(everyoneCounting, 'reads', requests.firstPage(20)),
    counter: true,
    targets: [
      faster(['floor'], 0.85, 'speed against the floor, both reading the counter'),
      faster(
        ['hand', 'fortune', 'restify'],
        1,
        "speed with count: 'exact' against the fastest peer",
        'exact',
      ),
    ],
  }),
  route({
    name: 'include',
    title: '100 resources with include=author,tags',
    turnMs: 375,
    turns: 4,
    entrants: entrantsOf(everyoneCounting, 'reads', requests.firstPage(100, { include: true })),
    counter: true,
    targets: [
      faster(['floor'], 0.8, 'speed against the floor, both reading the counter'),
      faster(
        ['hand', 'fortune'],
        1.25,
        "speed with count: 'exact' against the fastest JSON:API peer",
        'exact',
      ),
    ],
  }),
  route({
    name: 'create',
    title: 'Create with two relationships',
    entrants: entrantsOf(everyone, 'writes', requests.create),
    targets: [
      faster(['hand'], 1, 'speed against by hand'),
      faster(['fortune'], 2.5, 'speed against Fortune'),
    ],
  }),
  // Shows what the row above owes to requests that share their link checks.
  route({
    name: 'create-alone',
    title: 'The same create, one request at a time',
    connections: 1,
    entrants: entrantsOf(everyone, 'writes', requests.create),
    targets: [],
  }),
];

const operationRows = [
  ['add-100', '100 atomic adds with links', requests.adds(100), 6],
  ['add-1000', '1,000 atomic adds with links', requests.adds(1000), 10],
  ['find-or-create', '100 find_or_create, half of them new', requests.findsOrCreates(100), 4],
  ['update', '100 atomic updates', requests.updates, 4],
].map(([name, title, work, times]) => ({
  name,
  title,
  group: 'operations',
  connections: 1,
  warmUpRounds: 3,
  turnMs: 700,
  baseline: 'hand',
  entrants: entrantsOf(['router', 'hand'], 'writes', work),
  targets: [faster(['hand'], times, 'speed against by hand')],
}));

/** The router against itself, on a small and a large case. */
const growth = ({ small, large, atMost, label, ...row }) => ({
  connections: 1,
  baseline: 'small',
  entrants: [
    { name: 'small', server: 'router', ...small },
    { name: 'large', server: 'router', ...large },
  ],
  targets: [{ subject: 'large', against: ['small'], atMost, label }],
  ...row,
});

const sizeRows = [
  ['more-operations', 'atomic adds', 'writes', requests.adds],
  ['more-included', 'included resources', 'reads', requests.including],
].map(([name, what, data, work]) =>
  growth({
    name,
    title: `From 100 to 1,000 ${what}`,
    group: 'sizes',
    warmUpRounds: 3,
    turnMs: 700,
    small: { label: '100', data, work: () => work(100) },
    large: { label: '1,000', data, work: () => work(1000) },
    atMost: 11,
    label: 'time for 1,000 against 100',
  }),
);

const cursorCases = Object.entries({ id: false, time: true }).flatMap(([key, newestFirst]) =>
  Object.entries({ start: 0, middle: 0.5, end: 1 }).map(([where, depth]) => [
    `cursor-${key}-${where}`,
    `A cursor page at the ${where}, by ${newestFirst ? 'timestamp' : 'id'}`,
    ({ server, total }) => requests.cursorPage(server, total, { newestFirst, depth }),
  ]),
);

const scaleRows = [
  ['first-page', 'The first page', ({ total }) => requests.firstPage(20, { total }), true],
  ['sorted-page', 'A page sorted on an indexed timestamp', ({ total }) => requests.newestPage(total), true],
  ...cursorCases,
].map(([name, title, work, counter = false]) =>
  growth({
    name,
    title,
    group: 'scale',
    warmUpRounds: 5,
    turnMs: 75,
    turns: 4,
    counter,
    small: { label: '10,000 documents', data: 'reads', work },
    large: { label: '1,000,000 documents', data: 'large', work },
    atMost: 1.5,
    label: `time at 1,000,000 documents against 10,000${counter ? ', reading the counter' : ''}`,
  }),
);

export const timedRows = [...routeRows, ...operationRows, ...sizeRows, ...scaleRows];
