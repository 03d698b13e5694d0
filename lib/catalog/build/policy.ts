/** Decides, path by path, what clients may see and write: from the schema, its `toJSON` and the options. */
import type { Schema, SchemaType } from 'mongoose';
import {
  hasDefault,
  isConditional,
  schemaInternals,
  typeChain,
  typeInternals,
  type AnyModel,
} from '../../mongoose/schema.js';
import type { FieldOptions, ResourceOptions, Rule } from '../options.js';
import type { Field, WriteMode } from '../types.js';
import { isIndexedWithoutNull, type IndexedPaths } from './indexed-paths.js';
import type { ToJsonFindings } from './to-json-probe.js';

/** All that is known of one model while its resource is described. */
export interface Blueprint {
  model: AnyModel;
  /** The options of the base resource, if any, then the resource's own. */
  layers: { model: AnyModel; options: ResourceOptions }[];
  /** Undefined when `toJSON` only copies. */
  findings: ToJsonFindings | undefined;
  /** Each path that was asked about, to find the options that name none. */
  visited: Set<string>;
  deselected: string[];
  hiddenRequired: string[];
  indexed: IndexedPaths;
  /** The `unset` option of the resource, or else of the router's `defaults`. */
  unsetsAll: boolean;
  strict: boolean;
  unset: Set<string>;
}

const isWithin = (path: string, parent: string): boolean => path === parent || path.startsWith(`${parent}.`);

/**
 * The options for a path, base first. Those of its aliases count too, apart from their names. Inside a map,
 * `prices.amount` stands for `prices.$*.amount`.
 */
export function optionsAt({ layers, model }: Blueprint, path: string): FieldOptions[] {
  const aliases = Object.entries(schemaInternals(model.schema as Schema).aliases).filter(
    ([, each]) => each === path,
  );
  return layers.flatMap(({ options: { fields = {} } }) => [
    ...aliases.flatMap(([alias]) => (fields[alias] ? { ...fields[alias], name: undefined } : [])),
    ...[fields[path] ?? fields[withoutMapKeys(path)] ?? []].flat(),
  ]);
}

export function withoutMapKeys(path: string): string {
  return path.replaceAll('.$*', '');
}

function isExposed({ layers }: Blueprint, path: string): boolean {
  const plain = withoutMapKeys(path);
  const top = path.split('.')[0] ?? path;
  const lists = layers.filter(({ options }) => options.expose);
  // A subtype's list speaks for the paths that only it has.
  const deciding = lists.filter(
    ({ model }, index) => index === lists.length - 1 || model.schema.pathType(top) !== 'adhocOrUndefined',
  );
  return deciding.every(({ options }) =>
    options.expose?.map(withoutMapKeys).some((listed) => isWithin(plain, listed) || isWithin(listed, plain)),
  );
}

function isDeselected(type: SchemaType | undefined): boolean {
  return type !== undefined && typeChain(type).some((link) => typeInternals(link).selected === false);
}

function modeOf(options: FieldOptions[], type: SchemaType | undefined, managed: boolean): WriteMode {
  if (managed) return 'managed';
  if (options.some((each) => each.readOnly)) return 'readOnly';
  const immutable =
    options.some((each) => each.immutable) || (type && typeInternals(type).options.immutable === true);
  return immutable ? 'immutable' : 'editable';
}

function unsetsAt(blueprint: Blueprint, path: string, type: SchemaType | undefined): boolean {
  const chosen = optionsAt(blueprint, path).findLast(({ unset }) => unset !== undefined)?.unset;
  return (
    !hasDefault(type) && ((chosen ?? blueprint.unsetsAll) || isIndexedWithoutNull(blueprint.indexed, path))
  );
}

export interface PathFacts {
  schemaType?: SchemaType;
  /** The model sets it. */
  managed?: boolean;
  /** Shown whatever the allow-list says: the id of a subdocument, the key of an embedded discriminator. */
  structural?: boolean;
}

/** The rules of one path, or `undefined` if it is hidden. */
export function fieldAt(blueprint: Blueprint, path: string, facts: PathFacts = {}): Field | undefined {
  const { findings } = blueprint;
  const { schemaType, managed = false, structural = false } = facts;
  const options = optionsAt(blueprint, path);
  const name = path.slice(path.lastIndexOf('.') + 1);
  blueprint.visited.add(path).add(withoutMapKeys(path));

  const unset = unsetsAt(blueprint, path, schemaType);
  if (unset) blueprint.unset.add(path);
  const deselected = isDeselected(schemaType);
  if (deselected) blueprint.deselected.push(path);
  const removed = findings?.removed.has(path) ?? false;
  // Plugins keep their own state in paths such as `__enc_secret`.
  const internal = name.startsWith('__') && options.length === 0 && !structural;
  const secret = deselected || internal || (removed && !findings?.kept.has(path));
  const writeOnly = options.some((each) => each.writeOnly);
  const withheld = options.some((each) => each.hidden) || !(structural || isExposed(blueprint, path));

  if (withheld || secret) {
    if (schemaType && typeInternals(schemaType).options.required && !isConditional(schemaType)) {
      blueprint.hiddenRequired.push(path);
    }
    if (withheld || !writeOnly) return undefined;
  }
  const rules = (key: 'readable' | 'writable'): Rule[] => options.flatMap((each) => each[key] ?? []);
  return {
    name,
    path,
    readable: !writeOnly,
    mode: modeOf(options, schemaType, managed),
    conditional: removed,
    readRules: rules('readable'),
    whereRules: options.flatMap((each) => each.readableWhere ?? []),
    writeRules: rules('writable'),
    unset,
    ignoresNull: blueprint.strict && writeOnly && !options.findLast((each) => 'unset' in each)?.unset,
    schemaType,
  };
}
