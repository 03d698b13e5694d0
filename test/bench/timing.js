// Loads the entrants of a row in turn, and compares them round by round.
import { progress } from './progress.js';

/** Keeps `connections` requests under way for as long as `more()` holds, and gives how many were answered. */
export async function load(entrant, connections, more) {
  let count = 0;
  async function connection(_, lane) {
    do {
      count += 1;
      entrant.sent += 1;
      await entrant.running.exchange(entrant.at(entrant.sent, lane));
    } while (more(count));
  }
  await Promise.all(Array.from({ length: connections }, connection));
  return count;
}

/** Gives how many requests were answered, and in what time. */
export async function playTurn(row, entrant, turnMs) {
  const { connections = row.connections, mostInTurn = Infinity } = entrant;
  const start = performance.now();
  const count = await load(
    entrant,
    connections,
    (sent) => sent < mostInTurn && performance.now() - start < turnMs,
  );
  return { count, ms: performance.now() - start };
}

/**
 * One round, which gives each entrant's requests per second. The machine's speed changes from second to
 * second, so the entrants take short turns, back and forth. Requests still under way at the end of a turn
 * are waited for, and counted.
 */
async function playRound(row, entrants, round, pace) {
  const { turnMs, turns = 1, restoresEachTurn } = row;
  const totals = new Map(entrants.map((entrant) => [entrant, { count: 0, ms: 0 }]));
  for (let turn = 0; turn < turns; turn += 1) {
    for (const entrant of (round + turn) % 2 ? entrants.toReversed() : entrants) {
      if (entrant.expected.written && (turn === 0 || restoresEachTurn)) await entrant.restore();
      const { count, ms } = await playTurn(row, entrant, turnMs * pace);
      const total = totals.get(entrant);
      total.count += count;
      total.ms += ms;
    }
  }
  return [...totals].map(([{ name }, { count, ms }]) => [name, (1000 * count) / ms]);
}

/** In rounds too: a server that waits for all the others to warm up is idle long enough to cool down. */
export async function warmUp(row, entrants, { pace }) {
  const rounds = Math.ceil(row.warmUpRounds * pace);
  for (let round = 0; round < rounds; round += 1) {
    progress(`${row.name}: warming up`, round, rounds);
    await playRound(row, entrants, round, pace);
  }
}

/** Gives each entrant's requests per second, one figure for each round. */
export async function timeRounds(row, entrants, { pace }) {
  const { rounds } = row;
  const rates = Object.fromEntries(entrants.map(({ name }) => [name, []]));
  for (let round = 0; round < rounds; round += 1) {
    progress(`${row.name}: timing ${rounds} rounds`, round, rounds);
    for (const [name, rate] of await playRound(row, entrants, round, pace)) rates[name].push(rate);
  }
  return rates;
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** Each ratio is taken within one round, where both sides met the same machine. */
export function ratioOf(numerators, denominators) {
  const ratios = numerators.map((value, round) => value / denominators[round]);
  return { median: median(ratios), min: Math.min(...ratios), max: Math.max(...ratios) };
}

function judge(target, rates) {
  const { subject, against, atLeast, atMost } = target;
  const [fastest] = against.toSorted((a, b) => median(rates[b]) - median(rates[a]));
  const ratio = atLeast ? ratioOf(rates[subject], rates[fastest]) : ratioOf(rates[fastest], rates[subject]);
  return { ...target, fastest, ratio, met: atLeast ? ratio.median >= atLeast : ratio.median <= atMost };
}

export function summarize(row, rates) {
  return {
    ...row,
    entrants: row.entrants.map(({ name, label }) => ({
      name,
      label,
      rate: median(rates[name]),
      speed: ratioOf(rates[name], rates[row.baseline]),
    })),
    targets: row.targets.map((target) => judge(target, rates)),
  };
}
