// `--write`: rewrites the sections of the manual whose rows were run, and the chart with the one that it shows.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { drawChart } from './chart.js';
import { renderSection, sections } from './sections.js';
import { requireMain } from './stack.js';

const manual = new URL('../../docs/', import.meta.url);
const markers = (name) => [`<!-- figures: ${name} -->`, `<!-- /figures: ${name} -->`];
const between = (name) => new RegExp(markers(name).join('.*?'), 's');

const rowsIn = (name, rows) => rows.filter(({ group }) => sections[name].groups.includes(group));
const sectionsWith = (rows) => Object.keys(sections).filter((name) => rowsIn(name, rows).length > 0);

/** Asked before the run, which is long. */
export function assertWritable(chosen, leftOut) {
  const page = new URL('performance.md', manual);
  for (const name of sectionsWith(chosen)) {
    if (rowsIn(name, leftOut).length > 0)
      throw new Error(
        `--write rewrites whole tables, so it needs all of --only ${sections[name].groups.join()}.`,
      );
    if (!existsSync(page) || !between(name).test(readFileSync(page, 'utf8')))
      throw new Error(`--write needs docs/performance.md, with ${markers(name).join(' and ')} in it.`);
  }
}

/** Gives the files that it wrote. */
export async function writeFigures(results, folder = manual) {
  const rows = [...results.rules, ...results.timed, ...results.memory, ...results.standalone];
  const names = sectionsWith(rows);

  const filepath = fileURLToPath(new URL('performance.md', folder));
  let text = readFileSync(filepath, 'utf8');
  for (const name of names) {
    const figures = renderSection(sections[name], rowsIn(name, rows), results);
    text = text.replace(between(name), () => markers(name).join(`\n\n${figures}\n\n`));
  }
  const prettier = requireMain('prettier');
  writeFileSync(
    filepath,
    await prettier.format(text, { ...(await prettier.resolveConfig(filepath)), filepath }),
  );
  if (!names.includes('plain')) return ['docs/performance.md'];

  mkdirSync(new URL('images/', folder), { recursive: true });
  writeFileSync(new URL('images/benchmark.svg', folder), drawChart(results));
  return ['docs/performance.md', 'docs/images/benchmark.svg'];
}
