// Starts the relay that stands for a network between the servers and mongod, and measures what it adds.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mongoose } from './stack.js';
import { median } from './timing.js';

// Without `directConnection` the driver would learn mongod's own address from it, and go around the relay.
const uriAt = (port) => `mongodb://127.0.0.1:${port}/?directConnection=true`;

async function roundTripMs(port) {
  const client = await mongoose.mongo.MongoClient.connect(uriAt(port));
  const times = [];
  while (times.length < 200) {
    const start = performance.now();
    await client.db('admin').command({ ping: 1 });
    times.push(performance.now() - start);
  }
  await client.close();
  return median(times);
}

export async function startRelay(mongod) {
  const [{ port: target }] = mongod.members;
  const child = fork(new URL('relay-process.js', import.meta.url), [String(target)], { execArgv: [] });
  const exit = once(child, 'exit');
  const ended = exit.then(() => Promise.reject(new Error('The relay ended.')));
  const [port] = await Promise.race([once(child, 'message'), ended]);

  return {
    uri: uriAt(port),
    addedMs: (await roundTripMs(port)) - (await roundTripMs(target)),
    async stop() {
      child.kill();
      await exit;
    },
  };
}
