export { jsonapi, jsonapi as default, type JsonApiRouter } from './router.js';
export { resource, type ResourceDefinition } from './catalog/definition.js';
export { JsonApiError } from './errors.js';
export { errorHandler } from './http/error-reply.js';
export type { Context, ResourceOptions, RouterOptions } from './catalog/options.js';
export type {
  AtomicRequest,
  AtomicResponse,
  CollectionDocument,
  ErrorDocument,
  ResourceDocument,
} from './spec.js';
