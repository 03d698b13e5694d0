// Each kind of request at a usual size and at ten times that. A row has:
//
// - `title`, in which `#` stands for the size, times `scale` if it has one;
// - `usual`: the smaller of the two sizes `n`;
// - `data(n)`: the documents that it starts from, by collection;
// - `request(n)`: one request, or several to send at once;
// - `check(body, n)`, which throws unless an answer is right;
// - for a write, `checkStored(db, n)`, and `changes` if only those collections have to be restored.
import { table } from '../markdown.js';
import { print, progress } from '../progress.js';
import { mongoose } from '../stack.js';
import { measureRow } from './measure.js';
import { readRows } from './reads.js';
import { cellsOf, heading, legend } from './report.js';
import { writeRows } from './writes.js';

export const name = 'tenfold';

const rows = [...readRows, ...writeRows].map((row) => ({ ...row, name: `x10-${row.name}` }));

export const rowNames = rows.map((row) => row.name);

export async function measure(mongod, options, chosen) {
  const rounds = options.quick ? 1 : (options.rounds ?? 3);
  const client = new mongoose.mongo.MongoClient(mongod.uri);
  const lines = [];
  try {
    for (const full of rows.filter((row) => chosen.includes(row.name))) {
      const row = options.quick ? { ...full, usual: Math.ceil(full.usual / 10) } : full;
      progress(`${name}: row ${lines.length + 1} of ${chosen.length}`);
      lines.push(cellsOf({ row, ...(await measureRow(client, mongod.uri, row, rounds)) }));
      print(`  [${row.name}] ${lines.at(-1).join(' | ')}`);
    }
  } finally {
    await client.close();
  }
  return `${legend(rounds)}\n\n${table([heading, ...lines])}`;
}
