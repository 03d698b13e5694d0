/** Turns a schema's paths into the tree of attributes and shapes that encoding and decoding follow. */
import type { Schema, SchemaType } from 'mongoose';
import { keyText, scalarFor } from '../../bson/scalars.js';
import { setupError } from '../../errors.js';
import { constantDefault, schemaInternals, typeChain, typeInternals } from '../../mongoose/schema.js';
import { isMemberName } from '../../spec.js';
import type { Attribute, Field, ObjectShape, Shape } from '../types.js';
import { hasGetter, toJsonOptions } from './features.js';
import { fieldAt, optionsAt, type Blueprint } from './policy.js';

/** The position of the walk through a schema and its subdocuments. */
interface SchemaPosition {
  blueprint: Blueprint;
  schema: Schema;
  /** The path of the (sub)document from the root, with a dot at its end; empty at the root. */
  root: string;
  /** The shapes of the enclosing subdocuments. A recursive schema reuses its shape from here. */
  ancestors: Map<Schema, ObjectShape>;
}

const anyJson: Shape = { kind: 'mixed', custom: false };

function subdocumentShape(schema: Schema, path: string, place: SchemaPosition): ObjectShape {
  const known = place.ancestors.get(schema);
  if (known) return known;
  const shape: ObjectShape = { kind: 'object', fields: new Map(), subdocument: true };
  const inner = {
    ...place,
    schema,
    root: `${path}.`,
    ancestors: new Map(place.ancestors).set(schema, shape),
  };
  for (const field of attributesUnder('', inner)) shape.fields.set(field.name, field);

  const { discriminators, discriminatorMapping } = schemaInternals(schema);
  if (discriminators && discriminatorMapping?.isRoot) {
    const shapes = Object.values(discriminators).map((variant): [string, ObjectShape] => [
      keyText(schemaInternals(variant).discriminatorMapping?.value),
      subdocumentShape(variant, path, inner),
    ]);
    shape.variants = { key: discriminatorMapping.key, shapes: new Map(shapes) };
  }
  return shape;
}

function shapeOf(type: SchemaType, path: string, place: SchemaPosition): Shape {
  const internals = typeInternals(type);
  const item = internals.getEmbeddedSchemaType();
  if (item && type.instance === 'Map') return { kind: 'map', value: shapeOf(item, `${path}.$*`, place) };
  if (item) return { kind: 'array', item: shapeOf(item, path, place) };
  if (internals.schema) return subdocumentShape(internals.schema, path, place);
  if (internals.schemaTypes) {
    const options = internals.schemaTypes.map((option) => shapeOf(option, path, place));
    const count = (...kinds: string[]): number => options.filter(({ kind }) => kinds.includes(kind)).length;
    if (count('object') && count('object', 'map', 'mixed') > 1) {
      throw setupError(
        `${place.blueprint.model.modelName}.${path} is a union of several kinds of object, which cannot be told apart. ` +
          `Use embedded discriminators, or set fields: { '${path}': { hidden: true } }.`,
      );
    }
    return { kind: 'union', options };
  }
  const scalar = scalarFor(place.blueprint.model.base, type.instance);
  if (scalar) return { kind: 'scalar', scalar, schemaType: type };
  return type.instance === 'Array'
    ? { kind: 'array', item: anyJson }
    : { kind: 'mixed', custom: type.instance !== 'Mixed' };
}

function storedAttribute(field: Field, type: SchemaType, place: SchemaPosition): Attribute {
  const { blueprint, schema } = place;
  const { options } = typeInternals(type);
  const runsGetters = [schema, blueprint.model.schema as Schema].some(
    (each) => toJsonOptions(blueprint.model.base, each).getters,
  );
  return {
    ...field,
    key: field.name,
    shape: shapeOf(type, field.path, place),
    fallback: constantDefault(type),
    altered:
      (blueprint.findings?.altered.has(field.path) ?? false) ||
      typeof options.transform === 'function' ||
      (runsGetters && typeChain(type).some(hasGetter)),
  };
}

function pathAttribute(local: string, place: SchemaPosition): Attribute | undefined {
  const { blueprint, schema, root } = place;
  const { options, $timestamps, discriminatorMapping } = schemaInternals(schema);
  const type = schema.paths[local];
  const isKey = local === '_id' || local === discriminatorMapping?.key;
  if (local === options.versionKey || (isKey && !root)) return undefined;

  const managed = local === $timestamps?.createdAt || local === $timestamps?.updatedAt;
  const common = fieldAt(blueprint, root + local, { schemaType: type, managed, structural: isKey });
  if (!common) return undefined;
  if (type) return storedAttribute(common, type, place);
  const fields = new Map(attributesUnder(`${local}.`, place).map((field) => [field.name, field]));
  // A nested object is only a prefix of its paths, so it is hidden when they all are.
  if (fields.size === 0) return undefined;
  const readable = common.readable && [...fields.values()].some((field) => field.readable);
  const hasHidden = Object.keys(schema.paths).some(
    (path) => path.startsWith(`${local}.`) && !fields.has(path.slice(local.length + 1).split('.')[0] ?? ''),
  );
  return {
    ...common,
    readable,
    key: common.name,
    shape: { kind: 'object', fields, subdocument: false, hasHidden },
    altered: false,
  };
}

/** A virtual, or a key that a transform adds. It is served if `toJSON` outputs it or the options name it. */
function computedAttribute(local: string, place: SchemaPosition): Attribute | undefined {
  const { blueprint, schema, root } = place;
  const { findings, model } = blueprint;
  const path = root + local;
  const virtual = schemaInternals(schema).virtuals[local];
  const toJson = toJsonOptions(model.base, schema);
  const outputs = findings?.added.get(path) ?? 0;
  // A virtual may be undefined in every probe and still have a value in real documents.
  const unprobed =
    Boolean(virtual?.getters.length && (toJson.virtuals ?? toJson.getters)) && !findings?.withheld.has(path);
  const named =
    optionsAt(blueprint, path).length > 0 ||
    blueprint.layers.some(({ options }) => options.expose?.includes(path));
  const inJson = outputs > 0 || unprobed;
  if (!inJson && !(named && virtual && !root && !local.includes('.'))) return undefined;

  const settable = Boolean(virtual?.setters.length);
  const field = fieldAt(blueprint, path, { managed: !settable });
  if (!field) return undefined;
  return {
    ...field,
    // A virtual's setter can write any path, hidden ones too, so it is read-only unless the options name it.
    mode: settable && !named ? 'readOnly' : field.mode,
    readable: field.readable && (inJson || Boolean(virtual?.getters.length)),
    conditional: virtual
      ? (findings?.withheld.has(path) ?? false) && inJson
      : outputs < (findings?.answers ?? 0),
    key: field.name,
    shape: anyJson,
    altered: true,
    computed: inJson ? 'toJSON' : 'getter',
  };
}

/** The fields directly under a nested path of a schema, or with `prefix` empty, under the schema itself. */
function attributesUnder(prefix: string, place: SchemaPosition): Attribute[] {
  const { blueprint, schema, root } = place;
  const { virtuals, aliases } = schemaInternals(schema);
  const children = (paths: string[], parent: string): string[] => [
    ...new Set(
      paths
        .filter((path) => path.startsWith(parent))
        .map((path) => path.slice(parent.length).split('.')[0] ?? ''),
    ),
  ];
  const stored = children(Object.keys(schema.paths), prefix);
  const added = children([...(blueprint.findings?.added.keys() ?? [])], root + prefix);
  const computed = [...new Set([...children(Object.keys(virtuals), prefix), ...added])].filter((key) => {
    const local = prefix + key;
    const hasOwnRules = local in aliases || virtuals[local]?.options.foreignField !== undefined;
    // A transform that renames `_id` to `id` has added nothing.
    const isId = key === 'id' && (!root || prefix !== '' || !blueprint.findings?.idVirtuals.has(root + key));
    return !isId && isMemberName(key) && !stored.includes(key) && !hasOwnRules;
  });
  return [
    ...stored.flatMap((key) => pathAttribute(prefix + key, place) ?? []),
    ...computed.flatMap((key) => computedAttribute(prefix + key, place) ?? []),
  ];
}

/** The top-level fields of a model that are not hidden, still under their schema names. */
export function topLevelAttributes(blueprint: Blueprint): Attribute[] {
  const schema = blueprint.model.schema as Schema;
  const fields = attributesUnder('', { blueprint, schema, root: '', ancestors: new Map() });

  // An alias is a second attribute for the same path. The options of both names apply to both.
  const aliases = Object.entries(schemaInternals(schema).aliases).flatMap(([alias, path]): Attribute[] => {
    const field = fields.find(({ key }) => key === path);
    const wanted = (blueprint.findings?.added.has(alias) ?? false) || optionsAt(blueprint, alias).length > 0;
    const common = wanted ? fieldAt(blueprint, alias) : undefined;
    return field && common ? [{ ...field, name: alias }] : [];
  });
  return [...fields, ...aliases];
}
