// Runs one row at both sizes, on a new process of the server.
import { launch, ServerEnded } from '../launch.js';
import { memoryFlags } from '../memory.js';
import { sentBy } from '../rules/requests.js';
import { median } from '../timing.js';
import { databaseOf, dropLarge, factors, seed, types } from './data.js';

/** The refusals that count as an answer, such as `400 limit_exceeded`. Any other error fails the benchmark. */
function refusalIn({ status, text }) {
  if (status < 400) return undefined;
  const [{ code }] = JSON.parse(text).errors;
  if (status === 503 || code === 'limit_exceeded') return `${status} ${code}`;
  throw new Error(`The server answered ${status}: ${text.slice(0, 1000)}`);
}

/** The data that each database holds, so that rows which read the same data seed it once. */
const seeded = new Map();

/** One size of a row. Each `play` starts from the same data, and checks each answer and what was stored. */
export async function openSize(client, row, factor) {
  const n = row.usual * factor;
  const db = client.db(databaseOf(factor));
  const { data, checkStored, changes = types } = row;
  if (seeded.get(factor)?.data !== data || seeded.get(factor).n !== n) {
    await dropLarge(db);
    await seed(db, data(n), types);
  }
  seeded.set(factor, checkStored ? undefined : { data, n });
  const original = checkStored && data(n);

  const requests = [row.request(n)].flat().map(({ path, status = 200, ...rest }) => ({
    ...sentBy('editor', rest),
    path: `/${factor}${path}`,
    status: [status, 400, 503],
  }));

  let isChanged = false;
  return async function play(server, watch) {
    if (isChanged) await seed(db, original, changes);
    isChanged = Boolean(checkStored);

    await server.ask(watch);
    const start = performance.now();
    const answers = await Promise.all(requests.map((request) => server.fetch(request)));
    const ms = performance.now() - start;
    const cost = await server.ask('stopWatching');

    const refusal = answers.map(refusalIn).find(Boolean);
    for (const { status, text } of answers) if (status < 400) row.check?.(JSON.parse(text), n);
    if (!refusal) await checkStored?.(db, n);
    return { ...cost, ms, refusal, bytes: Math.max(...answers.map(({ text }) => Buffer.byteLength(text))) };
  };
}

function summarize(timed, weighed) {
  const middle = (key) => median(timed.map((run) => run[key]));
  return {
    ms: middle('ms'),
    cpuMs: middle('cpuMs'),
    blockMs: Math.max(...timed.map(({ blockMs }) => blockMs)),
    peakBytes: weighed.peakBytes,
    bytes: weighed.bytes,
    refusal: [weighed, ...timed].find(({ refusal }) => refusal)?.refusal,
  };
}

/** Gives the figures of both sizes, or `ended` if the server did not live to answer. */
export async function measureRow(client, uri, row, rounds) {
  const plays = await Promise.all(factors.map((factor) => openSize(client, row, factor)));
  const [usual, tenfold] = plays;
  const server = await launch('tenfold', uri, { flags: memoryFlags });
  try {
    // The first two runs also warm the code up. The usual size is weighed last, when nothing is left to compile.
    await usual(server, 'watchTime');
    const weighed = [await tenfold(server, 'watchMemory')];
    const timed = [[], []];
    for (let round = 0; round < rounds; round += 1)
      for (const [size, play] of plays.entries()) timed[size].push(await play(server, 'watchTime'));
    weighed.unshift(await usual(server, 'watchMemory'));
    return { usual: summarize(timed[0], weighed[0]), tenfold: summarize(timed[1], weighed[1]) };
  } catch (error) {
    if (error instanceof ServerEnded) return { ended: true };
    throw new Error(`The row ${row.name} failed.`, { cause: error });
  } finally {
    await server.stop();
  }
}
