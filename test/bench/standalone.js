// The sections that measure in a way of their own. Each is a module that exports:
//
// - `name`: its group for `--only`, and the name in its marker in docs/performance.md;
// - `rowNames`, if its rows can be run alone;
// - `measure(mongod, options, rowNames)`, which runs those rows and gives Markdown.
import * as live from './live/index.js';
import * as relationships from './relationships/index.js';
import * as stats from './stats/index.js';
import * as tenfold from './tenfold/index.js';

export const standaloneSections = [
  // One line for each.
  relationships,
  stats,
  tenfold,
  live,
];

/** A section that names no rows is one row. */
export const standaloneRows = standaloneSections.flatMap((section) =>
  (section.rowNames ?? [section.name]).map((name) => ({ name, group: section.name })),
);
