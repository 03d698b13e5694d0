// One run of the benchmark: one mongod, and for each row a new process of each server, so that a row
// gives the same figures alone as among the others.
import { startMongod } from '../support/mongod.ts';
import { adoptBuild, describePairs, pairedRows } from './against.js';
import { openBench } from './bench.js';
import { checkEntrant, checkFloor } from './check.js';
import { writeFigures } from './figures.js';
import { memoryFlags } from './memory.js';
import { profileEntrant } from './profile.js';
import { clearProgress, print, progress } from './progress.js';
import { describeRow, describeSetting, describeTargets } from './report.js';
import { measureRules, prepareRules } from './rules/measure.js';
import { describeRules, describeRulesRow } from './rules/report.js';
import { standaloneSections } from './standalone.js';
import { summarize, timeRounds, warmUp } from './timing.js';

async function prepare(bench, row, wanted, options) {
  const entrants = await bench.enter(wanted);

  progress(`${row.name}: checking the answers`);
  const answers = {};
  for (const entrant of entrants) answers[entrant.name] = await checkEntrant(entrant);
  if (answers.floor && answers.router) checkFloor(answers.floor, answers.router);

  await warmUp(row, entrants, options);
  return entrants;
}

async function profileRows(bench, options) {
  const named = ({ entrants }) => entrants.filter(({ server }) => options.profile.includes(server));
  const profile = async (row, entrants) => {
    for (const entrant of entrants) await profileEntrant(row, entrant, options);
  };
  for (const row of options.rules) {
    // A server is profiled in the first of the chosen columns that has it.
    const wanted = named(row).filter(
      (each, index, all) => all.findIndex(({ server }) => server === each.server) === index,
    );
    await profile(row, await prepareRules(bench, row, wanted, options));
  }
  for (const row of options.timed) await profile(row, await prepare(bench, row, named(row), options));
}

async function measureRows(bench, options) {
  const total = options.rules.length + options.timed.length + options.memory.length;
  const [rules, timed, memory] = [[], [], []];
  const announce = ({ title }) =>
    progress(`row ${rules.length + timed.length + memory.length + 1} of ${total}: ${title}`);

  for (const row of options.rules) {
    announce(row);
    rules.push(await measureRules(bench, row, options));
    print(describeRulesRow(rules.at(-1)));
  }
  for (const row of options.timed) {
    announce(row);
    const entrants = await prepare(bench, row, row.entrants, options);
    timed.push(summarize(row, await timeRounds(row, entrants, options)));
    print(describeRow(timed.at(-1)));
  }
  for (const row of options.memory) {
    announce(row);
    const [entrant] = await bench.enter([row.entrant], memoryFlags);
    memory.push({ ...row, ...(await row.measure(entrant, options)) });
  }
  return { rules, timed, memory, relayMs: bench.relayMs() };
}

async function compareBuilds(bench, options) {
  const paired = pairedRows(options.timed, adoptBuild(options.against), options);
  const { timed } = await measureRows(bench, { ...options, timed: paired });
  print(describePairs(timed));
}

async function measureStandalone(mongod, options) {
  const results = [];
  for (const { name, measure } of standaloneSections) {
    const rowNames = options.standalone.filter(({ group }) => group === name).map((row) => row.name);
    if (rowNames.length === 0) continue;
    results.push({ group: name, markdown: await measure(mongod, options, rowNames) });
    print(`\n${results.at(-1).markdown}\n`);
  }
  return results;
}

async function measureTables(bench, mongod, options, setting) {
  const results = { ...(await measureRows(bench, options)), setting };
  // The last row's servers would share the machine with the sections that follow.
  await bench.enter([]);
  results.standalone = await measureStandalone(mongod, options);
  if (results.rules.length > 0) print(describeRules(results));
  if (results.timed.length + results.memory.length > 0) print(describeTargets(results));
  if (options.write) print(`Wrote ${(await writeFigures(results)).join(' and ')}.`);
}

export async function run(options) {
  const start = performance.now();
  progress('starting mongod');
  const mongod = await startMongod();
  const bench = openBench(mongod, options);
  try {
    const setting = describeSetting(mongod.version);
    print(Object.values(setting).join('\n'));
    if (options.profile) return await profileRows(bench, options);

    await (options.against ? compareBuilds(bench, options) : measureTables(bench, mongod, options, setting));
    if (options.quick)
      print('That was a quick run, on less data than the titles say. Its figures mean nothing.');
    print(`Took ${Math.round((performance.now() - start) / 1000)} s.`);
  } finally {
    clearProgress();
    await bench.close();
    await mongod.stop();
  }
}
