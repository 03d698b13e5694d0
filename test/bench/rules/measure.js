// One row of the application with rules: check, count the commands, warm up, time.
import { checkEntrant } from '../check.js';
import { countCommands } from '../commands.js';
import { progress } from '../progress.js';
import { median, ratioOf, timeRounds, warmUp } from '../timing.js';
import { checkAlike, checkRefusals, checkRemoved } from './check.js';

const onePerProcess = (entrants) =>
  entrants.filter((entrant) => entrant === entrants.find(({ process }) => process === entrant.process));

export async function prepareRules(bench, row, wanted, options) {
  const entrants = await bench.enter(wanted);
  const servers = onePerProcess(entrants);

  progress(`${row.name}: checking the answers`);
  const answers = {};
  for (const entrant of servers) {
    await checkRefusals(entrant);
    answers[entrant.process] = await checkEntrant(entrant);
    await checkRemoved(entrant);
  }
  checkAlike(answers);

  const warming = servers.map((entrant) => ({ ...entrant, connections: row.warmUpConnections }));
  await warmUp(row, warming, options);
  return entrants;
}

export async function measureRules(bench, row, options) {
  const entrants = await prepareRules(bench, row, row.entrants, options);
  const rates = await timeRounds(row, entrants, options);

  progress(`${row.name}: counting the commands`);
  const commands = {};
  for (const entrant of entrants) commands[entrant.server] ??= await countCommands(entrant);

  const side = (entrant) => ({
    ...entrant,
    rate: median(rates[entrant.name]),
    commands: commands[entrant.server],
  });
  const columns = Object.entries(row.columns).map(([name, { heading, router, hand }]) => [
    name,
    { heading, router: side(router), hand: side(hand), speed: ratioOf(rates[router.name], rates[hand.name]) },
  ]);
  return { ...row, columns: Object.fromEntries(columns) };
}
