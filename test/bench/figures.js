// `--write`: the chart, and the figures in the manual.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { drawChart } from './chart.js';
import { absolute, figure, targetLines, verdictOf } from './report.js';
import { labels } from './rows.js';
import { requireMain } from './stack.js';

const manual = new URL('../../docs/', import.meta.url);
const [opening, closing] = ['<!-- figures -->', '<!-- /figures -->'];
const between = new RegExp(`${opening}.*?${closing}`, 's');

/** Asked before the run, which is long. */
export function assertWritable() {
  const page = new URL('performance.md', manual);
  if (!existsSync(page) || !between.test(readFileSync(page, 'utf8')))
    throw new Error(`--write needs docs/performance.md, with ${opening} and ${closing} in it.`);
}

const withCode = (text) => text.replace(/count: 'exact'|include=[\w,]+|find_or_create/g, '`$&`');

const table = (heading, lines) =>
  [heading, heading.map(() => '---'), ...lines]
    .map((cells) => `| ${cells.map(withCode).join(' | ')} |`)
    .join('\n');

function comparison(rows) {
  const names = Object.keys(labels).filter((name) => rows.some((row) => entrantIn(row, name)));
  const cell = (row, entrant) =>
    entrant ? `${absolute(row, entrant)} (${figure(entrant.speed.median)})` : '';
  return table(
    ['Work', ...names.map((name) => labels[name])],
    rows.map((row) => [row.title, ...names.map((name) => cell(row, entrantIn(row, name)))]),
  );
}

const entrantIn = (row, name) => row.entrants.find((entrant) => entrant.name === name);

function figuresOf(results) {
  const { timed, setting, rounds } = results;
  const group = (name) => timed.filter((row) => row.group === name);
  const targets = targetLines(results).map(({ title, label, measured, goal, met }) => [
    title,
    label,
    measured,
    goal,
    verdictOf(met),
  ]);
  return [
    `Measured with \`npm run bench\` on ${setting.hardware}, shared by the client, the server and mongod. ${setting.versions}. Peers: ${setting.peers}.`,
    `Each ratio is the median of ${rounds} interleaved rounds, with the lowest and the highest in brackets.`,
    table(['Work', 'Measure', 'Result', 'Target', 'Verdict'], targets),
    `Requests per second at ${group('routes')[0].connections} connections, or the time of one request, and in brackets the speed against the floor. For a list, this router and the floor read the collection's counter; the other columns count.`,
    comparison(group('routes')),
    'The time of one request, and in brackets the speed against the routes written by hand.',
    comparison(group('operations')),
  ].join('\n\n');
}

export async function writeFigures(results, folder = manual) {
  mkdirSync(new URL('images/', folder), { recursive: true });
  writeFileSync(new URL('images/benchmark.svg', folder), drawChart(results));

  const filepath = fileURLToPath(new URL('performance.md', folder));
  const text = readFileSync(filepath, 'utf8').replace(
    between,
    () => `${opening}\n\n${figuresOf(results)}\n\n${closing}`,
  );
  const prettier = requireMain('prettier');
  writeFileSync(
    filepath,
    await prettier.format(text, { ...(await prettier.resolveConfig(filepath)), filepath }),
  );
}
