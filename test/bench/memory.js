// The memory targets. Each row has a new process of the router, with a heap of 256 MB.
import { checkEntrant } from './check.js';
import { idOf, range } from './data.js';
import { ServerEnded } from './launch.js';
import { progress } from './progress.js';
import * as requests from './requests.js';
import { load } from './timing.js';

export const memoryFlags = ['--max-old-space-size=256', '--expose-gc'];

const megabyte = 2 ** 20;
const megabytes = (bytes) => (bytes / megabyte).toFixed(1);

/** Compiled code alone moves the heap by some hundreds of kilobytes. This is about 10 bytes a request. */
const noiseBytes = megabyte;

async function fits(entrant) {
  await checkEntrant(entrant);
  await load(entrant, 1, (count) => count < 4);
  const peak = await entrant.running.ask('peakResidentBytes');
  return { met: true, measured: `served; the whole process peaked at ${Math.round(peak / megabyte)} MB` };
}

const twoAdds = requests.adds(2);

/** Reads, writes and errors. No list or error has the URL of another, so a cache by URL would show. */
const mixture = [
  ...range(14).map(() => requests.one.at),
  (n) => ({ path: `/articles?page[size]=5&filter[id]=${idOf('articles', n)}&fields[articles]=title` }),
  (n) => ({
    path: `/articles?page[size]=2&include=author,tags&filter[id]=${idOf('articles', n % 9973)},${idOf('articles', n)}`,
  }),
  (n) => ({ path: `/people/${idOf('articles', n)}`, status: 404 }),
  (n) => ({ path: `/articles?sort=unknown${n}`, status: 400 }),
  requests.create.at,
  twoAdds.at,
];

async function staysLevel(entrant, { requestCount }) {
  const steps = 10;
  const sizes = [];
  // Compiled code grows by about a megabyte over the first 50,000 requests, so those come before the count.
  progress('heap-growth: warming up');
  await load(entrant, 8, (count) => count < requestCount / 2);
  sizes.push(await entrant.running.ask('liveBytes'));
  for (let step = 0; step < steps; step += 1) {
    progress(`heap-growth: ${requestCount.toLocaleString('en')} requests`, step, steps);
    await load(entrant, 8, (count) => count < requestCount / steps);
    sizes.push(await entrant.running.ask('liveBytes'));
  }
  await entrant.restore();
  return {
    met: sizes.at(-1) - sizes[0] <= noiseBytes,
    measured: `${megabytes(sizes[0])} MB before, ${megabytes(sizes.at(-1))} MB after`,
    detail: `MB after each tenth: ${sizes.map(megabytes).join(' ')}`,
  };
}

const memoryRow = ({ data, work, measure, ...row }) => ({
  ...row,
  group: 'memory',
  entrant: { label: row.title, server: 'router', data, work: () => work },
  measure: (entrant, options) =>
    measure(entrant, options).catch((error) => {
      if (error instanceof ServerEnded) return { met: false, measured: error.message };
      throw error;
    }),
});

const withinHeap = { label: 'memory', goal: 'within a 256 MB heap', measure: fits };

export const memoryRows = [
  {
    name: 'heap-operations',
    title: '1,000 atomic adds',
    data: 'writes',
    work: requests.adds(1000),
    ...withinHeap,
  },
  {
    name: 'heap-included',
    title: '10,000 included resources',
    data: 'reads',
    work: requests.including(10_000),
    ...withinHeap,
  },
  {
    name: 'heap-growth',
    title: '100,000 mixed requests',
    data: 'writes',
    work: { at: (n) => mixture[n % mixture.length](n) },
    label: 'live memory after garbage collection',
    goal: 'no growth (under 1 MB)',
    measure: staysLevel,
  },
].map(memoryRow);
