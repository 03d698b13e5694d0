/** Decides, path by path, what clients may see and write: from the schema, its `toJSON` and the options. */
import type { Schema, SchemaType } from 'mongoose';
import { isWithin } from '../../bson/json.js';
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

/** The inputs and the collected results for one model, while its resource is built. */
export interface Blueprint {
  model: AnyModel;
  /** The options of the base resource, if any, then the resource's own. */
  layers: { model: AnyModel; options: ResourceOptions }[];
  /** What probing `toJSON` found. Undefined if `toJSON` only copies the stored values. */
  findings: ToJsonFindings | undefined;
  /** Each path that `fieldAt` was called for. An option for any other path is reported as a mistake. */
  visited: Set<string>;
  deselected: string[];
  hiddenRequired: string[];
  indexed: IndexedPaths;
  /** The `unset` option of the resource, or else of the router's `defaults`. */
  unsetsAll: boolean;
  strict: boolean;
  unset: Set<string>;
}

/**
 * The field options for a path, those of the base resource first. The options of the path's aliases apply
 * too, except for `name`. Inside a map, `prices.amount` is accepted for `prices.$*.amount`.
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
  // A path must be in the last `expose` list, and in the base's too if the base declares the path.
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
  /** The model sets the value, as it does timestamps. */
  managed?: boolean;
  /**
   * Served even if `expose` omits it: the `_id` of a subdocument, or the key of an embedded discriminator.
   */
  structural?: boolean;
}

/** Stands in for the field of a hidden reference, which `onDelete` still follows. */
export function hiddenField(path: string): Field {
  return {
    name: path,
    path,
    readable: false,
    mode: 'readOnly',
    conditional: false,
    readRules: [],
    whereRules: [],
    writeRules: [],
  };
}

/** The field for one path, or `undefined` if the path is hidden. Also records the path in the blueprint. */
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
