// Subscribers that note when a text first appears in an event.
import { once } from 'node:events';
import { get } from 'node:http';

export async function subscribe(port, path, tenant) {
  const headers = { accept: 'text/event-stream', 'x-tenant': tenant, host: 'localhost' };
  const request = get({ host: '127.0.0.1', port, path, headers, agent: false });
  const [response] = await once(request, 'response');
  if (response.statusCode !== 200) throw new Error(`A subscriber got ${response.statusCode}.`);

  const waiting = new Set();
  let [rest, last] = ['', ''];
  response.setEncoding('utf8').on('data', (text) => {
    const blocks = (rest + text).split('\n\n');
    rest = blocks.pop();
    last = blocks.findLast((block) => block.includes('event: document')) ?? last;
    for (const check of waiting) check();
  });
  for (const each of [request, response]) each.on('error', () => undefined);

  return {
    tenant,
    /** The document of the last event, as text. */
    document: () => last.slice(last.indexOf('data: ') + 'data: '.length),
    /** Gives the time of the event. Without one in 60 seconds, it rejects. */
    sees: (text) =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(new Error(`A subscriber never saw "${text}".`)), 60_000);
        const check = () => {
          if (!last.includes(text)) return;
          waiting.delete(check);
          clearTimeout(timer);
          resolve(performance.now());
        };
        waiting.add(check);
        check();
      }),
    leave: () => request.destroy(),
  };
}
