// The results of the application with rules, as cells and as text.
import { absolute, aligned, verdictOf, withSpread } from '../report.js';

const time = (side) => absolute(side, side);

/** The targets are those of the first column: stored linkage, at one connection. */
function judged(row) {
  const { speed, router } = row.columns.one;
  return {
    speed: `${row.atLeast}, ${verdictOf(speed.median >= row.atLeast)}`,
    commands: `${row.mostCommands}, ${verdictOf(router.commands.total <= row.mostCommands)}`,
  };
}

/** The heading, then a line for each row. A column is left out when its figures were not taken. */
function cellsOf(rows, columns) {
  const shown = columns.filter(([needed]) => needed in rows[0].columns);
  return [
    ['Work', ...shown.map(([, heading]) => heading)],
    ...rows.map((row) => [row.title, ...shown.map(([needed, , cell]) => cell(row.columns[needed], row))]),
  ];
}

export function speedCells(rows) {
  const speedIn = (name) => [name, rows[0].columns[name]?.heading, ({ speed }) => withSpread(speed)];
  return cellsOf(rows, [
    speedIn('one'),
    ['one', 'Target', (_, row) => judged(row).speed],
    ...['eight', 'checked', 'relay'].map(speedIn),
  ]);
}

export const commandCells = (rows) =>
  cellsOf(rows, [
    ['one', 'Commands', ({ router }) => String(router.commands.total)],
    ['one', 'At most', (_, row) => judged(row).commands],
    ['checked', 'With checked linkage', ({ router }) => String(router.commands.total)],
    [Object.keys(rows[0].columns)[0], 'By hand', ({ hand }) => String(hand.commands.total)],
  ]);

export const timeCells = (rows) =>
  cellsOf(
    rows,
    Object.entries(rows[0].columns).map(([name, { heading }]) => [
      name,
      heading,
      ({ router, hand }) => `${time(router)} (${time(hand)})`,
    ]),
  );

export function describeRulesRow(row) {
  const byName = ({ commands }) =>
    Object.entries(commands.byName)
      .map(([name, count]) => `${count} ${name}`)
      .join(', ');
  const lines = Object.values(row.columns).map(({ heading, router, hand, speed }) => [
    heading,
    time(router),
    time(hand),
    withSpread(speed),
    byName(router),
  ]);
  const heading = ['', 'this router', 'by hand', 'speed against by hand', "the router's commands"];
  return ['', `${row.title} [${row.name}]`, ...aligned([heading, ...lines]), ''].join('\n');
}

export const describeRules = ({ rules, relayMs }) =>
  [
    '',
    'With rules: speed against routes written by hand. Medians, with the lowest and highest round.',
    ...aligned(speedCells(rules)),
    ...(relayMs ? [`The relay added ${relayMs.toFixed(1)} ms to a round trip.`] : []),
    '',
    'With rules: MongoDB commands for one request.',
    ...aligned(commandCells(rules)),
  ].join('\n');
