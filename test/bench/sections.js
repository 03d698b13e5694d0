// The sections of figures in the manual, as Markdown. Each says how it was measured, so it can be rewritten alone.
import { table } from './markdown.js';
import { absolute, figure, targetLines, verdictOf } from './report.js';
import { labels } from './rows.js';
import { commandCells, speedCells, timeCells } from './rules/report.js';
import { standaloneSections } from './standalone.js';

const entrantIn = (row, name) => row.entrants.find((entrant) => entrant.name === name);

function comparison(rows) {
  const names = Object.keys(labels).filter((name) => rows.some((row) => entrantIn(row, name)));
  const cell = (row, entrant) =>
    entrant ? `${absolute(row, entrant)} (${figure(entrant.speed.median)})` : '';
  return table([
    ['Work', ...names.map((name) => labels[name])],
    ...rows.map((row) => [row.title, ...names.map((name) => cell(row, entrantIn(row, name)))]),
  ]);
}

function targets({ timed = [], memory = [] }) {
  const lines = targetLines({ timed, memory }).map(({ title, label, measured, goal, met }) => [
    title,
    label,
    measured,
    goal,
    verdictOf(met),
  ]);
  return table([['Work', 'Measure', 'Result', 'Target', 'Verdict'], ...lines]);
}

function medians(rows) {
  const [first, last] = [rows[0].rounds, rows.at(-1).rounds];
  const exception = first === last ? '' : `, or of ${last} for the rows of operations`;
  return `Each ratio is the median of ${first} interleaved rounds${exception}, with the lowest and the highest in brackets.`;
}

/** By the name in its marker: the groups of rows that a section shows, and its paragraphs and tables. */
export const sections = {
  rules: {
    groups: ['rules'],
    parts: (rows, { relayMs }) => [
      `The speed of this router against routes written by hand, with \`linkage: 'stored'\` at one connection unless the heading says otherwise. The target is the least for the first column. ${medians(rows)} The relay added ${relayMs.toFixed(1)} ms to a round trip.`,
      table(speedCells(rows)),
      'MongoDB commands for one request, the commit included.',
      table(commandCells(rows)),
      'The time of one request, or requests per second at 8 connections, and in brackets the same by hand.',
      table(timeCells(rows)),
    ],
  },
  plain: {
    groups: ['routes', 'operations'],
    parts(rows, { setting }) {
      const group = (name) => rows.filter((row) => row.group === name);
      return [
        `Peers: ${setting.peers}.`,
        medians(rows),
        targets({ timed: rows }),
        `Requests per second at ${group('routes')[0].connections} connections, or the time of one request, and in brackets the speed against the floor. For a list, this router and the floor read the collection's counter; the other columns count.`,
        comparison(group('routes')),
        'The time of one request, and in brackets the speed against the routes written by hand.',
        comparison(group('operations')),
      ];
    },
  },
  growth: { groups: ['sizes', 'scale'], parts: (rows) => [medians(rows), targets({ timed: rows })] },
  memory: { groups: ['memory'], parts: (rows) => [targets({ memory: rows })] },
  ...Object.fromEntries(
    standaloneSections.map(({ name }) => [name, { groups: [name], parts: ([{ markdown }]) => [markdown] }]),
  ),
};

export function renderSection({ groups, parts }, rows, results) {
  const { hardware, versions } = results.setting;
  const measured = `Measured with \`npm run bench -- --only ${groups.join()}\` on ${hardware}, shared by the client, the server and mongod. ${versions}.`;
  return [measured, ...parts(rows, results)].join('\n\n');
}
