// Starts throwaway MongoDB servers on the loopback interface, for the examples, tests and benchmark.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants as fileModes, mkdtempSync, rmSync, statfsSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { constants, freemem, tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MongoInstance } from 'mongodb-memory-server-core';
import mongoose from 'mongoose';
import { findMongod } from './mongod-binary.js';

export interface MongodOptions {
  /** `'replica-set'`, the default, has one node. */
  topology?: 'replica-set' | 'standalone' | 'three-nodes';
  /** Turns on fail points such as `failCommand`. */
  testCommands?: boolean;
  /** More command-line arguments for each node. */
  args?: string[];
  /** Keeps the data in memory where the system has room, which saves waiting for the disk. */
  inMemory?: boolean;
}

export interface Member {
  pid: number;
  port: number;
}

export interface Mongod {
  /** A connection string that names no database. */
  uri: string;
  version: string;
  members: Member[];
  /** The member that takes writes, waiting for an election if there is none. */
  primary(): Promise<Member>;
  /** Ends each process and removes the data. Safe to repeat, and after a member was killed. */
  stop(): Promise<void>;
}

const host = '127.0.0.1';
const setName = 'local-set';
const patienceMs = 60_000;
const roomInMemory = 4 * 2 ** 30;

/**
 * Starts a real mongod on free ports, with its data in a temporary folder. If this process exits or is
 * interrupted before `stop()`, the server and its data go with it.
 */
export async function startMongod(options: MongodOptions = {}): Promise<Mongod> {
  const { topology = 'replica-set', testCommands = false, args = [], inMemory = false } = options;
  const replicated = topology !== 'standalone';
  exitOnSignals();

  const binary = await findMongod();
  const folder = mkdtempSync(path.join((inMemory && memoryFolder()) || tmpdir(), 'jsonapi-mongod-'));
  const instances: MongoInstance[] = [];

  // The data is disposable, so nothing is gained by a clean shutdown, which can take many seconds.
  const kill = () => instances.flatMap(runningProcesses).filter((child) => child.kill('SIGKILL'));
  const removeData = () => rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
  const abandon = () => {
    kill();
    removeData();
  };
  process.once('exit', abandon);

  async function stop(): Promise<void> {
    await Promise.all(kill().map(exited));
    removeData();
    process.off('exit', abandon);
  }

  async function launch(attemptsLeft = 5): Promise<Member> {
    const port = await freePort();
    const instance = new MongoInstance({
      binary: { systemBinary: binary.path, version: binary.version },
      instance: {
        ip: host,
        port,
        dbPath: mkdtempSync(path.join(folder, 'node-')),
        launchTimeout: patienceMs,
        args: [
          // Not the library's `replSet` option: with it, a launch that loses its port sends `shutdown`
          // to whichever server won that port.
          ...(replicated ? ['--replSet', setName] : []),
          ...(testCommands ? ['--setParameter', 'enableTestCommands=1'] : []),
          ...(process.platform === 'win32' ? [] : ['--nounixsocket']),
          ...args,
        ],
      },
    });
    instances.push(instance);

    try {
      await instance.start();
      return { pid: instance.mongodProcess!.pid!, port };
    } catch (error) {
      // Another process can take the port between the probe and the launch.
      if (attemptsLeft > 1 && /already in use/.test(String(error))) return launch(attemptsLeft - 1);
      throw error;
    }
  }

  try {
    const members: Member[] = [];
    while (members.length < (topology === 'three-nodes' ? 3 : 1)) members.push(await launch());
    if (replicated) await formReplicaSet(members);

    const uri = `mongodb://${members.map(address).join(',')}/${replicated ? `?replicaSet=${setName}` : ''}`;
    return { uri, version: binary.version, members, primary: () => findPrimary(members), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Linux's folder in memory, unless it is small, as it is by default in a container. */
function memoryFolder(): string | undefined {
  const folder = '/dev/shm';
  try {
    accessSync(folder, fileModes.W_OK);
    const { bavail, bsize } = statfsSync(folder);
    return Math.min(bavail * bsize, freemem()) >= roomInMemory ? folder : undefined;
  } catch {
    return undefined;
  }
}

async function formReplicaSet(members: Member[]): Promise<void> {
  await command(members[0], {
    replSetInitiate: {
      _id: setName,
      members: members.map((member, _id) => ({ _id, host: address(member) })),
      settings: { electionTimeoutMillis: 1000, heartbeatIntervalMillis: 250 },
    },
  });
  // A primary is elected while the others still copy its data. Until they finish, none can take over.
  await waitFor('every member to join', async () => {
    const status = await command(await findPrimary(members), { replSetGetStatus: 1 });
    return status.members.every(({ stateStr }) => stateStr === 'PRIMARY' || stateStr === 'SECONDARY');
  });
}

function findPrimary(members: Member[]): Promise<Member> {
  return waitFor('a primary', async () => {
    for (const member of members.filter(isAlive)) {
      const answer = await command(member, { hello: 1 }).catch(() => undefined);
      if (answer?.isWritablePrimary) return member;
    }
  });
}

async function command(member: Member, body: mongoose.mongo.Document): Promise<mongoose.mongo.Document> {
  const client = new mongoose.mongo.MongoClient(`mongodb://${address(member)}`, {
    directConnection: true,
    serverSelectionTimeoutMS: 5000,
  });
  try {
    return await client.db('admin').command(body);
  } finally {
    await client.close();
  }
}

async function waitFor<T>(what: string, look: () => Promise<T | undefined | false>): Promise<T> {
  const deadline = Date.now() + patienceMs;
  while (Date.now() < deadline) {
    // The pause comes first so that a member killed just now is seen to be gone.
    await sleep(50);
    const found = await look();
    if (found) return found;
  }
  throw new Error(`MongoDB: gave up waiting for ${what} after ${patienceMs / 1000} s.`);
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, host);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

function address(member: Member): string {
  return `${host}:${member.port}`;
}

function isAlive(member: Member): boolean {
  try {
    return process.kill(member.pid, 0);
  } catch {
    return false;
  }
}

/** The mongod, and the watchdog that the library starts beside it. */
function runningProcesses({ mongodProcess, killerProcess }: MongoInstance): ChildProcess[] {
  return [mongodProcess, killerProcess].filter(
    (child): child is ChildProcess => child?.exitCode === null && child.signalCode === null,
  );
}

function exited(child: ChildProcess): Promise<unknown> {
  child.ref();
  return once(child, 'exit');
}

// By default a signal ends Node without running `exit` listeners, which would leave the data behind.
// A program that handles a signal itself is left to do so.
function exitOnSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    if (process.listenerCount(signal) === 0) {
      process.on(signal, () => process.exit(128 + constants.signals[signal]));
    }
  }
}
