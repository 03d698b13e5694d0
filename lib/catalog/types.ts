/** What the catalog knows about the served models. Built once, at start-up, and only read afterwards. */
import type { Document, mongo, SchemaType } from 'mongoose';
import type { Filter, Scalar, Values } from '../bson/types.js';
import type { AnyModel } from '../mongoose/schema.js';
import type {
  ActionName,
  AttributeSchema,
  ClientIds,
  FilterRule,
  HookFunction,
  Limits,
  LinkageMode,
  NamedFilter,
  NamedId,
  Naming,
  OnDelete,
  Pagination,
  QueryOptions,
  ResourceDefaults,
  ResourceOptions,
  RouterOptions,
  Rule,
  Switch,
} from './options.js';

export interface ObjectShape {
  kind: 'object';
  /** By name. A hidden field is not here at all. */
  fields: Map<string, Attribute>;
  /** False for a nested object, which is part of the document that holds it. */
  subdocument: boolean;
  /** A nested object has a path that is hidden, and so not in `fields`. */
  hasHidden?: boolean;
  /** Embedded discriminators, by the value of `key`. */
  variants?: { key: string; shapes: Map<string, ObjectShape> };
}

export type Shape =
  | { kind: 'scalar'; scalar: Scalar; schemaType: SchemaType }
  /** Mixed, or (`custom`) a schema type from a plugin, which does its own casting. */
  | { kind: 'mixed'; custom: boolean }
  | { kind: 'array'; item: Shape }
  | { kind: 'map'; value: Shape }
  | { kind: 'union'; options: Shape[] }
  | ObjectShape;

/** `managed` is set by the model (timestamps, computed virtuals), so a client's value is ignored. */
export type WriteMode = 'editable' | 'immutable' | 'readOnly' | 'managed';

/** A field, as JSON:API calls it: an attribute, a path inside one, or a relationship. */
export interface Field {
  /** The name that clients use. */
  name: string;
  /** The schema path from the root, without array positions. */
  path: string;
  /** False for `writeOnly`. */
  readable: boolean;
  mode: WriteMode;
  /** `toJSON` removes it from some documents. */
  conditional: boolean;
  readRules: Rule[];
  /** The `readableWhere` rules. */
  whereRules: FilterRule[];
  writeRules: Rule[];
  /** Null removes its key. */
  unset?: boolean;
  /** Null in an update leaves it as it is. */
  ignoresNull?: boolean;
  schemaType?: SchemaType;
}

export interface Attribute extends Field {
  /** The key in the object that holds it. */
  key: string;
  shape: Shape;
  /** The constant default, which a missing value reads as. */
  fallback?: unknown;
  /** `toJSON` shows something other than the stored value. */
  altered: boolean;
  /** Not stored: it comes from `toJSON`, or from a getter that `toJSON` does not call. */
  computed?: 'toJSON' | 'getter';
  /** Not stored: the size of this relationship. */
  count?: InverseRelationship;
}

export interface StoredRelationship extends Field {
  kind: 'stored';
  many: boolean;
  targets: Resource[];
  /** The type of the stored ids. */
  scalar: Scalar | undefined;
  /** The path that holds the name of the target's model. */
  refPath?: string;
  /** Asks a document for the name of its target's model, where `ref` or `refPath` depends on the document. */
  dynamicRef?: (document: Document) => unknown;
  /**
   * Set for a reference inside a value, whose `path` is dotted: the attributes from the top-level one down to the id,
   * or none if it is hidden. Clients write its ids in those attributes.
   */
  within?: Attribute[];
  onDelete: OnDelete;
  linkage: LinkageMode;
}

export interface InverseRelationship extends Field {
  kind: 'inverse';
  many: boolean;
  targets: [Resource];
  local: { path: string; scalar: Scalar | undefined };
  foreign: { path: string; scalar: Scalar | undefined };
  /** The fields along the foreign path that have `readableWhere`, for the target and each of its subtypes. */
  foreignGuards: { resource: Resource; field: Field }[];
  match?: Values | ((document: Document) => unknown);
  /** The virtual's own order. */
  order: { path: string; descending: boolean }[];
}

export type Relationship = StoredRelationship | InverseRelationship;

/** What a model's own schema does beyond storing values. */
export interface ModelFeatures {
  /** A hook or an overridden static takes part in `find`. */
  findHooks: boolean;
  /** Hooks take part in `findOne` and none in `find`, so a resource is looked up by id with `findOne`. */
  findOneHooks: boolean;
  /** A hook looks at what `find` found, and so needs whole documents. */
  resultHooks: boolean;
  initHooks: boolean;
  /** Hooks of its own run on validate, save or delete. */
  writeHooks: boolean;
  /** Some of them run after the write. */
  postWriteHooks: boolean;
  overridesSave: boolean;
  customValidators: boolean;
  /** One of them is async, or its source looks like a query. */
  queryingValidators: boolean;
  /** A Mixed path, at any depth, has `ref` or `refPath`. */
  mixedReferences: boolean;
  /** `toJSON` does more than copy the stored values. */
  transforms: boolean;
  /** It has its own `delete` or `softDelete` method. */
  softDeletes: boolean;
}

export type Stage = 'before' | 'after' | 'afterCommit';

export interface BoundHook {
  applies(action: ActionName): boolean;
  run: HookFunction;
}

/** Access rules and hooks in the order they run: the router's, the base resource's, the resource's own. */
export interface Rules {
  scopes: NonNullable<ResourceOptions['scope']>[];
  authorizers: Rule[];
  hooks: Record<Stage, BoundHook[]>;
  validators: Record<'create' | 'update', AttributeSchema[]>;
}

/**
 * The application's code that takes part in the reads and writes of a resource or of any of its subtypes. The three
 * kinds of find hook are those of its own model, since Mongoose runs no subtype's in a query on its base.
 */
export interface UserCode extends Pick<
  ModelFeatures,
  'findHooks' | 'findOneHooks' | 'resultHooks' | 'initHooks' | 'writeHooks'
> {
  scope: boolean;
  removed: boolean;
  authorize: boolean;
  /** For each stage of the `hooks` option, the actions that have a hook. */
  hooks: Record<Stage, Set<ActionName>>;
  /** A transform, getter, virtual or hook has to be given Mongoose documents. */
  needsDocuments: boolean;
}

export interface UnsetPaths {
  /** Where null or an empty array removes the key. The values of a map are at `path.$*`. */
  paths: Set<string>;
  /** The paths with a geospatial index, each with the default of its `type` member. */
  locations: Map<string, unknown>;
}

/** A filter from the `filters` option. */
export interface ScalarFilter {
  scalar: Scalar;
  where: NamedFilter['where'];
}

export interface TextIndex {
  /** As the index names them, which may be the wildcard `$**`. */
  declared: string[];
  /** The schema paths that a search matches. */
  paths: string[];
}

/** A path with a geospatial index. */
export interface Location {
  path: string;
  /** The index is `2dsphere`, not `2d`. */
  isSpherical: boolean;
  /** The schema paths that hold its coordinates. */
  parts: string[];
  /** It may hold a line or a polygon. */
  hasShapes: boolean;
}

export interface Resource {
  type: string;
  /** The URL path, without slashes at its ends. */
  path: string;
  model: AnyModel;
  id: Scalar;
  clientIds: ClientIds;
  attributes: Map<string, Attribute>;
  relationships: Map<string, Relationship>;
  /** Each field with a `readableWhere` rule, at any depth. */
  whereGuarded: Field[];
  /** Each field with a `writable` rule, at any depth. */
  writeGuarded: Field[];
  /** The references inside values that clients may send ids for. The write-only ones are not in `relationships`. */
  nestedRefs: StoredRelationship[];
  /** The stored references to this resource that a delete must deal with, hidden ones too. */
  referrers: { resource: Resource; relationship: StoredRelationship }[];

  base?: Resource;
  /** It is a discriminator that came with its base, and was not passed to `jsonapi()` itself. */
  unlisted: boolean;
  /** By discriminator value. */
  subtypes: Map<string, Resource>;
  discriminator?: { key: string; value: unknown };

  features: ModelFeatures;
  userCode: UserCode;
  /** The `select: false` paths, at any depth. */
  deselected: string[];
  /** The paths that relationships are joined on, which are loaded even when hidden. */
  joinPaths: Set<string>;
  /** The paths that are required and that clients cannot supply. */
  hiddenRequired: string[];
  unset: UnsetPaths;
  batching: boolean;

  enabled: Set<Switch>;
  rules: Rules;
  /** The rules that a subtype has beyond those of its base. */
  ownRules: Rules;
  query: QueryOptions;
  findBy: ResourceOptions['findBy'];
  /** The `collation` option. The schema's own applies without being asked for. */
  collation: mongo.CollationOptions | undefined;
  actions: Map<string, NonNullable<ResourceOptions['actions']>[string]>;
  remove: ResourceOptions['remove'];
  /** The filters of the documents that are marked as removed: its base's, then its own. */
  removed: Filter[];
  filters: Map<string, ScalarFilter>;
  sorts: Map<string, { path: string; descending: boolean }[]>;
  defaultSort: string | undefined;
  /** Set if it has `search`. */
  textIndex?: TextIndex;
  /** By the path that a filter names. */
  locations: Map<string, Location>;
  /** The public names of the fields that statistics may add up and group by. Undefined if it has no statistics. */
  stats: { values: readonly string[]; groups: readonly string[] } | undefined;
  /** The public names of the fields that `?findBy=` may name. */
  urlKeys: readonly string[];
  namedIds: Map<string, NamedId>;
  live: boolean;
}

/** Something in a set-up that is probably a mistake. `message` says how to fix it. */
export interface AuditFinding {
  code:
    | 'no_rules'
    | 'secret_served'
    | 'unlisted_subtype'
    | 'masked_queryable'
    | 'wide_on_delete'
    | 'loose_collation'
    | 'open_find_by'
    | 'missing_index';
  type: string;
  /** A schema path. */
  field?: string;
  message: string;
}

export interface Catalog {
  settings: Settings;
  resources: Resource[];
  byType: Map<string, Resource>;
  /** The resources that have routes. */
  byPath: Map<string, Resource>;
  /** Each field with a `readable` or `readableWhere` rule, at any depth. */
  readGuarded: { resource: Resource; field: Field }[];
  findings: AuditFinding[];
}

export interface Settings extends Pick<
  RouterOptions,
  'authorize' | 'hooks' | 'dialect' | 'meta' | 'onError'
> {
  strict: boolean;
  baseUrl: string | undefined;
  links: boolean;
  naming: Naming;
  pagination: Pagination;
  /** `path` is undefined when the route is not mounted. */
  operations: { path: string | undefined; proposals: boolean };
  limits: Limits;
  allowedParams: readonly string[];
  defaults: ResourceDefaults;
  idempotency: Required<NonNullable<RouterOptions['idempotency']>> | undefined;
  docs: { title: string; version: string; served: boolean };
  debug: boolean;
}
