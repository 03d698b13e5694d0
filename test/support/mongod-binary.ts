// Finds a mongod that runs on this machine, downloading one into the user's cache if need be.
import { execFile } from 'node:child_process';
import { rmSync } from 'node:fs';
import { chmod, copyFile, mkdir, mkdtemp, rename } from 'node:fs/promises';
import { homedir } from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import { MongoBinary } from 'mongodb-memory-server-core';

export interface MongodBinary {
  path: string;
  version: string;
}

const execute = promisify(execFile);
const fileName = process.platform === 'win32' ? 'mongod.exe' : 'mongod';
const defaultVersion = '8.0.23';

/**
 * The first that runs of: `mongod` on PATH, the cached one, conda-forge's build, MongoDB's own release.
 * `MONGOD_VERSION` asks for one exact version.
 */
export async function findMongod(): Promise<MongodBinary> {
  const asked = process.env.MONGOD_VERSION;
  if (asked && !/^\d+\.\d+\.\d+$/.test(asked))
    throw new Error(`MONGOD_VERSION is "${asked}". It takes a whole version, such as ${defaultVersion}.`);
  const wanted = asked || defaultVersion;
  const prefix = path.join(cacheFolder(), `mongodb-${wanted}`);
  const onPath = (process.env.PATH ?? '')
    .split(path.delimiter)
    .filter(Boolean)
    .map((folder) => path.resolve(folder, fileName));

  for (const candidate of [...onPath, binaryIn(prefix)]) {
    try {
      const version = await versionOf(candidate);
      if (!asked || version === asked) return { path: candidate, version };
    } catch (error) {
      if (!isAbsent(error)) console.error(`Skipping ${candidate}, which does not run: ${reason(error)}`);
    }
  }

  for (const download of [downloadFromCondaForge, downloadRelease]) {
    try {
      return await install(download, wanted, prefix);
    } catch (error) {
      console.error(`That did not work: ${reason(error)}`);
    }
  }
  throw new Error(
    `No mongod ${wanted} could be found or downloaded. Put MongoDB Community Server's \`mongod\` on PATH, or \`micromamba\`, which fetches it from conda-forge.`,
  );
}

function cacheFolder(): string {
  const byPlatform: Partial<Record<string, string>> = {
    darwin: path.join(homedir(), 'Library', 'Caches'),
    win32: process.env.LOCALAPPDATA,
  };
  const root = process.env.XDG_CACHE_HOME || byPlatform[process.platform] || path.join(homedir(), '.cache');
  return path.resolve(root, 'mongoose-jsonapi-router');
}

function binaryIn(prefix: string): string {
  return path.join(prefix, 'bin', fileName);
}

/** Puts the binary in `prefix`, with the libraries that it needs. `scratch` is deleted afterwards. */
type Download = (job: {
  version: string;
  prefix: string;
  scratch: string;
  signal: AbortSignal;
}) => Promise<void>;

// Each process downloads into a folder of its own and publishes by renaming, so concurrent first runs
// need no lock and never see half an installation.
async function install(download: Download, version: string, target: string): Promise<MongodBinary> {
  await mkdir(path.dirname(target), { recursive: true });
  const scratch = await mkdtemp(path.join(path.dirname(target), 'download-'));
  const prefix = path.join(scratch, 'mongodb');
  const children = new AbortController();
  const discard = () => {
    children.abort();
    rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
  };
  process.once('exit', discard);

  try {
    await download({ version, prefix, scratch, signal: children.signal });
    await versionOf(binaryIn(prefix));
    await rename(prefix, target).catch(async (error) => {
      // Another process may have published first.
      await versionOf(binaryIn(target)).catch(() => Promise.reject(error));
    });
    console.error(`Saved mongod ${version} in ${target}`);
    return { path: binaryIn(target), version: await versionOf(binaryIn(target)) };
  } finally {
    process.off('exit', discard);
    discard();
  }
}

const downloadFromCondaForge: Download = async ({ version, prefix, scratch, signal }) => {
  console.error(`Downloading mongod ${version} from conda-forge, with micromamba (first run only)...`);
  const places = ['--root-prefix', path.join(scratch, 'packages'), '--prefix', prefix];
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  await execute('micromamba', ['create', '--yes', '--quiet', ...places, ...channel, `mongodb==${version}`], {
    signal,
  });
};

const downloadRelease: Download = async ({ version, prefix, scratch }) => {
  console.error(`Downloading mongod ${version} from MongoDB's own releases (first run only)...`);
  const file = binaryIn(prefix);
  await mkdir(path.dirname(file), { recursive: true });
  // Copied, because the library may answer with a binary in a cache that other projects use.
  await copyFile(await MongoBinary.getPath({ version, downloadDir: scratch }), file);
  await chmod(file, 0o755);
};

async function versionOf(file: string): Promise<string> {
  const { stdout } = await execute(file, ['--version']);
  const version = /db version v?(\d+\.\d+\.\d+)/.exec(stdout)?.[1];
  if (!version) throw new Error('`mongod --version` printed no version');
  return version;
}

function isAbsent(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');
}

function reason(error: unknown): string {
  const { stderr, message } = error as Error & { stderr?: string };
  return stderr?.trim() || message;
}
