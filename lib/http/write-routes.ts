/** The routes that write. Each turns its request into operations, and says how their outcome is answered. */
import type { Json } from '../bson/types.js';
import type { LinkChange } from '../catalog/options.js';
import type { Relationship, Resource } from '../catalog/types.js';
import { resourceOf, type Identifier, type Operation } from '../plan/operation.js';
import type { UrlId } from '../plan/url-id.js';
import { parseAtomic } from '../request/body/atomic.js';
import {
  assertChangeFits,
  parseBulk,
  parseChange,
  parseLinkChange,
  parseResourceDocument,
  type BulkAction,
} from '../request/body/resource-documents.js';
import { rewriteDocument } from '../request/dialects/nestjs-body.js';
import {
  parseEmptyQuery,
  parseLinkageQuery,
  parseOperationsQuery,
  parseResourceQuery,
  type ParsedQuery,
} from '../request/query.js';
import { everything } from '../request/selection.js';
import { resourceUrl } from '../response/links.js';
import { renderMany, renderOne, renderResults } from '../response/top-level.js';
import { atomicExtension } from '../spec.js';
import {
  execute,
  readBack,
  readOwnerBack,
  type Outcome,
  type WriteRequest,
  type WriteState,
  type Written,
} from '../store/index.js';
import { giveWay } from '../turns.js';
import { readBody } from './body.js';
import type { Exchange } from './exchange.js';
import { preconditionsOf, type ConditionalWrite } from './preconditions.js';
import * as reads from './read-routes.js';
import { emptyReply, renderReply, tagged, type Reply } from './reply.js';

type Answers = Pick<WriteRequest<Reply>, 'answer' | 'shortAnswer'>;

async function documentOf({ req, catalog: { settings } }: Exchange): Promise<Json> {
  const body = (await readBody(req, settings.limits)) ?? null;
  await giveWay();
  return rewriteDocument(settings, body);
}

async function run(exchange: Exchange, write: ConditionalWrite & Answers): Promise<Reply> {
  await giveWay();
  const guards = await preconditionsOf(exchange, write);
  return execute(exchange, { ...write, ...guards });
}

function targetOf(resource: Resource, id: UrlId): Identifier {
  return typeof id === 'string' ? { resource, id } : { resource, alias: id };
}

const writtenBy = (outcomes: Outcome[]): Written[] => outcomes.flatMap(({ returned }) => returned ?? []);

/** Gives both answers from a function that makes one. The short one drops `include`, and says so in `meta.ignored`. */
function answersFor(
  { selection, ignored }: ParsedQuery,
  answerFor: (query: ParsedQuery, isWhole: boolean) => Answers['answer'],
): Answers {
  const answer = answerFor({ selection, ignored }, true);
  if (!selection.include) return { answer };
  const dropped = selection.include.map(({ name }) => `include: ${name}`);
  const short = { selection: { ...selection, include: undefined }, ignored: [...ignored, ...dropped] };
  return { answer, shortAnswer: answerFor(short, false) };
}

/** 201 for a resource that was created, and otherwise what a GET would now answer. */
function answerWithResource(exchange: Exchange, query: ParsedQuery): Answers {
  return answersFor(query, ({ selection, ignored }, isWhole) => async (state, outcomes) => {
    const written = writtenBy(outcomes);
    const compound = await readBack(state, written, selection);
    const [row] = compound.rows;
    if (!row || !written[0]?.created) {
      const reply = await renderReply(
        200,
        renderOne(compound, exchange, { requestUrl: exchange.requestUrl, ignored }),
      );
      return isWhole ? tagged(reply) : reply;
    }
    const reply = await renderReply(201, renderOne(compound, exchange, { ignored }));
    reply.headers.Location = resourceUrl(exchange.base, row.resource, row.id);
    return reply;
  });
}

export async function create(exchange: Exchange, resource: Resource): Promise<Reply> {
  const body = await documentOf(exchange);
  const data = parseResourceDocument(exchange, resource, body);
  const plan = parseResourceQuery(exchange, exchange.query, [resource]);
  const operations: Operation[] = [{ kind: 'create', data, selection: plan.selection }];
  return run(exchange, {
    resource,
    operations,
    body,
    reading: () => reads.list(exchange, resource),
    ...answerWithResource(exchange, plan),
  });
}

export async function change(
  exchange: Exchange,
  resource: Resource,
  id: UrlId,
  kind: 'update' | 'replace',
): Promise<Reply> {
  const body = await documentOf(exchange);
  const target = targetOf(resource, id);
  const plan = parseResourceQuery(exchange, exchange.query, [resource]);
  const createsOnly = exchange.req.headers['if-none-match']?.trim() === '*';
  const common = { target, data: parseChange(exchange, target, body), selection: plan.selection };
  const operations: Operation[] = [
    kind === 'update' ? { kind, ...common } : { kind, ...common, createsOnly },
  ];
  return run(exchange, {
    resource,
    operations,
    body,
    reading: () => reads.read(exchange, resource, id),
    ...answerWithResource(exchange, plan),
  });
}

export async function remove(exchange: Exchange, resource: Resource, id: UrlId): Promise<Reply> {
  // With `If-Match`, the parameters say which representation the tag is of.
  if (exchange.req.headers['if-match'] === undefined) parseEmptyQuery(exchange, exchange.query);
  const operations: Operation[] = [{ kind: 'delete', target: targetOf(resource, id), selection: everything }];
  return run(exchange, {
    resource,
    operations,
    body: undefined,
    answer: () => emptyReply(),
    reading: () => reads.read(exchange, resource, id),
  });
}

export async function changeLinks(
  exchange: Exchange,
  resource: Resource,
  id: UrlId,
  relationship: Relationship,
  kind: LinkChange,
): Promise<Reply> {
  assertChangeFits(exchange, relationship, kind);
  const body = await documentOf(exchange);
  const plan = parseLinkageQuery(exchange, exchange.query, resource, relationship);
  const operation = {
    ...parseLinkChange(exchange, targetOf(resource, id), relationship, kind, body),
    selection: plan.selection,
  };
  const answer = async (state: WriteState, outcomes: Outcome[]): Promise<Reply> => {
    const owner = await readOwnerBack(state, writtenBy(outcomes)[0] as Written, relationship);
    return owner ? reads.linkageReply(state, exchange, owner, plan) : emptyReply();
  };
  const reading = (): reads.ReadHandler => reads.linkage(exchange, resource, id, relationship);
  return run(exchange, {
    resource,
    operations: [operation],
    body,
    answer,
    shortAnswer: () => emptyReply(),
    reading,
  });
}

export async function bulk(exchange: Exchange, resource: Resource, kind: BulkAction): Promise<Reply> {
  const body = await documentOf(exchange);
  if (kind === 'delete') parseEmptyQuery(exchange, exchange.query);
  const query = parseResourceQuery(exchange, exchange.query, [resource]);
  const answers = answersFor(query, ({ selection, ignored }) => async (state, outcomes) => {
    if (kind === 'delete') return emptyReply();
    return renderReply(
      kind === 'create' ? 201 : 200,
      renderMany(await readBack(state, writtenBy(outcomes), selection), exchange, { ignored }),
    );
  });
  return run(exchange, {
    resource,
    operations: parseBulk(exchange, resource, kind, body, query.selection),
    body,
    ...answers,
  });
}

export async function action(
  exchange: Exchange,
  resource: Resource,
  id: UrlId,
  name: string,
): Promise<Reply> {
  const { requestUrl } = exchange;
  const body = await readBody(exchange.req, exchange.catalog.settings.limits, true);
  const { selection, ignored } = parseResourceQuery(exchange, exchange.query, [resource]);
  const answer = async (state: WriteState, outcomes: Outcome[]): Promise<Reply> => {
    const returned = outcomes[0]?.returned;
    if (!returned) return emptyReply();
    const render = Array.isArray(returned) ? renderMany : renderOne;
    return renderReply(
      200,
      render(await readBack(state, writtenBy(outcomes), selection), exchange, { ignored }),
    );
  };
  return run(exchange, {
    resource,
    operations: [{ kind: 'action', target: targetOf(resource, id), name, body, selection }],
    body,
    answer,
    reading: () =>
      reads.read(
        { ...exchange, requestUrl: { ...requestUrl, url: requestUrl.url.replace(/\/[^/]+\/?$/, '') } },
        resource,
        id,
      ),
  });
}

export async function operations(exchange: Exchange, mountPath: string): Promise<Reply> {
  parseOperationsQuery(exchange, exchange.query);
  const body = await documentOf(exchange);
  const parsed = parseAtomic(exchange, body, [exchange.base, mountPath]);
  const answer = (_state: WriteState, outcomes: Outcome[]): Promise<Reply> =>
    renderReply(
      200,
      renderResults(
        outcomes.map(({ result }) => result),
        exchange,
      ),
      `;ext="${atomicExtension}"`,
    );
  return run(exchange, { resource: resourceOf(parsed[0] as Operation), operations: parsed, body, answer });
}
