// Results as text.
import { createRequire } from 'node:module';
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { labels } from './rows.js';
import { requireMain } from './stack.js';

export const figure = (value) => value.toFixed(value < 10 ? 2 : 1);

export const withSpread = ({ median, min, max }) => `${figure(median)} (${figure(min)} to ${figure(max)})`;

const perSecond = (rate) => (rate < 20 ? figure(rate) : Math.round(rate).toLocaleString('en'));

/** Requests per second where several are under way at once, and otherwise the time of one. */
export const absolute = ({ connections }, { rate }) =>
  connections > 1 ? `${perSecond(rate)}/s` : `${figure(1000 / rate)} ms`;

export const verdictOf = (met) => (met ? 'met' : 'missed');

/** One line for each target: `{ title, label, measured, goal, met }`. */
export function targetLines({ timed, memory }) {
  const ratios = timed.flatMap(({ title, targets }) =>
    targets.map(({ label, against, fastest, ratio, atLeast, atMost, met }) => ({
      title,
      label: against.length > 1 ? `${label} (${labels[fastest]})` : label,
      measured: withSpread(ratio),
      goal: atLeast ? `at least ${atLeast}` : `at most ${atMost}`,
      met,
    })),
  );
  return [...ratios, ...memory];
}

export function aligned(lines) {
  const widths = lines[0].map((_, column) => Math.max(...lines.map((cells) => cells[column].length)));
  return lines.map((cells) =>
    `  ${cells.map((cell, column) => cell.padEnd(widths[column])).join('   ')}`.trimEnd(),
  );
}

export function describeRow(row) {
  const baseline = row.entrants.find(({ name }) => name === row.baseline);
  const lines = row.entrants.map((entrant) => [
    entrant.label,
    absolute(row, entrant).padStart(10),
    entrant === baseline ? '' : withSpread(entrant.speed),
  ]);
  const heading = ['', 'median'.padStart(10), `speed against ${baseline.label}`];
  return ['', `${row.title} [${row.name}]`, ...aligned([heading, ...lines]), ''].join('\n');
}

export function describeTargets(results) {
  const lines = targetLines(results);
  const text = lines.map(
    ({ title, label, measured, goal, met, detail }) =>
      `  ${verdictOf(met).padEnd(8)}${title}: ${label}\n          ${measured}; target: ${goal}${detail ? `\n          ${detail}` : ''}`,
  );
  const metCount = lines.filter(({ met }) => met).length;
  return [
    '',
    'Targets. Ratios are medians, with the lowest and highest round.',
    ...text,
    '',
    `${metCount} of ${lines.length} met.`,
  ].join('\n');
}

export function describeSetting(mongodVersion) {
  const peer = (name) => {
    const manifest = new URL(`node_modules/${name}/package.json`, import.meta.url);
    return `${name} ${JSON.parse(readFileSync(manifest, 'utf8')).version}`;
  };
  const driver = createRequire(requireMain.resolve('mongoose'))('mongodb/package.json').version;
  const main = (name) => requireMain(`${name}/package.json`).version;
  const peers = [
    'fortune',
    'fortune-mongodb',
    'fortune-json-api',
    'fortune-http',
    'express-restify-mongoose',
    'json-api-serializer',
  ];
  return {
    hardware: `${availableParallelism()} cores (${cpus()[0]?.model.trim()}), ${Math.round(totalmem() / 2 ** 30)} GB, ${type()} ${process.arch}`,
    versions: `Node ${process.versions.node}, MongoDB ${mongodVersion}, Express ${main('express')}, Mongoose ${main('mongoose')}, driver ${driver}`,
    peers: peers.map(peer).join(', '),
  };
}
