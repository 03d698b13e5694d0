// For a longer search: FUZZ_CASES=100000 FUZZ_SEED=7 npx mocha test/input/fuzz
// A case depends on its seed and number alone: FUZZ_FIRST=1234 FUZZ_CASES=1 replays one.
import { once } from 'node:events';
import { Agent, request, type IncomingMessage } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { expect } from 'chai';
import { recordCommands } from '../../support/commands.js';
import { useDatabase } from '../../support/database.js';
import { mediaType, serve } from '../../support/serve.js';
import { snapshot } from '../../support/snapshot.js';
import { diceFor } from '../../support/dice.js';
import { fleetApp, fleetData, fleetModels } from './fleet.js';
import { mutate, toWire, type Wire } from './mutations.js';
import { validRequests } from './valid-requests.js';

const cases = Number(process.env.FUZZ_CASES ?? 1000);
const first = Number(process.env.FUZZ_FIRST ?? 0);
const seed = process.env.FUZZ_SEED ?? '1';
const harmless = new Set(['find', 'aggregate', 'count', 'getMore', 'killCursors', 'abortTransaction']);

type Answer = Awaited<ReturnType<typeof send>>;

async function send(origin: string, agent: Agent, { method, url, headers, body }: Wire) {
  const outgoing = request(origin, {
    method,
    path: url,
    headers: { ...headers, ...(body && { 'Content-Length': body.length }) },
    agent,
    // No server name is needed without TLS, and Node would otherwise parse one out of the Host header.
    servername: '',
  } as object);
  outgoing.setTimeout(25_000, () => outgoing.destroy(new Error('The request hangs.')));
  const [response] = (await once(outgoing.end(body), 'response')) as [IncomingMessage];
  return {
    status: response.statusCode!,
    type: response.headers['content-type'],
    text: await readText(response),
  };
}

function expectJsonApi({ method }: Wire, { status, type, text }: Answer): void {
  if (status === 204 || status === 304) return void expect(text).to.equal('');
  expect(type?.split(';')[0], 'Content-Type').to.equal(mediaType);
  if (method === 'HEAD') return;

  const document = JSON.parse(text);
  const members = ['data', 'atomic:results', 'errors'].filter((member) => member in document);
  expect(members, 'top-level members').to.have.length(1);
  expect(members[0] === 'errors', 'has errors').to.equal(status >= 400);
  if (status < 400) return;
  expect(document.errors[0].status).to.equal(String(status));
  for (const { code, title, detail } of document.errors) {
    for (const member of [code, title, detail]) expect(member).to.be.a('string').that.is.not.empty;
  }
}

describe('mutated requests', function () {
  this.timeout(300_000 + cases * 200);
  const connection = useDatabase({ keepData: true });
  const models = fleetModels(connection);
  const data = fleetData();
  const agent = new Agent({ keepAlive: true });
  const reported: unknown[] = [];
  let api: Awaited<ReturnType<typeof serve>>;
  let start: object;

  async function restore(name: string) {
    const inserts = (data[name] ?? []).map((document) => ({ insertOne: { document } }));
    const writes = [{ deleteMany: { filter: {} } }, ...inserts];
    await connection.db!.collection(name).bulkWrite(writes, { writeConcern: { w: 1 } });
  }

  before(async () => {
    api = await serve(fleetApp(models, (error) => reported.push(error)));
    await Promise.all(Object.keys(data).map(restore));
    start = await snapshot(connection);
  });
  after(async () => {
    agent.destroy();
    await api.close();
  });

  /** Sends a request and puts the data back. The database is only read if a command could have changed it. */
  async function attempt(wire: Wire) {
    reported.length = 0;
    const { result, commands } = await recordCommands(connection, () => send(api.url, agent, wire));
    const writes = commands.filter(({ name }) => !harmless.has(name));
    const mayWrite = result.status < 300 && !['GET', 'HEAD', 'OPTIONS'].includes(wire.method);
    const left = writes.length && !mayWrite ? await snapshot(connection) : start;
    await Promise.all([...new Set(writes.flatMap(({ collection }) => collection ?? []))].map(restore));
    return { ...result, left };
  }

  it('start from requests that succeed', async () => {
    for (const sample of validRequests) {
      const { status, text } = await attempt(toWire(sample));

      expect(status, `${sample.method} ${sample.path}: ${text}`).to.be.within(200, 204);
    }
  });

  it('get a JSON:API answer that is no 5xx, and change nothing when they are refused', async () => {
    const statuses: Record<number, number> = {};
    const failures = new Map<string, string>();

    for (let number = first; number < first + cases; number += 1) {
      const dice = diceFor(`${seed} ${number}`);
      const sample = dice.pick(validRequests);
      const wire = mutate(sample, dice);
      try {
        const answer = await attempt(wire);
        statuses[answer.status] = (statuses[answer.status] ?? 0) + 1;
        if (reported.length) throw reported[0];
        expect(answer.status).to.be.below(500);
        // Only a path that is no longer one of the router's may go on to the host.
        if (answer.status !== 421 || wire.url.split('?')[0] === sample.path) expectJsonApi(wire, answer);
        if (answer.left !== start) expect(answer.left, 'the database').to.deep.equal(start);
      } catch (error) {
        const cause = String(error).slice(0, 50);
        const shown = `${wire.method} ${wire.url} ${JSON.stringify(wire.headers)}\n${wire.body ?? ''}`;
        const trace = inspect(error).split('\n').slice(0, 6).join('\n');
        if (!failures.has(cause)) failures.set(cause, `Case ${number} of seed ${seed}: ${shown}\n${trace}`);
      }
    }

    if (process.env.FUZZ_CASES) console.log(`${cases} cases of seed ${seed}, by status:`, statuses);
    if (failures.size) expect.fail([...failures.values()].join('\n\n'));
    expect(await snapshot(connection)).to.deep.equal(start);
    expect(Object.keys(Object.prototype)).to.deep.equal([]);
    // Mutations that were all refused at the door would prove little.
    if (cases >= 1000) expect(statuses).to.include.keys('200', '201', '400', '404', '409', '415', '422');
  });
});
