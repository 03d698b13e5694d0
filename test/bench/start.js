// `npm run bench`: installs what is missing, builds dist/, then runs the benchmark in this same process.
import '../../scripts/install-missing.js';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const here = new URL('./', import.meta.url);
const read = (file) => JSON.parse(readFileSync(new URL(file, here), 'utf8'));

function npm(cwd, ...args) {
  const { status } = spawnSync('npm', args, {
    cwd,
    stdio: ['ignore', process.stderr, process.stderr],
    shell: process.platform === 'win32',
  });
  if (status === 0) return;
  console.error(`\`npm ${args.join(' ')}\` failed, so the benchmark cannot run.`);
  process.exit(1);
}

// npm writes its own record last, so an interrupted install lacks it.
const record = 'node_modules/.package-lock.json';
const installed = existsSync(new URL(record, here)) ? read(record).packages : {};
const pinned = Object.entries(read('package.json').dependencies);
if (pinned.some(([name, version]) => installed[`node_modules/${name}`]?.version !== version)) {
  console.error('Installing the peers...');
  npm(here, 'ci', '--prefix', '.', '--ignore-scripts', '--no-audit', '--no-fund');
}

const { register } = await import('tsx/esm/api');
register();
const { readOptions } = await import('./options.js');
const options = readOptions(process.argv.slice(2));

if (options.build) {
  console.error('Building dist/...');
  npm(new URL('../../', here), 'run', '--silent', 'build');
}
const { run } = await import('./run.js');
await run(options);
