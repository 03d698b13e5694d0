import { promisify } from 'node:util';
import { expect } from 'chai';
import newman from 'newman';

/** Runs a Postman collection with newman, expects it to pass, and gives what was sent and answered. */
export async function runCollection(collection: object, variables: Record<string, string>, folder?: string) {
  const envVar = Object.entries(variables).map(([key, value]) => ({ key, value }));
  const { run } = await promisify(newman.run)({ collection, envVar, folder });
  const exchanges = run.executions
    .filter(({ response }) => response)
    .map(({ item, request, response }) => ({
      name: item.name,
      method: request.method,
      url: request.url.toString(),
      sent: request.body?.raw && JSON.parse(request.body.raw),
      status: response.code,
      mediaType: response.headers.get('Content-Type'),
      body: response.headers.get('Content-Type')?.includes('json') ? response.json() : undefined,
    }));
  const refused = exchanges.filter(({ status }) => status >= 300);
  expect(refused.map(({ name, body }) => `${name}: ${body?.errors[0].detail}`)).to.deep.equal([]);
  expect(run.failures.map(({ error }) => error.message)).to.deep.equal([]);
  expect(run.stats.assertions.total).to.equal(exchanges.length).and.be.above(0);
  return exchanges;
}
