// A CPU profile of one server under the load of one row.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { print, progress } from './progress.js';
import { playTurn } from './timing.js';

const durationMs = 5000;
const root = new URL('../../', import.meta.url).href;
let folder;

function placeOf({ functionName, url, lineNumber }) {
  const file = url.replace(root, '').replace(/^.*node_modules\//, '');
  return `${functionName || '(anonymous)'}${file && `  ${file}:${lineNumber + 1}`}`;
}

function ownerOf({ functionName, url }) {
  if (!url) return functionName.startsWith('(') ? functionName : '(native)';
  if (url.startsWith('node:')) return 'node';
  return /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(url)?.[1] ?? url.replace(root, '').split('/')[0];
}

/** Self time in microseconds, largest first. */
function selfTimes({ nodes, samples, timeDeltas }, keyOf) {
  const keys = new Map(nodes.map(({ id, callFrame }) => [id, keyOf(callFrame)]));
  const times = new Map();
  for (const [index, id] of samples.entries())
    times.set(keys.get(id), (times.get(keys.get(id)) ?? 0) + timeDeltas[index]);
  return [...times].sort(([, a], [, b]) => b - a);
}

export async function profileEntrant(row, entrant, { pace }) {
  progress(`${row.name}: profiling ${entrant.label}`);
  if (entrant.expected.written) await entrant.restore();
  await entrant.running.ask('startProfile');
  const end = performance.now() + durationMs * pace;
  let count = 0;
  // One turn, unless the requests use up their documents. The server is idle while those are put back.
  do {
    if (count > 0) await entrant.restore();
    count += (await playTurn(row, entrant, end - performance.now())).count;
  } while (entrant.mostInTurn && performance.now() < end);
  const profile = await entrant.running.ask('stopProfile');

  folder ??= mkdtempSync(path.join(tmpdir(), 'jsonapi-profiles-'));
  const file = path.join(folder, `${row.name}-${entrant.name}.cpuprofile`);
  writeFileSync(file, JSON.stringify(profile));

  const top = (keyOf, length) =>
    selfTimes(profile, keyOf)
      .slice(0, length)
      .map(([key, time]) => `${(time / count).toFixed(1).padStart(10)}  ${key}`)
      .join('\n');
  print(`\n${row.title}: ${entrant.label}, ${count} requests\n${file}`);
  print(`\nSelf time by package, in microseconds per request\n${top(ownerOf, 12)}`);
  print(`\nSelf time by function\n${top(placeOf, 30)}`);
}
