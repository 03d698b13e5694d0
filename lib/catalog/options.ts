/** The options of `jsonapi()` and `resource()`, and the context that their callbacks get. */
import type { Request } from 'express';
import type { ClientSession, Document, mongo, Query } from 'mongoose';

export type Action = 'list' | 'read' | 'create' | 'update' | 'delete';
/** What `only` and `except` switch: the actions, `PUT` and the bulk routes. */
export type Switch = Action | 'replace' | 'bulk';
/** An action, or the name of a custom one. */
export type ActionName = Action | (string & Record<never, never>);
export type LinkChange = 'add' | 'replace' | 'remove';
export type ClientIds = 'forbid' | 'require' | 'allow' | 'ignore';
export type OnDelete = 'ignore' | 'restrict' | 'unlink' | 'cascade';
export type PageStyle = 'number' | 'offset' | 'cursor';
export type NamingStyle = 'kebab' | 'camel' | 'snake' | 'preserve' | ((name: string) => string);

type Awaitable<T> = T | PromiseLike<T>;

/** What each callback gets. A member that does not apply is `undefined`. */
export interface Context<Doc = Document> {
  /** Missing only in a hook or `remove` under `api.execute` or `api.serialize` without `req`. */
  req: Request;
  action: ActionName;
  type: string;
  /** Whether this is one of a request's atomic operations. */
  atomic: boolean;
  /** The transaction's session. Pass it to each query that should roll back with the request. */
  session?: ClientSession;
  /** In a `before` hook of a read: the query, to narrow with `where`. */
  query?: Query<unknown, Doc>;
  document?: Doc;
  documents?: Doc[];
  relationship?: string;
  change?: LinkChange;
  /** In a custom action: the parsed request body, if there is one. */
  body?: unknown;
}

export type DocumentContext<Doc = Document> = Context<Doc> & { document: Doc };
export type Rule<Doc = Document> = (context: Context<Doc>) => Awaitable<boolean>;
export type FilterRule<Doc = Document> = (context: Context<Doc>) => Awaitable<object>;
export type HookFunction<Doc = Document> = (context: Context<Doc>) => unknown;
export type Hook<Doc = Document> =
  | HookFunction<Doc>
  | { only?: readonly ActionName[]; except?: readonly ActionName[]; run: HookFunction<Doc> };

export interface Hooks<Doc = Document> {
  before?: Hook<Doc> | readonly Hook<Doc>[];
  after?: Hook<Doc> | readonly Hook<Doc>[];
  afterCommit?: Hook<Doc> | readonly Hook<Doc>[];
}

export interface FieldOptions<Doc = Document> {
  name?: string;
  hidden?: boolean;
  readOnly?: boolean;
  writeOnly?: boolean;
  immutable?: boolean;
  readable?: Rule<Doc>;
  readableWhere?: FilterRule<Doc>;
  writable?: Rule<Doc>;
  onDelete?: OnDelete;
  unset?: boolean;
}

export interface QuerySwitches {
  maxIncludeDepth?: number;
  requireFields?: boolean;
  onDisallowed?: 'error' | 'ignore';
}

/** Allow-lists hold the names that clients use. */
export interface QueryOptions extends QuerySwitches {
  filter?: readonly string[];
  sort?: readonly string[];
  include?: readonly string[];
  fields?: readonly string[];
}

/** The part of a Joi schema that the router calls, so that any version of Joi fits. */
export interface AttributeSchema {
  validateAsync(value: unknown, options: { abortEarly: boolean }): Promise<unknown>;
}

export interface ResourceDefaults {
  clientIds?: ClientIds;
  only?: readonly Switch[];
  except?: readonly Switch[];
  onDelete?: OnDelete;
  unset?: boolean;
  query?: QuerySwitches;
}

export interface ResourceOptions<Doc = Document, Path extends string = string> extends ResourceDefaults {
  type?: string;
  path?: string;
  fields?: Partial<Record<Path, FieldOptions<Doc>>>;
  expose?: readonly Path[];
  query?: QueryOptions;
  findBy?: readonly (readonly string[])[];
  collation?: mongo.CollationOptions;
  validate?: { create?: AttributeSchema; update?: AttributeSchema };
  scope?: FilterRule<Doc>;
  authorize?: Rule<Doc>;
  hooks?: Hooks<Doc>;
  actions?: Record<string, (context: DocumentContext<Doc>) => unknown>;
  remove?: (document: Doc, context: DocumentContext<Doc>) => unknown;
  removed?: object;
}

export interface Limits {
  bodyBytes: number;
  operations: number;
  jsonDepth: number;
  jsonValues: number;
  subdocuments: number;
  filterConditions: number;
  regexpLength: number;
  relatedIds: number;
  includeDepth: number;
  includePaths: number;
  included: number;
  listValues: number;
  timeoutMs: number;
}

export interface Pagination {
  defaultSize: number;
  maxSize: number;
  count: boolean | 'exact';
  style: PageStyle;
}

export interface Naming {
  types: NamingStyle;
  paths: NamingStyle;
  fields: NamingStyle;
}

export interface RouterOptions {
  strict?: boolean;
  baseUrl?: string;
  links?: boolean;
  naming?: Partial<Naming>;
  pagination?: Partial<Pagination>;
  operations?: boolean | { path?: string; proposals?: boolean };
  limits?: Partial<Limits>;
  allowedParams?: readonly string[];
  authorize?: Rule;
  hooks?: Hooks;
  defaults?: ResourceDefaults;
  idempotency?: { caller: (req: Request) => Awaitable<string>; ttlSeconds?: number };
  docs?: boolean | { title?: string; version?: string };
  dialect?: 'json-api-nestjs';
  debug?: boolean;
  onError?: (error: unknown, req: Request) => unknown;
}
