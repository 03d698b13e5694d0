/** Checks the options with Joi and resolves their defaults. */
import Joi from 'joi';
import { own } from '../../bson/json.js';
import { setupError, suggest } from '../../errors.js';
import {
  switches,
  type Limits,
  type Naming,
  type Pagination,
  type ResourceOptions,
  type RouterOptions,
} from '../options.js';
import type { Settings } from '../types.js';
import { defaultMemoryBytes } from './memory-limit.js';

const defaultLimits: Limits = {
  bodyBytes: 5 * 1024 * 1024,
  operations: 1000,
  jsonDepth: 64,
  // `bodyBytes` alone does not bound memory: `{}` is two bytes, and the subdocument made from it is
  // kilobytes.
  jsonValues: 250_000,
  subdocuments: 20_000,
  filterConditions: 100,
  regexpLength: 256,
  relatedIds: 250_000,
  includeDepth: 4,
  includePaths: 30,
  included: 10_000,
  listValues: 1000,
  groups: 1000,
  liveClients: 1000,
  liveMs: 600_000,
  memoryBytes: defaultMemoryBytes(),
  timeoutMs: 30_000,
};

/** An object schema that lists its keys in `meta`, from which `check` suggests a fix for a misspelt key. */
function record(keys: Joi.SchemaMap): Joi.ObjectSchema {
  return Joi.object(keys).meta(Object.keys(keys));
}

/** An option that is either a boolean or its own settings. */
function switchable(keys: Joi.SchemaMap): Joi.Schema {
  return Joi.alternatives(Joi.boolean(), Joi.object(keys)).meta(Object.keys(keys));
}

const callback = Joi.function();
const flag = Joi.boolean();
// The upper bound is the longest delay of a timer, and the largest `maxTimeMS`.
const count = Joi.number()
  .integer()
  .min(1)
  .max(2 ** 31 - 1);
const names = Joi.array().items(Joi.string());
const switchList = Joi.array().items(Joi.valid(...switches));
const onDelete = Joi.valid('ignore', 'restrict', 'unlink', 'cascade');
const linkage = Joi.valid('checked', 'stored');
const namingStyle = Joi.alternatives(Joi.valid('kebab', 'camel', 'snake', 'preserve'), callback);
const hook = Joi.alternatives(
  callback,
  Joi.object({ only: names, except: names, run: callback.required() }).oxor('only', 'except'),
);
const hookList = Joi.array().items(hook).single();
const hooks = record({ before: hookList, after: hookList, afterCommit: hookList });
const attributeSchema = Joi.any().custom((value: unknown, helpers) =>
  Joi.isSchema(value, { legacy: true })
    ? value
    : helpers.message({ custom: '{{#label}} must be a Joi schema' }),
);
const querySwitches = {
  maxIncludeDepth: count.min(0),
  requireFields: flag,
  onDisallowed: Joi.valid('error', 'ignore'),
};
const resourceDefaults = {
  clientIds: Joi.valid('forbid', 'require', 'allow', 'ignore'),
  only: switchList,
  except: switchList,
  onDelete,
  unset: flag,
  linkage,
  batching: flag,
};

const routerSchema = record({
  strict: flag,
  baseUrl: Joi.string()
    .allow('')
    .uri({ allowRelative: true, scheme: ['http', 'https'] })
    .pattern(/^(https?:\/\/|\/)[^?#]*$/, 'an absolute URL or path without a query'),
  links: flag,
  naming: record({ types: namingStyle, paths: namingStyle, fields: namingStyle }),
  pagination: record({
    defaultSize: count,
    maxSize: count,
    count: Joi.valid(true, false, 'exact'),
    style: Joi.valid('number', 'offset', 'cursor'),
    allIds: flag,
  }),
  operations: switchable({ path: Joi.string(), proposals: flag }),
  limits: record(Object.fromEntries(Object.keys(defaultLimits).map((key) => [key, count]))),
  allowedParams: names,
  authorize: callback,
  hooks,
  defaults: record({ ...resourceDefaults, query: record(querySwitches) }).oxor('only', 'except'),
  idempotency: record({ caller: callback.required(), ttlSeconds: count }),
  docs: switchable({ title: Joi.string(), version: Joi.string() }),
  dialect: Joi.valid('json-api-nestjs', 'ember'),
  meta: callback,
  debug: flag,
  onError: callback,
});

const fieldSchema = record({
  name: Joi.string(),
  hidden: flag,
  readOnly: flag,
  writeOnly: flag,
  immutable: flag,
  readable: callback,
  readableWhere: callback,
  writable: callback,
  onDelete,
  unset: flag,
  linkage,
  relationship: Joi.alternatives(Joi.string(), Joi.valid(false)),
});

const namedFilterSchema = record({ type: callback.required(), where: callback.required() });

const resourceSchema = record({
  ...resourceDefaults,
  type: Joi.string(),
  path: Joi.string(),
  fields: Joi.object().pattern(Joi.string(), fieldSchema),
  expose: names,
  query: record({ ...querySwitches, filter: names, sort: names, include: names, fields: names }),
  findBy: Joi.array().items(names.min(1)),
  collation: Joi.object({ locale: Joi.string().required() }).unknown(),
  validate: record({ create: attributeSchema, update: attributeSchema }),
  scope: callback,
  authorize: callback,
  hooks,
  actions: Joi.object().pattern(Joi.string(), callback),
  remove: callback,
  removed: Joi.object().min(1),
  filters: Joi.object().pattern(Joi.string(), namedFilterSchema),
  sorts: Joi.object().pattern(Joi.string(), Joi.object().pattern(Joi.string(), Joi.valid(1, -1)).min(1)),
  defaultSort: Joi.string(),
  search: flag,
  stats: record({ values: names, groups: names }),
  urlKeys: names,
  namedIds: Joi.object().pattern(Joi.string(), callback),
  live: flag,
}).oxor('only', 'except');

function check(schema: Joi.ObjectSchema, options: unknown, owner: string): void {
  const detail = schema.label('options').validate(options, { convert: false }).error?.details[0];
  if (!detail) return;
  let hint = '';
  if (detail.type === 'object.unknown') {
    const parent = detail.path.slice(0, -1).map(String);
    const byName = own({ fields: fieldSchema, filters: namedFilterSchema }, parent[0] ?? '');
    const holder = byName ?? (parent.length ? schema.extract(parent) : schema);
    const [known = []] = (holder.describe().metas ?? []) as string[][];
    hint = suggest(String(detail.path.at(-1)), known);
  }
  throw setupError(`in the options of ${owner}, ${detail.message}.${hint}`);
}

export function checkResourceOptions(options: unknown, modelName: string): ResourceOptions {
  check(resourceSchema, options, modelName);
  return options as ResourceOptions;
}

function withDefaults<T extends object>(defaults: T, given: Partial<T> | boolean | undefined): T {
  const entries = Object.entries(typeof given === 'object' ? given : {});
  return { ...defaults, ...Object.fromEntries(entries.filter(([, value]) => value !== undefined)) };
}

function resolvePagination(allIds: boolean, given: Partial<Pagination> = {}): Pagination {
  const { maxSize = 100 } = given;
  const defaults: Pagination = {
    defaultSize: Math.min(20, maxSize),
    maxSize,
    count: true,
    style: 'number',
    allIds,
  };
  const pagination = withDefaults(defaults, given);
  if (pagination.defaultSize > maxSize) {
    throw setupError(
      `pagination.defaultSize is over pagination.maxSize (${maxSize}). Raise maxSize as well.`,
    );
  }
  return pagination;
}

export function resolveSettings(options: RouterOptions): Settings {
  check(routerSchema, options, 'the router');
  const { idempotency } = options;
  const isEmber = options.dialect === 'ember';
  const operations = withDefaults({ path: '/operations', proposals: true }, options.operations);
  return {
    strict: options.strict ?? false,
    baseUrl: options.baseUrl?.replace(/\/+$/, ''),
    links: options.links ?? true,
    naming: withDefaults<Naming>(
      { types: 'kebab', paths: 'kebab', fields: isEmber ? 'kebab' : 'preserve' },
      options.naming,
    ),
    pagination: resolvePagination(isEmber, options.pagination),
    operations: {
      path: options.operations === false ? undefined : operations.path.replace(/^\/|\/$/g, ''),
      proposals: operations.proposals,
    },
    limits: withDefaults(defaultLimits, options.limits),
    allowedParams: options.allowedParams ?? [],
    authorize: options.authorize,
    hooks: options.hooks,
    defaults: options.defaults ?? {},
    idempotency: idempotency && { caller: idempotency.caller, ttlSeconds: idempotency.ttlSeconds ?? 86_400 },
    docs: {
      ...withDefaults({ title: 'JSON:API', version: '1.0.0' }, options.docs),
      served: Boolean(options.docs),
    },
    dialect: options.dialect,
    meta: options.meta,
    debug: options.debug ?? false,
    onError: options.onError,
  };
}
