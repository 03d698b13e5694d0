// The command line.
import { parseArgs } from 'node:util';
import { assertWritable } from './figures.js';
import { memoryRows } from './memory.js';
import { timedRows } from './rows.js';

const rows = [...timedRows, ...memoryRows];
const servers = [...new Set(timedRows.flatMap(({ entrants }) => entrants.map(({ server }) => server)))];
const groups = [...new Set(rows.map(({ group }) => group))];
const namesIn = (group) => rows.filter((row) => row.group === group).map(({ name }) => name);

const usage = `Usage: npm run bench -- [options]

  --only <rows>        rows or groups, separated by commas
  --rounds <n>         interleaved rounds for each row (default 7)
  --profile <servers>  in place of timing, take a CPU profile of these servers in each chosen row:
                       ${servers.join(', ')}
  --quick              only show that each row works: little data, no figure worth reading
  --no-build           use dist/ as it is
  --write              after a full run, draw docs/images/benchmark.svg and update docs/performance.md

Groups and their rows:
${groups.map((group) => `  ${group.padEnd(12)}${namesIn(group).join(', ')}`).join('\n')}`;

const full = { rounds: 7, pace: 1, largeCount: 1_000_000, requestCount: 100_000 };
const quick = { rounds: 2, pace: 0.03, largeCount: 20_000, requestCount: 500 };

function listOf(text, known, what) {
  const names = text.split(',');
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no ${what} named "${unknown}".`);
  return names;
}

function interpret(values) {
  const size = values.quick ? quick : full;
  const rounds = Number(values.rounds ?? size.rounds);
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a whole number, 1 or more.');

  const only = listOf(values.only ?? groups.join(), [...groups, ...rows.map(({ name }) => name)], 'row');
  const chosen = ({ name, group }) => only.includes(name) || only.includes(group);
  const profile = values.profile === undefined ? undefined : listOf(values.profile, servers, 'server');
  const profiled = ({ entrants }) => !profile || entrants.some(({ server }) => profile.includes(server));
  const timed = timedRows.filter(chosen).filter(profiled);
  if (profile && timed.length === 0) throw new Error('None of the chosen rows times that server.');

  if (values.write) {
    if (values.quick || values.only || profile || rounds < 5)
      throw new Error('--write needs a full run of 5 rounds or more: no --quick, --only or --profile.');
    assertWritable();
  }
  const memory = profile ? [] : memoryRows.filter(chosen);
  return { ...size, ...values, rounds, profile, timed, memory, build: !values['no-build'] };
}

/** Ends the process after `--help` or a mistake. */
export function readOptions(args) {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
  const options = {
    only: text,
    rounds: text,
    profile: text,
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
