/** The options of `jsonapi()` and `resource()`, and the context that their callbacks get. */
import type { Request } from 'express';
import type { ClientSession, Document, mongo, Query } from 'mongoose';

export type Action = 'list' | 'read' | 'create' | 'update' | 'delete';
/** What `only` and `except` can enable or disable: the actions, `PUT` and the bulk routes. */
export type Switch = Action | 'replace' | 'bulk';
/** An action, or the name of a custom one. */
export type ActionName = Action | AnyName;
/** Any string. Unlike `string`, it does not absorb the literals in a union, so editors still suggest them. */
export type AnyName = string & Record<never, never>;
export type LinkChange = 'add' | 'replace' | 'remove';
export type ClientIds = 'forbid' | 'require' | 'allow' | 'ignore';
export type OnDelete = 'ignore' | 'restrict' | 'unlink' | 'cascade';
export type LinkageMode = 'checked' | 'stored';
export type PageStyle = 'number' | 'offset' | 'cursor';
export type NamingStyle = 'kebab' | 'camel' | 'snake' | 'preserve' | ((name: string) => string);

type Awaitable<T> = T | PromiseLike<T>;

/**
 * The argument of each callback. A property that does not apply is `undefined`. `Custom` is the names of the
 * custom actions.
 */
export interface Context<Doc = Document, Custom extends string = AnyName> {
  /** Missing only in a hook or `remove` under `api.execute` or `api.serialize` without `req`. */
  req: Request;
  action: Action | Custom;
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

export type DocumentContext<Doc = Document, Custom extends string = AnyName> = Context<Doc, Custom> & {
  document: Doc;
};
export type Rule<Doc = Document, Custom extends string = AnyName> = (
  context: Context<Doc, Custom>,
) => Awaitable<boolean>;
export type FilterRule<Doc = Document, Custom extends string = AnyName> = (
  context: Context<Doc, Custom>,
) => Awaitable<object>;
export type HookFunction<Doc = Document, Custom extends string = AnyName> = (
  context: Context<Doc, Custom>,
) => unknown;
export type Hook<Doc = Document, Custom extends string = AnyName> =
  | HookFunction<Doc, Custom>
  | { only?: readonly ActionName[]; except?: readonly ActionName[]; run: HookFunction<Doc, Custom> };

export interface Hooks<Doc = Document, Custom extends string = AnyName> {
  before?: Hook<Doc, Custom> | readonly Hook<Doc, Custom>[];
  after?: Hook<Doc, Custom> | readonly Hook<Doc, Custom>[];
  afterCommit?: Hook<Doc, Custom> | readonly Hook<Doc, Custom>[];
}

export interface FieldOptions<Doc = Document, Custom extends string = AnyName> {
  name?: string;
  hidden?: boolean;
  readOnly?: boolean;
  writeOnly?: boolean;
  immutable?: boolean;
  readable?: Rule<Doc, Custom>;
  readableWhere?: FilterRule<Doc, Custom>;
  writable?: Rule<Doc, Custom>;
  onDelete?: OnDelete;
  unset?: boolean;
  linkage?: LinkageMode;
  /**
   * On a `ref` inside a value, such as `'lines.product'`: the name of a read-only relationship to its targets.
   * On a top-level `ref`, `false` serves it as a plain attribute.
   */
  relationship?: string | false;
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

/** A filter that clients use by its name. `where` gets the parameter's value, in the given type. */
export interface NamedFilter<Doc = Document, Custom extends string = AnyName> {
  /** `Boolean`, `Number`, `String`, `Date`, or a schema type such as `Schema.Types.ObjectId`. */
  type: object;
  where(value: unknown, context: Context<Doc, Custom>): Awaitable<object>;
}

/** Gives the id that a name in a URL stands for, or nothing for a 404. */
export type NamedId<Doc = Document, Custom extends string = AnyName> = (
  context: Context<Doc, Custom>,
) => unknown;

export interface ResourceDefaults {
  clientIds?: ClientIds;
  only?: readonly Switch[];
  except?: readonly Switch[];
  onDelete?: OnDelete;
  unset?: boolean;
  linkage?: LinkageMode;
  batching?: boolean;
  query?: QuerySwitches;
}

export interface ResourceOptions<
  Doc = Document,
  Path extends string = string,
  Custom extends string = AnyName,
> extends ResourceDefaults {
  type?: string;
  path?: string;
  fields?: Partial<Record<Path, FieldOptions<Doc, Custom>>>;
  expose?: readonly Path[];
  query?: QueryOptions;
  findBy?: readonly (readonly string[])[];
  collation?: mongo.CollationOptions;
  validate?: { create?: AttributeSchema; update?: AttributeSchema };
  scope?: FilterRule<Doc, Custom>;
  authorize?: Rule<Doc, Custom>;
  hooks?: Hooks<Doc, Custom>;
  actions?: Record<string, (context: DocumentContext<Doc>) => unknown>;
  remove?: (document: Doc, context: DocumentContext<Doc>) => unknown;
  removed?: object;
  filters?: Record<string, NamedFilter<Doc, Custom>>;
  sorts?: Record<string, Partial<Record<Path, 1 | -1>>>;
  defaultSort?: string;
  search?: boolean;
  stats?: { values?: readonly string[]; groups?: readonly string[] };
  urlKeys?: readonly string[];
  namedIds?: Record<string, NamedId<Doc, Custom>>;
  live?: boolean;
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
  groups: number;
  liveClients: number;
  liveMs: number;
  memoryBytes: number;
  timeoutMs: number;
}

export interface Pagination {
  defaultSize: number;
  maxSize: number;
  count: boolean | 'exact';
  style: PageStyle;
  allIds: boolean;
}

export interface Naming {
  types: NamingStyle;
  paths: NamingStyle;
  fields: NamingStyle;
}

/** The argument of the `meta` callback. */
export interface ListContext {
  req: Request;
  type: string;
  /** Undefined for a cursor page, and when counting is off. */
  total: number | undefined;
}

export interface RouterOptions<Custom extends string = AnyName> {
  strict?: boolean;
  baseUrl?: string;
  links?: boolean;
  naming?: Partial<Naming>;
  pagination?: Partial<Pagination>;
  operations?: boolean | { path?: string; proposals?: boolean };
  limits?: Partial<Limits>;
  allowedParams?: readonly string[];
  authorize?: Rule<Document, Custom>;
  hooks?: Hooks<Document, Custom>;
  defaults?: ResourceDefaults;
  idempotency?: { caller: (req: Request) => Awaitable<string>; ttlSeconds?: number };
  docs?: boolean | { title?: string; version?: string };
  dialect?: 'json-api-nestjs' | 'ember';
  meta?: (list: ListContext) => Awaitable<object | undefined>;
  debug?: boolean;
  onError?: (error: unknown, req: Request) => unknown;
}

export const actions = ['list', 'read', 'create', 'update', 'delete'] as const;
export const switches = [...actions, 'replace', 'bulk'] as const;
