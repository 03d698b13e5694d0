// A TCP relay on the loopback interface that holds all data for 1 ms, each way: `relay-process.js <port of mongod>`.
import { connect, createServer } from 'node:net';

const delayMs = 1;
const host = '127.0.0.1';
const neverSignalled = new Int32Array(new SharedArrayBuffer(4));

process.on('disconnect', () => process.exit());

function later(action) {
  const due = performance.now() + delayMs;
  setTimeout(() => {
    // Timers count whole milliseconds, so one can fire early. Spinning for the rest would take a core from the servers.
    const rest = due - performance.now();
    if (rest > 0) Atomics.wait(neverSignalled, 0, 0, rest);
    action();
  }, delayMs);
}

function forward(from, to) {
  from.on('data', (chunk) => later(() => to.write(chunk)));
  from.on('close', () => later(() => to.end()));
  from.on('error', () => to.destroy());
}

const server = createServer({ noDelay: true }, (client) => {
  const mongod = connect({ host, port: Number(process.argv[2]), noDelay: true });
  forward(client, mongod);
  forward(mongod, client);
});
server.listen(0, host, () => process.send(server.address().port));
