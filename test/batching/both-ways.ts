// Sends one request to a router that batches and to one that cannot, each time on the same data.
import { expect } from 'chai';
import mongoose, { type Connection } from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import type { Response } from 'supertest';
import { recordCommands } from '../support/commands.js';
import { serve } from '../support/serve.js';

type Client = Awaited<ReturnType<typeof serve>>;

/** Numbers the ids that were made up during a request, and blanks the times that were taken during it. */
function comparable(outcome: object) {
  const ids = new Map<string, string>();
  const isRecent = (time: string) => Math.abs(Date.now() - Number(time)) < 3_600_000;
  const text = JSON.stringify(outcome)
    .replace(/\b(?!0{8}|f{8})[\da-f]{24}\b/g, (id) => ids.get(id) ?? ids.set(id, `new-${ids.size}`).get(id)!)
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (time) => (isRecent(String(Date.parse(time))) ? 'now' : time))
    .replace(/(?<="\$date":\{"\$numberLong":")\d+/g, (time) => (isRecent(time) ? 'now' : time));
  return JSON.parse(text);
}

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
    // A hook could tell a batch from single writes, so a router that has one never batches.
    oneByOne = await serve(jsonapi(models, { baseUrl, hooks: { before: () => {} } }));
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
      // Canonical Extended JSON keeps each value's BSON type.
      data.map(async ([name]) => {
        const documents = await connection.db!.collection(name).find({}, { promoteValues: false }).toArray();
        return [name, mongoose.mongo.BSON.EJSON.serialize(documents, { relaxed: false })];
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
