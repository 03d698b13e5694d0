// Plays a case's script: each callback of the application reports here, is logged, and does what it is told.
import { setImmediate as nextTurn } from 'node:timers/promises';
import mongoose, { type ClientSession, type Connection, type Document } from 'mongoose';
import { JsonApiError } from 'mongoose-jsonapi-router';
import { storedText } from '../comparable.js';
import { collections, startingData, type Collection, type Type } from './data.js';
import { scopes, type ScopeName } from './scopes.js';

export const callbacks = [
  'scope',
  'routerAuthorize',
  'authorize',
  'writable',
  'before',
  'after',
  'validator',
  'preValidate',
  'preSave',
  'postSave',
  'preDelete',
  'postDelete',
] as const;
export type Callback = (typeof callbacks)[number];

export interface Cue {
  type: Type;
  callback: Callback;
  /** The number of the call in the attempt, or the `name` of the document. Without it, each call. */
  when?: number | string;
  act: Act;
  /** What the act reads or writes. */
  collection: Collection;
}

export interface Script {
  /** `equality` where none is named. */
  scopes: Partial<Record<Type, ScopeName>>;
  cues: Cue[];
}

interface Call {
  session?: ClientSession | null;
  document?: Document;
  detail?: unknown;
}

/** What a script remembers ends with its attempt, so that one that is run again meets the same callbacks. */
interface Attempt {
  /** Each attempt has a session of its own. */
  session?: ClientSession;
  tenant: string;
  calls: Map<string, number>;
  log: string[];
}

interface Scene extends Call {
  attempt: Attempt;
  connection: Connection;
  collection: Collection;
}

const stored = ({ connection, collection }: Scene) => connection.db!.collection(collection);
const storedId = ({ collection }: Scene, place: number) => startingData(collection)[place - 1]?.['_id'];
const readerOf = (collection: Collection) => `Reader of ${collection}`;

function inSession(run: (scene: Scene, options: { session: ClientSession }) => Promise<unknown>) {
  return (scene: Scene) => (scene.session ? run(scene, { session: scene.session }) : undefined);
}

const unchanged = new Set(collections.flatMap(startingData).map(storedText));

async function look(scene: Scene, options = {}) {
  const documents = await stored(scene)
    .find({}, { ...options, sort: { _id: 1 }, promoteValues: false })
    .toArray();
  return [documents.length, ...documents.map(storedText).filter((text) => !unchanged.has(text))].join(' ');
}

/** What an act gives is logged. `false` is also the callback's answer. */
const acts = {
  wait: () => nextTurn(),
  lookOutside: (scene) => look(scene),
  look: inSession(look),
  waitAndLook: inSession((scene, options) => nextTurn().then(() => look(scene, options))),
  countByMongoose: inSession(({ connection, collection }, options) => {
    const given = mongoose.get('transactionAsyncLocalStorage') ? {} : options;
    return connection.model(readerOf(collection)).countDocuments({ rank: 1 }, given).exec();
  }),
  writeJournal: inSession(async ({ connection, attempt }, options) => {
    await connection.db!.collection('journal').insertOne({ at: attempt.log.length }, options);
  }),
  changeAll: inSession(async (scene, options) => {
    const change = { $set: { 'extra2.at': scene.attempt.log.length, rank: 2 } };
    return (await stored(scene).updateMany({ team: 'red' }, change, options)).matchedCount;
  }),
  giveOneAway: inSession(async (scene, options) => {
    const change = { $set: { team: 'blue', name: 'given' } };
    return (await stored(scene).updateOne({ _id: storedId(scene, 2) }, change, options)).matchedCount;
  }),
  deleteOne: inSession(
    async (scene, options) =>
      (await stored(scene).deleteOne({ _id: storedId(scene, 3) }, options)).deletedCount,
  ),
  editDocument: ({ document, attempt }) => void document?.set('place.city', `c${attempt.log.length}`),
  moveDocument: ({ document }) => void document?.set('team', 'blue'),
  switchTenant: ({ attempt }) => void (attempt.tenant = 'blue'),
  refuse: () => false,
  throwClientError: () => {
    throw new JsonApiError({ status: 409, code: 'scripted' });
  },
  reject: () => nextTurn().then(() => Promise.reject(new JsonApiError({ status: 409, code: 'scripted' }))),
  crash: () => {
    throw new Error('scripted');
  },
} satisfies Record<string, (scene: Scene) => unknown>;
export type Act = keyof typeof acts;

/** Stays synchronous for as long as the value is, since a callback that returns a promise is another case. */
const andThen = (value, next) => (value instanceof Promise ? value.then(next) : next(value));

const newAttempt = (session?: ClientSession): Attempt => ({
  session,
  tenant: 'red',
  calls: new Map(),
  log: [],
});

export type Stage = ReturnType<typeof stageOn>;

export function stageOn(connection: Connection) {
  for (const collection of collections) {
    const schema = new mongoose.Schema({ rank: Number }, { autoCreate: false, autoIndex: false });
    connection.model(readerOf(collection), schema, collection);
  }
  let script: Script = { scopes: {}, cues: [] };
  let attempts = [newAttempt()];

  function attemptOf(session: Call['session']): Attempt {
    if (session && !session.hasEnded && session !== attempts.at(-1)!.session)
      attempts.push(newAttempt(session));
    return attempts.at(-1)!;
  }

  function note(type: Type, name: string, { session, document, detail }: Call): Attempt {
    const attempt = attemptOf(session);
    const values = document?.toObject({ depopulate: true, transform: false, flattenObjectIds: true });
    const state = document && [document.isNew, document.modifiedPaths(), values];
    attempt.log.push(`${type} ${name} ${JSON.stringify([detail, state])}`);
    return attempt;
  }

  /** Gives whether the callback allows what it is asked about, or a promise of that. */
  function play(type: Type, callback: Callback, call: Call) {
    const attempt = note(type, callback, call);
    const site = `${type} ${callback}`;
    const count = (attempt.calls.get(site) ?? 0) + 1;
    attempt.calls.set(site, count);
    const cue = script.cues.find(
      (each) =>
        each.type === type &&
        each.callback === callback &&
        (each.when === undefined || each.when === count || each.when === call.document?.get('name')),
    );
    if (!cue) return true;
    const result = acts[cue.act]({ ...call, attempt, connection, collection: cue.collection });
    return andThen(result, (seen) => {
      attempt.log.push(`${site} did ${cue.act}: ${seen}`);
      return seen !== false;
    });
  }

  return {
    note,
    play,
    tenant: (session: Call['session']) => attemptOf(session).tenant,
    scope: (type: Type, { session, action }) =>
      andThen(play(type, 'scope', { session, detail: action }), () => {
        const { tenant, calls } = attemptOf(session);
        return scopes[script.scopes[type] ?? 'equality']({
          tenant,
          action,
          call: calls.get(`${type} scope`)!,
        });
      }),
    begin(next: Script) {
      script = next;
      attempts = [newAttempt()];
    },
    /** The log of what ran before the transaction, and then one for each attempt. */
    logs: () => attempts.map(({ log }) => log),
  };
}
