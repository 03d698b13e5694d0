// The process of one server: `server-process.js <name> <uri>`. It answers its parent's questions over IPC.
import { once } from 'node:events';
import { Session } from 'node:inspector/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { express } from './stack.js';
import { watchMemory, watchTime } from './tenfold/watch.js';

const [name, uri] = process.argv.slice(2);
process.on('disconnect', () => process.exit());

const app = express();
const { mount } = await import(`./servers/${name}.js`);
await mount(app, uri);
const server = app.listen(0, '127.0.0.1');
// A connection that the server closed between two rounds would fail the first request of the next.
server.keepAliveTimeout = 0;
await once(server, 'listening');

const inspector = new Session();
let stopWatching;

const answers = {
  async startProfile() {
    inspector.connect();
    await inspector.post('Profiler.enable');
    await inspector.post('Profiler.setSamplingInterval', { interval: 250 });
    await inspector.post('Profiler.start');
  },

  async stopProfile() {
    const { profile } = await inspector.post('Profiler.stop');
    inspector.disconnect();
    return profile;
  },

  async liveBytes() {
    // Some objects are freed only once a finalizer has run, after the first collection.
    globalThis.gc();
    await sleep(20);
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  },

  watchTime() {
    stopWatching = watchTime();
  },

  watchMemory() {
    stopWatching = watchMemory();
  },

  stopWatching: () => stopWatching(),

  peakResidentBytes: () => process.resourceUsage().maxRSS * 1024,
};

process.on('message', async (question) => process.send({ answer: await answers[question]() }));
process.send({ answer: server.address().port });
