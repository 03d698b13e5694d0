// Before anything is timed: each server gives the expected resources, and the floor gives the router's bytes.
import assert from 'node:assert/strict';
import { endOfSeededIds } from './data.js';
import { writtenTo } from './databases.js';
import { fresh } from './requests.js';

const linkTypes = { author: 'people', tags: 'tags', articles: 'articles' };
const thisYear = String(new Date().getUTCFullYear());

/** Replaces generated ids and timestamps, which differ from one server to the next. */
export const masked = (text) =>
  text
    .replace(/\b[\da-f]{24}\b/g, (id) => (id > endOfSeededIds ? fresh : id))
    .replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (time) => (time > thisYear ? fresh : time));

const mapLinkage = (linkage, read) => (Array.isArray(linkage) ? linkage.map(read) : read(linkage));

function fromResourceObject({ type, id, attributes, relationships = {} }) {
  const linked = Object.entries(relationships).map(([name, { data }]) => {
    for (const identifier of [data].flat()) assert.equal(identifier.type, linkTypes[name]);
    return [name, mapLinkage(data, (identifier) => identifier.id)];
  });
  return { type, id, attributes, relationships: Object.fromEntries(linked) };
}

/** A stored or plain document. Whatever is populated in it goes into `included`. */
function fromPlain(type, { _id, __v, ...fields }, included = new Map()) {
  const resource = { type, id: _id, attributes: {}, relationships: {} };
  for (const [name, value] of Object.entries(fields)) {
    const idOfLinked = (linked) => {
      if (linked._id) included.set(linked._id, fromPlain(linkTypes[name], linked));
      return linked._id ?? linked;
    };
    if (name in linkTypes) resource.relationships[name] = mapLinkage(value, idOfLinked);
    else resource.attributes[name] = value;
  }
  return resource;
}

function readPlain(body, headers) {
  const included = new Map();
  const data = [body].flat().map((article) => fromPlain('articles', article, included));
  const total = headers['x-total-count'];
  return { data, included: [...included.values()], total: total && Number(total) };
}

function readJsonApi({ data, included = [], meta, 'atomic:results': results }) {
  return {
    data: (results?.flatMap((result) => result.data ?? []) ?? [data].flat()).map(fromResourceObject),
    included: (results?.flatMap((result) => result.included ?? []) ?? included).map(fromResourceObject),
    total: meta?.page?.total ?? meta?.count,
  };
}

const byId = (resources) => resources.toSorted((a, b) => a.id.localeCompare(b.id));

async function storedResources(db) {
  const written = JSON.parse(masked(JSON.stringify(await writtenTo(db))));
  return Object.entries(written).flatMap(([type, documents]) =>
    documents.map((each) => fromPlain(type, each)),
  );
}

export function assertSame(actual, expected, what) {
  try {
    assert.deepEqual(actual, expected);
  } catch (error) {
    throw new Error(`${what}\n${error.message}`, { cause: error });
  }
}

/** Sends an entrant its first request, and gives the answer. */
export async function checkEntrant({ label, server, running, db, restore, at, expected }) {
  const { data, included = [], total, written } = expected;
  if (written) await restore();
  const { headers, text } = await running.fetch(at(0, 0));
  const answer = (server === 'restify' ? readPlain : readJsonApi)(JSON.parse(masked(text)), headers);

  assertSame(
    { ...answer, included: byId(answer.included) },
    { data, included: byId(included), total },
    `The answer of "${label}" does not hold the expected resources.`,
  );
  if (written) assertSame(await storedResources(db), written, `"${label}" did not store what it was sent.`);
  return { headers, text };
}

/** Links, ETag and all other headers included, so the floor does no less than the router, and no more. */
export function checkFloor(floor, router) {
  const comparable = ({ headers: { date, ...headers }, text }) => ({
    headers: JSON.parse(masked(JSON.stringify(headers))),
    body: masked(text).split(','),
  });
  assertSame(comparable(floor), comparable(router), "The floor's answer is not the router's.");
}
