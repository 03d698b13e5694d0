// Lets each test define its own models, serve them, and look at both the API and the collection.
import { expect } from 'chai';
import mongoose, { type Model, type MongooseOptions, type Schema } from 'mongoose';
import type { Response } from 'supertest';
import { jsonapi, resource, type ResourceOptions, type RouterOptions } from '../../lib/index.js';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

type Api = Awaited<ReturnType<typeof serve>>;
type AnyModel = Model<unknown>;

export const newId = () => new mongoose.Types.ObjectId();
export const link = (type: string, id: unknown) => ({ type, id: String(id) });

/** The `data` of a response that must have this status. */
export function dataOf(response: Response, status = 200) {
  expect(response.status, response.text).to.equal(status);
  return response.body.data;
}

/** Makes a schema's documents load hydrated, without changing what they show. */
export function hydrating(schema: Schema): Schema {
  return schema.post('init', () => {});
}

/** A schema is read in one of two ways, which must agree. */
export const readModes = { lean: (schema: Schema) => schema, hydrated: hydrating };

/**
 * A client for one type. `post`, `patch` and `put` give the response; `create`, `update`, `read` and
 * `list` demand success and give its `data`. `insert` and `stored` go past Mongoose, to the collection.
 */
export function recordsOf(api: Api, model: AnyModel, type: string) {
  const url = (id: string) => `/${type}/${encodeURIComponent(id)}`;
  const post = (attributes: object, members = {}) =>
    api.post(`/${type}`, { data: { type, attributes, ...members } });
  const writer =
    (method: 'patch' | 'put') =>
    (id: string, attributes: object, members = {}) =>
      api[method](url(id), { data: { type, id, attributes, ...members } });
  const patch = writer('patch');
  const read = async (id: string, query = '') => dataOf(await api.get(url(id) + query));

  return {
    api,
    model,
    post,
    patch,
    put: writer('put'),
    read,
    create: async (attributes: object, members = {}) => dataOf(await post(attributes, members), 201),
    update: async (id: string, attributes: object, members = {}) =>
      dataOf(await patch(id, attributes, members)),
    list: async (query = '') => dataOf(await api.get(`/${type}${query}`)),
    insert: async (values: object) => String((await model.collection.insertOne({ ...values })).insertedId),
    /** The first stored document, which in most tests is the only one. */
    stored: (filter = {}) => model.collection.findOne(filter),
    count: () => model.collection.countDocuments(),

    /** Sends back what a GET gives, by PATCH and by PUT, and demands that nothing is written. */
    async expectEchoChangesNothing(id: string): Promise<void> {
      const data = await read(id);
      const before = await snapshot(model.db);
      for (const method of ['patch', 'put'] as const) {
        const { result, commands } = await recordCommands(model.db, () => api[method](url(id), { data }));
        expect(dataOf(result), method).to.deep.equal(data);
        expect(
          commands.filter(({ name }) => name === 'update'),
          method,
        ).to.deep.equal([]);
      }
      expect(await snapshot(model.db)).to.deep.equal(before);
    },
  };
}

/** Call in a `describe`. The models and servers that a test makes are gone after it. */
export function useWorkbench() {
  const connection = useDatabase({ autoCreate: false, autoIndex: false });
  const servers: Api[] = [];

  const reset = async () => {
    connection.deleteModel(/.*/);
    await Promise.all(servers.splice(0).map((server) => server.close()));
  };
  afterEach('forget the models', reset);

  const model = (name: string, schema: Schema | object): AnyModel =>
    connection.model(name, schema instanceof mongoose.Schema ? schema : new mongoose.Schema(schema));
  const listen = async (app: Parameters<typeof serve>[0]) => {
    const api = await serve(app);
    servers.push(api);
    return api;
  };

  return {
    connection,
    reset,
    model,
    listen,
    /** Serves each model that is defined so far, or the given ones. */
    serve: (models: Parameters<typeof jsonapi>[0] = connection.models, options?: RouterOptions) =>
      listen(jsonapi(models, options)),
    /** Serves the schema as `things`, beside each model that is defined so far. */
    async things(schema: Schema | object, options: ResourceOptions = {}, routerOptions?: RouterOptions) {
      const others = Object.values(connection.models);
      const Thing = model('Thing', schema);
      const api = await listen(jsonapi([resource(Thing, options), ...others], routerOptions));
      return recordsOf(api, Thing, 'things');
    },
  };
}

/** Call in a `describe`. Gives Mongoose a global setting for each of its tests. */
export function useMongooseSetting<Key extends keyof MongooseOptions>(key: Key, value: MongooseOptions[Key]) {
  let original: MongooseOptions[Key];
  beforeEach(`set ${key}`, () => {
    original = mongoose.get(key);
    mongoose.set(key, value);
  });
  afterEach(`restore ${key}`, () => {
    mongoose.set(key, original);
  });
}
