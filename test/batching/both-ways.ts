// Sends one request to a router that batches and to one that does not, each time on the same data.
import { expect } from 'chai';
import type { Connection } from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import type { Response } from 'supertest';
import { recordCommands } from '../support/commands.js';
import { serve } from '../support/serve.js';
import { comparable, storedText } from './comparable.js';

type Client = Awaited<ReturnType<typeof serve>>;

/** Call in a `describe`. Types are named after collections, and `startingData` gives the documents of each. */
export function useBothWays(connection: Connection, startingData: () => Record<string, object[]>) {
  let batched: Client;
  let oneByOne: Client;
  before(async () => {
    const models = Object.values(connection.models).map((model) =>
      resource(model, { type: model.collection.name }),
    );
    const baseUrl = 'http://shop.test';
    batched = await serve(jsonapi(models, { baseUrl }));
    oneByOne = await serve(jsonapi(models, { baseUrl, defaults: { batching: false } }));
  });
  after(() => Promise.all([batched.close(), oneByOne.close()]));

  async function outcomeOf(api: Client, send: (api: Client) => PromiseLike<Response>) {
    const data = Object.entries(startingData());
    await Promise.all(
      data.map(([name, documents]) =>
        connection
          .db!.collection(name)
          .bulkWrite(
            [{ deleteMany: { filter: {} } }, ...documents.map((document) => ({ insertOne: { document } }))],
            { writeConcern: { w: 1 } },
          ),
      ),
    );
    const { result, commands } = await recordCommands(connection, () => send(api));
    const stored = await Promise.all(
      data.map(async ([name]) => {
        const documents = await connection.db!.collection(name).find({}, { promoteValues: false }).toArray();
        return [name, documents.map(storedText)];
      }),
    );
    const { status, body } = result;
    const outcome = { status, body: body.errors?.[0] ?? body, stored: Object.fromEntries(stored) };
    return { response: result, commands, outcome: comparable(outcome) };
  }

  /** Asserts that both give the same answer, or first error, and leave the same data. */
  return async function compare(send: (api: Client) => PromiseLike<Response>) {
    const reference = await outcomeOf(oneByOne, send);
    const { response, commands, outcome } = await outcomeOf(batched, send);
    expect(response.status, response.text).to.be.below(500);
    expect(outcome).to.deep.equal(reference.outcome);
    return { response, saved: reference.commands.length - commands.length };
  };
}
