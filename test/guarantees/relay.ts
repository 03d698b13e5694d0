// A TCP relay on loopback between a client and one mongod, for faults of the network between them.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import mongoose from 'mongoose';

/** `'lose reply'` lets the server run the command, and closes the connection in place of its answer. */
export type Verdict = 'lose reply' | undefined | void;

export interface Relay {
  /** Reaches the server through the relay alone. */
  uri: string;
  /** Sees each command but the driver's own upkeep. The command waits for it. */
  intercept?: (name: string) => Verdict | Promise<Verdict>;
  /** `'down'` closes each connection, new ones too. `'stalled'` holds all traffic until it is `'up'` again. */
  become(state: 'up' | 'down' | 'stalled'): void;
  close(): Promise<void>;
}

const upkeep = new Set(['hello', 'ismaster', 'isMaster', 'ping', 'endSessions']);
const opMsg = 2013;
// The header, the flags and the kind of the first section.
const bodyOffset = 21;

function commandName(message: Buffer): string | undefined {
  if (message.readInt32LE(12) !== opMsg) return undefined;
  const body = message.subarray(bodyOffset, bodyOffset + message.readInt32LE(bodyOffset));
  const [name] = Object.keys(mongoose.mongo.BSON.deserialize(body));
  return upkeep.has(name) ? undefined : name;
}

/** The wire messages of a socket, each of which starts with its length. */
async function* messagesOf(socket: Socket): AsyncGenerator<Buffer> {
  let pending = Buffer.alloc(0);
  for await (const chunk of socket) {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= pending.readInt32LE(0)) {
      const length = pending.readInt32LE(0);
      yield pending.subarray(0, length);
      pending = pending.subarray(length);
    }
  }
}

/** `uri` names one server on 127.0.0.1. */
export async function startRelay(uri: string): Promise<Relay> {
  const open = new Set<Socket>();
  let isDown = false;
  let flowing = Promise.resolve();
  let release = () => {};

  function carry(client: Socket): void {
    if (isDown) return void client.destroy();
    const server = connect({ port: Number(new URL(uri).port), host: '127.0.0.1', noDelay: true });
    let verdict: Verdict;

    const requests = async () => {
      for await (const message of messagesOf(client)) {
        await flowing;
        const name = commandName(message);
        verdict = name === undefined ? undefined : await relay.intercept?.(name);
        server.write(message);
      }
    };
    const replies = async () => {
      for await (const message of messagesOf(server)) {
        if (verdict === 'lose reply') return;
        await flowing;
        client.write(message);
      }
    };
    const end = () => {
      open.delete(client);
      client.destroy();
      server.destroy();
    };
    open.add(client);
    for (const direction of [requests, replies]) direction().then(end, end);
  }

  const listener = createServer({ noDelay: true }, carry).listen(0, '127.0.0.1');
  await once(listener, 'listening');

  const relay: Relay = {
    uri: `mongodb://127.0.0.1:${(listener.address() as AddressInfo).port}/?directConnection=true`,
    become(state) {
      isDown = state === 'down';
      if (isDown) for (const socket of open) socket.destroy();
      release();
      if (state === 'stalled') flowing = new Promise((resolve) => (release = resolve));
    },
    async close() {
      relay.become('down');
      await once(listener.close(), 'close');
    },
  };
  return relay;
}
