// The rows of the application with rules, and their targets. Each column sets the router against routes by hand.
import * as requests from './requests.js';

/** Entrants that name the same `process` share one. */
const entrant = (server, label, { connections = 1, relayed = false } = {}) => ({
  name: `${server}${connections > 1 ? `-${connections}` : ''}${relayed ? '-relayed' : ''}`,
  process: `${server}${relayed ? '-relayed' : ''}`,
  data: 'tenants',
  label,
  server,
  connections,
  relayed,
});

const pair = (setting) => ({
  router: entrant('rules-stored', 'this router', setting),
  hand: entrant('rules-hand', 'by hand', setting),
});

export const columns = {
  one: { heading: 'One connection', ...pair() },
  eight: { heading: '8 connections', ...pair({ connections: 8 }) },
  checked: {
    heading: 'Checked linkage',
    ...pair(),
    router: entrant('rules-checked', 'this router, checked'),
  },
  relay: { heading: 'Through the relay', ...pair({ relayed: true }) },
};

// Code that runs once a request takes some thousands of requests to be optimized, which 8 connections send sooner.
const route = { rounds: 7, warmUpRounds: 6, warmUpConnections: 8, turnMs: 100, turns: 4 };
const slowRoute = { ...route, turnMs: 200, turns: 2 };
const operations = { rounds: 5, warmUpRounds: 5, warmUpConnections: 1, turnMs: 350 };

const includes = { include: true };

const rows = [
  ['one', 'One by id', route, requests.one, 0.95, 1],
  ['page', 'A page of 20', route, requests.firstPage(20), 1, 2],
  ['include', '100 with two includes', slowRoute, requests.firstPage(100, includes), 1, 4],
  ['create', 'Create with two links', route, requests.create, 0.75, 4],
  ['update', 'Update', route, requests.update, 0.7, 3],
  ['adds', '100 adds', operations, requests.adds(), 5, 10],
  ['updates', '100 updates', operations, requests.updates, 3, 10],
  ['find-or-create', '100 find_or_create', operations, requests.findsOrCreates, 3, 10],
  ['removes', '100 removes', operations, requests.removes, 3, 10],
  ['adds-include', '100 adds with params.include', operations, requests.adds(includes), 3, 12],
];

/** The rows, with the entrants that the named columns need. */
export function rulesRows(names = Object.keys(columns)) {
  const chosen = Object.entries(columns).filter(([name]) => names.includes(name));
  const entrants = new Map(
    chosen.flatMap(([, { router, hand }]) => [router, hand]).map((each) => [each.name, each]),
  );
  return rows.map(([name, title, pacing, work, atLeast, mostCommands]) => ({
    name: `rules-${name}`,
    title,
    group: 'rules',
    ...pacing,
    // Entrants send the same writes, and one that found its own already done would have less to do.
    restoresEachTurn: true,
    atLeast,
    mostCommands,
    columns: Object.fromEntries(chosen),
    entrants: [...entrants.values()].map((each) => ({ ...each, work: () => work })),
  }));
}
