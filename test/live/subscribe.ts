// A client for Server-Sent Events that keeps all that it receives.
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { expect } from 'chai';
import { eventually } from '../guarantees/eventually.js';

export type Subscriber = Awaited<ReturnType<typeof subscribe>>;

/** Repeats an assertion until it holds. It gives up before the first heartbeat, which would hide a missed change. */
export const soon = (assertion: () => unknown, patienceMs = 10_000) => eventually(assertion, patienceMs, 5);

/** Resolves once the headers have come. With `paused`, it reads nothing until `response.resume()`. */
export async function subscribe(url: string, headers: Record<string, string> = {}, paused = false) {
  const request = get(url, { agent: false, headers: { accept: 'text/event-stream', ...headers } });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  const subscriber = {
    response,
    status: response.statusCode,
    events: [] as { id?: string; event?: string; data?: string }[],
    heartbeats: 0,
    /** What follows the last whole event. For a plain response, that is its body. */
    rest: '',
    isEnded: false,
    documents: () =>
      subscriber.events.filter(({ event }) => event === 'document').map(({ data }) => JSON.parse(data)),
    last: () => subscriber.documents().at(-1),
    /** Waits until the newest document gives this value. */
    shows: (pick: (document) => unknown, value: unknown, patienceMs?: number) =>
      soon(() => expect(pick(subscriber.last())).to.deep.equal(value), patienceMs),
    ended: () => soon(() => expect(subscriber.isEnded, 'the stream has ended').to.equal(true)),
    /** Waits for the end, and gives the first error of the last event, or of a plain response. */
    async error() {
      await subscriber.ended();
      if (subscriber.status === 200) expect(subscriber.events.at(-1).event).to.equal('error');
      return JSON.parse(subscriber.status === 200 ? subscriber.events.at(-1).data : subscriber.rest)
        .errors[0];
    },
    leave: () => void request.destroy(),
  };
  response.setEncoding('utf8');
  if (paused) response.pause();
  response.on('data', (text) => {
    const blocks = (subscriber.rest + text).split('\n\n');
    subscriber.rest = blocks.pop();
    for (const block of blocks) {
      if (block === ':') subscriber.heartbeats += 1;
      else
        subscriber.events.push(
          Object.fromEntries(block.split('\n').map((line) => /^(\w+): (.*)$/s.exec(line).slice(1))),
        );
    }
  });
  for (const each of [request, response]) each.on('error', () => undefined);
  response.on('close', () => (subscriber.isEnded = true));
  return subscriber;
}

export const titles = (document) => document.data.map(({ attributes }) => attributes.title);
