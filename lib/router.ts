/** `jsonapi()`: builds the catalog, mounts the routes, and adds the methods that the host calls. */
import express, { type RequestHandler, type Router } from 'express';
import { buildCatalog } from './catalog/build/catalog.js';
import type { CustomActionsOf, Models } from './catalog/definition.js';
import type { RouterOptions } from './catalog/options.js';
import type { AuditFinding } from './catalog/types.js';
import { fullVisibility } from './catalog/visibility.js';
import { describeOpenApi, type OpenApiDocument } from './describe/openapi/document.js';
import { commonVisibility, describePostman, type PostmanCollection } from './describe/postman/collection.js';
import type { CallOptions } from './host/call.js';
import { deserialize } from './host/deserialize.js';
import { executeOperations, type ExecuteOptions } from './host/execute.js';
import { serialize, type SerializeOptions } from './host/serialize.js';
import { answerOperations, dispatcher, middleware } from './http/dispatch.js';
import { closeRouter } from './http/close.js';
import { docsRoutes } from './http/docs-routes.js';
import { mountPathOf } from './http/mount-path.js';
import { checkDefaultSorts } from './request/sort.js';
import type {
  AtomicOperation,
  AtomicRequest,
  AtomicResult,
  CollectionDocument,
  DataDocument,
  ResourceDocument,
  ResourceObject,
} from './spec.js';

interface RouterMethods {
  /**
   * The document for one, many or no Mongoose documents, for the host's own routes.
   *
   * @example
   * res.json(await api.serialize(req.user, { include: 'team', req }));
   */
  serialize(data: readonly object[], options?: SerializeOptions): Promise<CollectionDocument>;
  serialize(data: object, options?: SerializeOptions): Promise<ResourceDocument>;
  serialize(
    data: object | null | undefined,
    options?: SerializeOptions,
  ): Promise<DataDocument<ResourceObject | null>>;
  /** Checks a request document, and gives the plain values that the model takes. */
  deserialize(type: string, body: unknown, options?: CallOptions): Promise<Record<string, unknown>>;
  /**
   * The operations endpoint as middleware.
   *
   * @example
   * app.post('/batch', authenticate, api.operations);
   */
  operations: RequestHandler;
  /** Runs atomic operations without HTTP, and gives their results. It rejects with a `JsonApiError`. */
  execute(
    operations: readonly AtomicOperation[] | AtomicRequest,
    options?: ExecuteOptions,
  ): Promise<AtomicResult[]>;
  /** The API as an OpenAPI 3.1 document. It has each field that is not hidden, whatever its `readable` rule. */
  openapi(): OpenApiDocument;
  /** The API as a Postman collection 2.1, which runs from top to bottom. It avoids fields with a `readable` rule. */
  postman(): PostmanCollection;
  /** What in this set-up is probably a mistake, each with its fix. */
  audit(): AuditFinding[];
  /**
   * Ends the live reads, and refuses new ones. It resolves when they, their change streams and the requests that were
   * being answered have all stopped.
   *
   * @example
   * server.close();
   * await api.close();
   * await mongoose.disconnect();
   */
  close(): Promise<void>;
}

export type JsonApiRouter = Router & RouterMethods;

/**
 * An Express router that serves Mongoose models as JSON:API 1.1. Without access rules, it serves them to
 * anyone.
 *
 * @example
 * app.use(jsonapi([Article, Person, Tag]));
 */
export function jsonapi<Given extends Models>(
  models: Given,
  options: NoInfer<RouterOptions<CustomActionsOf<Given>>> = {},
): JsonApiRouter {
  const catalog = buildCatalog(models, options as RouterOptions);
  checkDefaultSorts(catalog);
  // Rules may read the parameters of the mount path.
  const router = express.Router({ mergeParams: true });
  router.use(dispatcher(catalog));
  if (catalog.settings.docs.served) router.use(docsRoutes(catalog));

  const host = { catalog, router };
  const methods: RouterMethods = {
    serialize: ((data, given = {}) => serialize(host, data, given)) as RouterMethods['serialize'],
    deserialize: (type, body, given = {}) => deserialize(host, type, body, given),
    operations: middleware(catalog, (incoming) =>
      answerOperations(catalog, incoming, mountPathOf(incoming.req, router)),
    ),
    execute: (operations, given = {}) => executeOperations(host, operations, given),
    openapi: () => describeOpenApi({ catalog, canRead: fullVisibility }, catalog.settings.baseUrl),
    postman: () => describePostman({ catalog, canRead: commonVisibility }, catalog.settings.baseUrl),
    audit: () => structuredClone(catalog.findings),
    close: () => closeRouter(catalog),
  };
  return Object.assign(router, methods);
}
