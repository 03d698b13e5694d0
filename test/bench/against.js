// `--against`: each case of the router in the rows without rules, for this build and another side by side.
import { cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { absolute, aligned, withSpread } from './report.js';

/**
 * Gives the URL of a copy of the build that imports this checkout's packages. In its own place it would find
 * another Mongoose than the models have, or none.
 */
export function adoptBuild(dist) {
  const folder = mkdtempSync(path.join(tmpdir(), 'jsonapi-build-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  cpSync(dist, path.join(folder, 'dist'), { recursive: true, dereference: true });
  writeFileSync(path.join(folder, 'package.json'), '{ "type": "module" }');
  const packages = fileURLToPath(new URL('../../node_modules', import.meta.url));
  symlinkSync(packages, path.join(folder, 'node_modules'), 'junction');
  return pathToFileURL(path.join(folder, 'dist', 'index.js')).href;
}

const shortPacing = {
  routes: { turnMs: 125, turns: 4 },
  operations: { turnMs: 250, turns: 2 },
  sizes: { turnMs: 125, turns: 4 },
  scale: { turnMs: 60, turns: 4 },
};

const isRouter = ({ server }) => server === 'router' || server === 'exact';

/** `more-operations` repeats two rows of operations, and a row of scale sends both sizes the same requests. */
const repeats = (row, { name }) =>
  row.name === 'more-operations' || (row.group === 'scale' && name === 'small');

function titleOf(row, { name, label, data }, { largeCount }) {
  if (name === 'router') return row.title;
  return `${row.title}: ${data === 'large' ? `${largeCount.toLocaleString('en')} documents` : label}`;
}

/** A row for each case, whose two entrants are the builds. */
export function pairedRows(rows, build, options) {
  return rows.flatMap((row) =>
    row.entrants
      .filter((entrant) => isRouter(entrant) && !(options.short && repeats(row, entrant)))
      .map((entrant) => ({
        ...row,
        ...(options.short && { ...shortPacing[row.group], warmUpRounds: 4 }),
        title: titleOf(row, entrant, options),
        baseline: 'other',
        // Both builds send the same writes, and one that found its own already done would have less to do.
        restoresEachTurn: true,
        entrants: [
          { ...entrant, name: 'this', label: 'this build' },
          { ...entrant, name: 'other', label: 'the other build', build },
        ],
        targets: [],
      })),
  );
}

function verdictOn({ min, max }) {
  if (max < 1) return 'slower in every round';
  return min > 1 ? 'faster in every round' : '';
}

export function describePairs(rows) {
  const lines = rows.map((row) => {
    const [ours, other] = row.entrants;
    const times = [ours, other].map((entrant) => absolute(row, entrant));
    return [row.name, row.title, ...times, withSpread(ours.speed), verdictOn(ours.speed)];
  });
  return [
    '',
    'The speed of this build against the other: under 1 is slower. Medians, with the lowest and highest round.',
    ...aligned([['Row', 'Work', 'This', 'Other', 'Speed', ''], ...lines]),
  ].join('\n');
}
