/** Describes one resource, apart from its fields: its names, its id, its switches and its rules. */
import type { Schema, SchemaType } from 'mongoose';
import { scalarFor } from '../../bson/scalars.js';
import type { Filter, Scalar } from '../../bson/types.js';
import { quote, setupError, suggest } from '../../errors.js';
import { checkedFilter } from '../../mongoose/host-filter.js';
import { schemaInternals, typeInternals, type AnyModel } from '../../mongoose/schema.js';
import { isMemberName } from '../../spec.js';
import {
  actions,
  switches,
  type Hooks,
  type ResourceDefaults,
  type ResourceOptions,
  type Switch,
} from '../options.js';
import type { BoundHook, Resource, Rules, Settings, UserCode } from '../types.js';
import { featuresOf } from './features.js';
import { collectionName, isRoutePath } from './naming.js';

const idTypes = ['ObjectId', 'String', 'Number', 'Int32', 'BigInt', 'UUID'];

function idOf(model: AnyModel): { scalar: Scalar; generated: boolean } {
  const type = model.schema.paths._id as SchemaType | undefined;
  const scalar = type && idTypes.includes(type.instance) ? scalarFor(model.base, type.instance) : undefined;
  if (!type || !scalar) {
    throw setupError(
      `${model.modelName}._id must be declared as an ObjectId, String, Number or UUID to serve as a JSON:API id. ` +
        'Declare it so, or leave the model out of the models.',
    );
  }
  return { scalar, generated: typeInternals(type).defaultValue !== undefined };
}

function bindHooks(hooks: Hooks['before']): BoundHook[] {
  return [hooks ?? []].flat().map((hook) => {
    if (typeof hook === 'function') return { applies: () => true, run: hook };
    return {
      applies: (action) => hook.only?.includes(action) ?? !hook.except?.includes(action),
      run: hook.run,
    };
  });
}

function rulesOf(layers: Pick<ResourceOptions, 'scope' | 'authorize' | 'hooks' | 'validate'>[]): Rules {
  const stage = (name: keyof Hooks): BoundHook[] => layers.flatMap(({ hooks }) => bindHooks(hooks?.[name]));
  return {
    scopes: layers.flatMap(({ scope }) => scope ?? []),
    authorizers: layers.flatMap(({ authorize }) => authorize ?? []),
    hooks: { before: stage('before'), after: stage('after'), afterCommit: stage('afterCommit') },
    validators: {
      create: layers.flatMap(({ validate }) => validate?.create ?? []),
      update: layers.flatMap(({ validate }) => validate?.update ?? []),
    },
  };
}

/** A misspelt action in `only` would silently keep a hook from running. */
export function checkHookActions(hooks: Hooks | undefined, custom: string[], owner: string): void {
  const known = [...actions, ...custom];
  for (const hook of [hooks?.before, hooks?.after, hooks?.afterCommit].flat()) {
    const unknown =
      typeof hook === 'object' && (hook.only ?? hook.except)?.find((name) => !known.includes(name));
    if (unknown)
      throw setupError(`a hook of ${owner} names no action: ${quote(unknown)}.${suggest(unknown, known)}`);
  }
}

function enabledBy(layers: ResourceDefaults[], defaults: ResourceDefaults): Set<Switch> {
  const own = layers.filter(({ only, except }) => only ?? except);
  const deciding = own.length ? own : [defaults];
  return new Set(
    switches.filter((name) =>
      deciding.every(({ only, except }) => only?.includes(name) ?? !except?.includes(name)),
    ),
  );
}

function namesOf(
  modelName: string,
  options: ResourceOptions,
  { naming }: Settings,
): { type: string; path: string } {
  const type = options.type ?? collectionName(modelName, naming.types);
  const path = (options.path ?? options.type ?? collectionName(modelName, naming.paths)).replace(
    /^\/|\/$/g,
    '',
  );
  if (!isMemberName(type)) {
    throw setupError(
      `${quote(type)} is not a legal JSON:API type. Give ${modelName} another with the type option.`,
    );
  }
  if (!isRoutePath(path)) {
    throw setupError(
      `${quote(path)} is not a plain URL path. Give ${modelName} another with the path option.`,
    );
  }
  return { type, path };
}

function removedFilter(model: AnyModel, removed: object): Filter {
  try {
    return checkedFilter(model, removed);
  } catch (error) {
    throw setupError(`the removed option of ${model.modelName} ${(error as Error).message}`);
  }
}

/** `layers` holds the options of the base resource, if there is one, and then the resource's own. */
export function describeResource(model: AnyModel, layers: ResourceOptions[], settings: Settings): Resource {
  const own = layers.at(-1) ?? {};
  const last = <Key extends keyof ResourceOptions>(key: Key): ResourceOptions[Key] =>
    layers.findLast((options) => options[key] !== undefined)?.[key];
  const id = idOf(model);
  const stats = last('stats');
  const mapping = schemaInternals(model.schema as Schema).discriminatorMapping;

  return {
    ...namesOf(model.modelName, own, settings),
    model,
    id: id.scalar,
    clientIds: last('clientIds') ?? settings.defaults.clientIds ?? (id.generated ? 'forbid' : 'require'),
    attributes: new Map(),
    relationships: new Map(),
    whereGuarded: [],
    writeGuarded: [],
    unlisted: false,
    nestedRefs: [],
    referrers: [],
    subtypes: new Map(),
    discriminator: mapping && { key: mapping.key, value: mapping.isRoot ? undefined : mapping.value },
    features: featuresOf(model),
    // Filled in when all resources have their fields.
    userCode: {} as UserCode,
    deselected: [],
    joinPaths: new Set(mapping ? [mapping.key] : []),
    hiddenRequired: [],
    unset: { paths: new Set(), locations: new Map() },
    batching: last('batching') ?? settings.defaults.batching ?? true,
    enabled: enabledBy(layers, settings.defaults),
    rules: rulesOf([settings, ...layers]),
    ownRules: rulesOf([own]),
    query: Object.assign(
      {},
      settings.defaults.query,
      ...layers.map(({ query }) => query),
    ) as Resource['query'],
    findBy: last('findBy'),
    collation: last('collation'),
    actions: new Map(layers.flatMap((options) => Object.entries(options.actions ?? {}))),
    remove: last('remove'),
    removed: layers.flatMap(({ removed }) => (removed ? [removedFilter(model, removed)] : [])),
    filters: new Map(),
    sorts: new Map(),
    defaultSort: last('defaultSort'),
    locations: new Map(),
    stats: stats && { values: stats.values ?? [], groups: stats.groups ?? [] },
    urlKeys: last('urlKeys') ?? [],
    namedIds: new Map(layers.flatMap((options) => Object.entries(options.namedIds ?? {}))),
    live: last('live') ?? false,
  };
}
