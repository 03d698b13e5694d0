// An application with tenants, rules, hooks and a transform, all of whose types are live.
import express, { type RequestHandler } from 'express';
import mongoose, { type Connection } from 'mongoose';
import { jsonapi, resource, type ResourceOptions, type RouterOptions } from '../../lib/index.js';
import { serve } from '../support/serve.js';
import { subscribe, type Subscriber } from './subscribe.js';

const { Schema } = mongoose;
const ref = (name: string) => ({ type: Schema.Types.ObjectId, ref: name });

export function newsroomModels(connection: Connection) {
  const transform = (_document, { tenant: _tenant, ...json }) => json;
  const tenantSchema = (paths: object) => new Schema({ tenant: String, ...paths }, { toJSON: { transform } });
  const article = tenantSchema({
    title: { type: String, required: true, validate: (title) => title !== 'invalid' },
    body: String,
    published: Boolean,
    notes: { type: String, select: false },
    author: ref('Person'),
  });
  const comments = { ref: 'Comment', localField: '_id', foreignField: 'article' };
  article.virtual('comments', comments);
  article.pre('save', function () {
    this.set('notes', 'saved');
  });
  const person = tenantSchema({ name: String, email: String, left: Boolean });
  person.pre('find', function () {
    this.where({ left: { $ne: true } });
  });
  return {
    Article: connection.model('Article', article),
    Person: connection.model('Person', person),
    Comment: connection.model('Comment', tenantSchema({ text: String, article: ref('Article') })),
  };
}

export interface Setup {
  router?: RouterOptions;
  article?: ResourceOptions;
  before?: RequestHandler[];
}

const closers: (() => Promise<unknown>)[] = [];

/** Ends each subscriber, router and server that was started here. */
export async function closeAll(): Promise<void> {
  await Promise.all(closers.splice(0).map((close) => close()));
}

/** Serves a router, and subscribes to it. `watch` also waits for the first event. */
export async function serveLive(router: ReturnType<typeof jsonapi>, before: RequestHandler[] = []) {
  const api = await serve(express().use(...before, router));
  const subscribers: Subscriber[] = [];
  const open = async (path: string, headers = {}, paused = false) => {
    const subscriber = await subscribe(api.url + path, headers, paused);
    subscribers.push(subscriber);
    return subscriber;
  };
  closers.push(async () => {
    for (const subscriber of subscribers) subscriber.leave();
    await api.close();
    // Otherwise its change stream may pass the deletes between two tests on to the second.
    await router.close();
  });
  return {
    api,
    router,
    open,
    async watch(path: string, headers = {}) {
      const subscriber = await open(path, headers);
      if (subscriber.status !== 200) throw new Error(JSON.stringify(await subscriber.error()));
      await subscriber.shows((document) => 'data' in document, true);
      return subscriber;
    },
  };
}

/** A user is `tenant` or `tenant/name`. `rights` stands for what the rules would look up in a database. */
export async function serveNewsroom(models: ReturnType<typeof newsroomModels>, setup: Setup = {}) {
  const rights = { banned: new Set<string>(), tenants: new Map<string, string>() };
  /** How many times each user's live reads of articles have run. */
  const reads = new Map<string, number>();
  const errors: unknown[] = [];
  const userOf = (req) => String(req.headers['x-user']);
  const scope = ({ req }) => ({ tenant: rights.tenants.get(userOf(req)) ?? userOf(req).split('/')[0] });
  const email = { readableWhere: ({ req }) => ({ name: userOf(req).split('/')[1] ?? '' }) };
  const router = jsonapi(
    [
      resource(models.Article, { live: true, scope, ...setup.article }),
      resource(models.Person, { live: true, scope, fields: { email } }),
      resource(models.Comment, { live: true, scope }),
    ],
    {
      authorize({ req, type }) {
        const user = userOf(req);
        if (type === 'articles' && req.headers.accept === 'text/event-stream')
          reads.set(user, (reads.get(user) ?? 0) + 1);
        return !rights.banned.has(user);
      },
      onError: (error) => errors.push(error),
      ...setup.router,
    },
  );
  return { ...(await serveLive(router, setup.before)), rights, reads, errors };
}

export const as = (user: string) => ({ 'x-user': user });

/** The cursors of change streams that the server has for a database. */
export async function changeStreamsOf(connection: Connection) {
  const stages = [
    { $currentOp: { idleCursors: true, allUsers: true } },
    { $match: { 'cursor.tailable': true, ns: { $regex: `^${connection.name}\\.` } } },
  ];
  const found = await connection.getClient().db('admin').aggregate(stages, { useBigInt64: true }).toArray();
  return [
    ...new Map(
      found.map(({ ns, cursor }) => [cursor.cursorId, { id: cursor.cursorId, collection: ns.split('.')[1] }]),
    ).values(),
  ];
}
