// The command line.
import { existsSync } from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { assertWritable } from './figures.js';
import { memoryRows } from './memory.js';
import { timedRows } from './rows.js';
import { columns, rulesRows } from './rules/rows.js';
import { standaloneRows } from './standalone.js';

const rows = [...rulesRows(), ...timedRows, ...memoryRows, ...standaloneRows];
const servers = [...new Set(rows.flatMap(({ entrants = [] }) => entrants.map(({ server }) => server)))];
const groups = [...new Set(rows.map(({ group }) => group))];
const namesIn = (group) => rows.filter((row) => row.group === group).map(({ name }) => name);

const usage = `Usage: npm run bench -- [options]

  --only <rows>        rows or groups, separated by commas
  --columns <columns>  of the rows with rules, only these columns: ${Object.keys(columns).join(', ')}
  --rounds <n>         interleaved rounds for each row (default 7, and 5 for operations with rules)
  --profile <servers>  in place of timing, take a CPU profile of these servers in each chosen row:
                       ${servers.join(', ')}
  --against <dist>     time the router in the rows without rules, beside the build in that folder
  --short              with --against: 5 short rounds, no repeated case, 100,000 documents for the million
  --quick              only show that each row works: little data, no figure worth reading
  --no-build           use dist/ as it is
  --write              rewrite the tables that were run in docs/performance.md

Groups and their rows:
${groups.map((group) => `  ${group.padEnd(15)}${namesIn(group).join(', ')}`).join('\n')}`;

const full = { pace: 1, largeCount: 1_000_000, requestCount: 100_000 };
const short = { ...full, rounds: 5, largeCount: 100_000 };
const quick = { rounds: 2, pace: 0.03, largeCount: 20_000, requestCount: 500 };

function listOf(text, known, what) {
  const names = text?.split(',');
  const unknown = names?.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no ${what} named "${unknown}".`);
  return names;
}

function otherBuild({ against, profile, short }) {
  if (against === undefined) {
    if (short) throw new Error('--short goes with --against.');
    return undefined;
  }
  if (profile) throw new Error('--against does not go with --profile.');
  // npm runs a script in the root of the package, wherever it was called.
  const folder = path.resolve(process.env.INIT_CWD ?? '.', against);
  if (!existsSync(path.join(folder, 'index.js')))
    throw new Error(`--against takes the dist folder of a build, and ${folder} has no index.js.`);
  return folder;
}

function interpret(values) {
  const size = { ...full, ...(values.short && short), ...(values.quick && quick) };
  const rounds = values.rounds === undefined ? size.rounds : Number(values.rounds);
  if (rounds !== undefined && (!Number.isInteger(rounds) || rounds < 1))
    throw new Error('--rounds takes a whole number, 1 or more.');

  const only = listOf(values.only, [...groups, ...rows.map(({ name }) => name)], 'row') ?? groups;
  const chosen = ({ name, group }) => only.includes(name) || only.includes(group);
  const profile = listOf(values.profile, servers, 'server');
  const profiled = ({ entrants }) => !profile || entrants.some(({ server }) => profile.includes(server));
  const against = otherBuild(values);

  const select = (candidates) =>
    candidates
      .filter(chosen)
      .filter(profiled)
      .map((row) => ({ ...row, rounds: rounds ?? row.rounds ?? 7 }));
  const rules = against ? [] : select(rulesRows(listOf(values.columns, Object.keys(columns), 'column')));
  const timed = select(timedRows);
  const memory = profile || against ? [] : memoryRows.filter(chosen);
  const standalone = profile || against ? [] : standaloneRows.filter(chosen);
  if (profile && rules.length + timed.length === 0)
    throw new Error('None of the chosen rows and columns times that server.');
  if (against && timed.length === 0) throw new Error('--against takes the timed rows without rules.');

  if (values.write) {
    if (values.quick || values.columns || profile || against || rounds < 5)
      throw new Error('--write needs 5 rounds or more, and no --quick, --columns, --profile or --against.');
    assertWritable(
      rows.filter(chosen),
      rows.filter((row) => !chosen(row)),
    );
  }
  const build = !values['no-build'];
  return { ...size, ...values, rounds, profile, against, rules, timed, memory, standalone, build };
}

/** Ends the process after `--help` or a mistake. */
export function readOptions(args) {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
  const options = {
    only: text,
    columns: text,
    rounds: text,
    profile: text,
    against: text,
    short: flag,
    quick: flag,
    'no-build': flag,
    write: flag,
    help: flag,
  };
  try {
    const { values } = parseArgs({ args, options });
    if (!values.help) return interpret(values);
    console.log(usage);
    process.exit(0);
  } catch (error) {
    console.error(`${error.message}\n\n${usage}`);
    process.exit(2);
  }
}
