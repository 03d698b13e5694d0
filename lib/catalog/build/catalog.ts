/** Builds the catalog from the models and the options, and refuses a set-up that cannot be served. */
import { isPlainObject } from '../../bson/json.js';
import { keyText } from '../../bson/scalars.js';
import { quote, setupError } from '../../errors.js';
import { isModel, type AnyModel } from '../../mongoose/schema.js';
import { checkMongoose } from '../../mongoose/self-check.js';
import type { Models } from '../definition.js';
import { withDiscriminators } from '../discriminators.js';
import { actions, type ResourceOptions, type RouterOptions } from '../options.js';
import type { Catalog, Resource, Settings } from '../types.js';
import { checkAllowLists } from './allow-lists.js';
import { audit, raiseFindings } from './audit.js';
import { addInverseFields, addStoredFields, checkNamedPaths } from './fields.js';
import { blankLocations, indexedPathsOf } from './indexed-paths.js';
import { addNamedQueries } from './named-queries.js';
import { isRoutePath } from './naming.js';
import type { Blueprint } from './policy.js';
import { checkHookActions, describeResource } from './resources.js';
import { describeLocations, describeTextIndex } from './search-indexes.js';
import { checkResourceOptions, resolveSettings } from './settings.js';
import { checkStats } from './stats.js';
import { probeToJson } from './to-json-probe.js';
import { checkUrlIds } from './url-ids.js';
import { userCodeOf } from './user-code.js';

/** The paths of the `docs` option. */
const docsPaths = ['openapi.json', 'postman.json', 'docs'];

function subtypesOf(model: AnyModel): AnyModel[] {
  return model.baseModelName ? [] : Object.values((model.discriminators ?? {}) as Record<string, AnyModel>);
}

/** Each model that is given, with its options. */
function collectModels(models: Models): Map<AnyModel, ResourceOptions> {
  const given: unknown = models;
  if (
    typeof given !== 'object' ||
    given === null ||
    (isPlainObject(given) && isModel(given.model) && 'options' in given)
  ) {
    throw setupError('pass an array or a record of models, as in jsonapi([Article]).');
  }
  const collected = new Map<AnyModel, ResourceOptions>();
  for (const [key, entry] of Object.entries(given as Record<string, unknown>)) {
    const { model, options } = isPlainObject(entry) ? entry : { model: entry, options: {} };
    if (!isModel(model))
      throw setupError(`models[${key}] is neither a Mongoose model nor resource(Model, options).`);
    checkMongoose(model.base);
    if (collected.has(model))
      throw setupError(`${model.modelName} is given twice. A model is served as one type.`);
    const checked = checkResourceOptions(options, model.modelName);
    const named = !Array.isArray(models) && key !== model.modelName;
    collected.set(model, named ? { ...checked, type: checked.type ?? key } : checked);
  }
  if (collected.size === 0)
    throw setupError('there are no models. Define them before calling jsonapi(mongoose.models).');
  return collected;
}

function blueprintOf(
  { model, features }: Resource,
  layers: Blueprint['layers'],
  settings: Settings,
): Blueprint {
  const findings = features.transforms ? probeToJson(model) : undefined;
  if (findings?.answers === 0 && !layers.some(({ options }) => options.expose)) {
    throw setupError(
      `the toJSON of ${model.modelName} throws on sample documents, so the fields it hides cannot be learnt. ` +
        'List the paths to serve in the expose option.',
    );
  }
  const choices = [settings.defaults, ...layers.map(({ options }) => options)];
  return {
    model,
    layers,
    findings,
    visited: new Set(),
    deselected: [],
    hiddenRequired: [],
    indexed: indexedPathsOf(layers.map((layer) => layer.model)),
    unsetsAll: choices.findLast(({ unset }) => unset !== undefined)?.unset ?? false,
    strict: settings.strict,
    unset: new Set(),
  };
}

function register(resource: Resource, catalog: Catalog): void {
  const claim = (names: Map<string, Resource>, option: 'type' | 'path'): void => {
    const holder = names.get(resource[option]);
    if (holder) {
      throw setupError(
        `${holder.model.modelName} and ${resource.model.modelName} both have the ${option} ${quote(resource[option])}. ` +
          `Give one of them another with resource(Model, { ${option} }).`,
      );
    }
    names.set(resource[option], resource);
  };
  claim(catalog.byType, 'type');
  if (resource.enabled.size && !(resource.unlisted && catalog.settings.strict)) claim(catalog.byPath, 'path');
  catalog.resources.push(resource);
}

/** No path may lie on or under another, where one route would shadow the other. */
function checkPaths({ byPath, settings }: Catalog): void {
  const { path: operations } = settings.operations;
  if (operations !== undefined && !isRoutePath(operations)) {
    throw setupError(
      `operations.path must be a plain URL path, such as "/operations", not ${quote(operations)}.`,
    );
  }
  const owners = [
    ...[...byPath].map(([path, { model }]) => ({ path, owner: `the path of ${model.modelName}` })),
    ...(operations === undefined ? [] : [{ path: operations, owner: 'operations.path' }]),
    ...(settings.docs.served ? docsPaths.map((path) => ({ path, owner: 'the docs option' })) : []),
  ];
  for (const outer of owners) {
    const inner = owners.find((other) => other !== outer && `${other.path}/`.startsWith(`${outer.path}/`));
    if (inner)
      throw setupError(
        `${outer.owner} and ${inner.owner} both use "/${outer.path}". Give one of them another path.`,
      );
  }
}

function checkActions(resource: Resource, options: ResourceOptions): void {
  const { modelName } = resource.model;
  const taken: string[] = [...actions, 'relationships', ...resource.relationships.keys()];
  for (const name of resource.actions.keys()) {
    if (taken.includes(name) || name.includes('/') || !isRoutePath(name)) {
      throw setupError(
        `the action ${quote(name)} of ${modelName} needs another name: one URL segment that is no relationship ` +
          'and no built-in action.',
      );
    }
  }
  checkHookActions(
    options.hooks,
    withDiscriminators(resource).flatMap((member) => [...member.actions.keys()]),
    modelName,
  );
}

/** A base model brings its discriminators. */
function describeAll(given: Map<AnyModel, ResourceOptions>, settings: Settings): Map<Resource, Blueprint> {
  const collected = new Map(given);
  for (const subtype of [...given.keys()].flatMap(subtypesOf))
    collected.set(subtype, given.get(subtype) ?? {});
  const blueprints = new Map<Resource, Blueprint>();
  for (const [model, options] of collected) {
    const bases = [...collected].filter(([candidate]) => subtypesOf(candidate).includes(model));
    const layers = [...bases, [model, options] as const].map(([model, options]) => ({ model, options }));
    const resource = describeResource(
      model,
      layers.map((layer) => layer.options),
      settings,
    );
    blueprints.set(resource, blueprintOf(resource, layers, settings));
  }
  const resources = [...blueprints.keys()];
  for (const resource of resources) {
    resource.base = resources.find(({ model }) => subtypesOf(model).includes(resource.model));
    resource.base?.subtypes.set(keyText(resource.discriminator?.value), resource);
    resource.unlisted = !given.has(resource.model);
    if (resource.unlisted && resource.base && settings.strict) {
      resource.path = resource.base.path;
      resource.enabled.delete('create');
    }
  }
  return blueprints;
}

export function buildCatalog(models: Models, options: RouterOptions): Catalog {
  const settings = resolveSettings(options);
  const catalog: Catalog = {
    settings,
    resources: [],
    byType: new Map(),
    byPath: new Map(),
    readGuarded: [],
    findings: [],
  };
  const blueprints = describeAll(collectModels(models), settings);

  for (const resource of blueprints.keys()) register(resource, catalog);
  checkPaths(catalog);
  for (const [resource, blueprint] of blueprints) addStoredFields(resource, blueprint, catalog);
  for (const [resource, blueprint] of blueprints) addInverseFields(resource, blueprint, catalog);
  for (const [resource, { layers }] of blueprints) {
    const options = layers.map((layer) => layer.options);
    if (options.findLast(({ search }) => search !== undefined)?.search)
      resource.textIndex = describeTextIndex(resource, settings);
    resource.locations = describeLocations(resource);
    addNamedQueries(resource, options);
  }
  for (const [resource, blueprint] of blueprints) {
    const types = withDiscriminators(resource);
    checkNamedPaths(
      blueprint,
      types.flatMap((member) => blueprints.get(member) ?? []),
    );
    const own = blueprint.layers.at(-1)?.options ?? {};
    checkActions(resource, own);
    checkAllowLists(resource, own);
    checkStats(resource, own);
    checkUrlIds(resource, own);
    resource.userCode = userCodeOf(resource);
    resource.deselected = [...new Set(blueprint.deselected)];
    resource.hiddenRequired = blueprint.hiddenRequired;
    // An index may also reach into a map or a Mixed value.
    const inValues = blueprint.indexed.unique.filter((path) => !blueprint.visited.has(path));
    resource.unset = {
      paths: new Set([...blueprint.unset, ...inValues]),
      locations: blankLocations(resource.model, blueprint.indexed),
    };
  }
  checkHookActions(
    settings.hooks,
    catalog.resources.flatMap((each) => [...each.actions.keys()]),
    'the router',
  );
  catalog.findings = audit(catalog, blueprints);
  raiseFindings(catalog);
  return catalog;
}
