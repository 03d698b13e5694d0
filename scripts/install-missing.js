// Installs the dependencies if any is absent, so that a fresh clone needs no step before `npm start` or
// `npm test`. It can therefore use nothing but Node itself.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';

const root = new URL('../', import.meta.url);
const { dependencies, devDependencies } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));

// npm writes its own record last, so an interrupted install lacks it.
const expected = [
  '.package-lock.json',
  ...Object.keys({ ...dependencies, ...devDependencies }).map((name) => `${name}/package.json`),
];

if (!expected.every((file) => existsSync(new URL(`node_modules/${file}`, root)))) await install();

async function install() {
  console.error('Installing the dependencies...');
  // No dependency needs its install script, and this package's own `prepare` would lead back here.
  const args = ['install', '--no-save', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  const npm = spawn('npm', args, {
    cwd: root,
    // `npm pack --dry-run` passes its flag on, and `npm pack --json` needs standard output to itself.
    env: { ...process.env, npm_config_dry_run: 'false' },
    stdio: ['ignore', process.stderr, process.stderr],
    shell: process.platform === 'win32',
  });

  const signals = ['SIGINT', 'SIGTERM'];
  const forward = (signal) => npm.kill(signal);
  for (const signal of signals) process.on(signal, forward);
  const [code] = await once(npm, 'exit');
  for (const signal of signals) process.off(signal, forward);

  if (code !== 0 || npm.killed) {
    console.error('The dependencies were not installed. Run `npm install`, then try again.');
    process.exit(1);
  }
}
