/** The JSON Schema of an attribute's value. */
import { absentValue } from '../../attributes/encode.js';
import { isWithin } from '../../bson/json.js';
import type { Scalar, ScalarName } from '../../bson/types.js';
import { withDiscriminators } from '../../catalog/discriminators.js';
import { attributesWithin } from '../../catalog/paths.js';
import type { Attribute, ObjectShape, Resource, Shape } from '../../catalog/types.js';
import { isSettable } from '../../catalog/writable.js';
import { constraintsOf, isRequired, needsValue } from '../constraints.js';
import { pascalCase } from '../names.js';
import { schemaNameOf, type OpenApiDraft, type Part } from './components.js';
import { anyOfSchemas, arrayOf, closedObject, nullable, object, stringEnum } from './json-schema.js';

/** Where a schema is used. A nested value is written whole, so its required fields are required in an update too. */
export interface SchemaContext {
  draft: OpenApiDraft;
  resource: Resource;
  written: boolean;
  /** True in an update, which accepts a masked value (such as "****42") sent back as it was read. */
  acceptsMasked?: boolean;
  /** True in an atomic operation, where a reference inside a value may be a local id. */
  local?: boolean;
}

export const lid: Part = { type: 'string', minLength: 1 };

const numeral = { type: 'string', pattern: '^[+-]?[0-9]+(\\.[0-9]+)?([eE][+-]?[0-9]+)?$' };
const whole = { type: 'string', pattern: '^-?[0-9]{1,19}$' };

export const scalarSchemas: Record<ScalarName, Part> = {
  String: { type: 'string' },
  Number: { type: 'number' },
  Double: { type: 'number' },
  Int32: { type: 'integer', format: 'int32' },
  BigInt: whole,
  Decimal128: numeral,
  Boolean: { type: 'boolean' },
  Date: { type: 'string', format: 'date-time' },
  ObjectId: { type: 'string', pattern: '^[0-9a-fA-F]{24}$' },
  UUID: { type: 'string', format: 'uuid' },
  Buffer: { type: 'string', contentEncoding: 'base64' },
};

export function idSchema({ name }: Scalar): Part {
  if (name === 'String') return { type: 'string', minLength: 1 };
  return name === 'Number' ? numeral : name === 'Int32' ? whole : scalarSchemas[name];
}

/** JSON Schema has no flags, and reads a pattern as JavaScript does with `u`. */
function isPortable({ source, flags }: RegExp): boolean {
  try {
    new RegExp(source, 'u');
    return !/[ims]/.test(flags);
  } catch {
    return false;
  }
}

function scalarSchema({ scalar, schemaType }: Extract<Shape, { kind: 'scalar' }>, written: boolean): Part {
  const { choices, min, max, minLength, maxLength, patterns } = constraintsOf(schemaType);
  const base = scalarSchemas[scalar.name];
  const values = choices?.flatMap((choice) => scalar.encode(choice) ?? []);
  if (values?.length) return { ...base, enum: [...new Set(values)] };
  // Bounds apply only to requests: stored values may predate the validator.
  if (!written) return base;
  if (scalar.name === 'String')
    return { ...base, minLength, maxLength, pattern: patterns.find(isPortable)?.source };
  return base.type === 'string' ? base : { ...base, minimum: min, maximum: max };
}

function objectSchema(shape: ObjectShape, context: SchemaContext, kind?: [key: string, value: string]): Part {
  const { draft, written } = context;
  const fields = [...shape.fields.values()].filter((field) =>
    written ? isSettable(draft, field, 'create') : draft.canRead(field),
  );
  const properties = Object.fromEntries([
    ...fields.map((field): [string, Part] => [field.name, fieldSchema(field, context)]),
    ...(kind ? [[kind[0], stringEnum(kind[1])] as const] : []),
  ]);
  const isAlwaysRead = ({ readRules, whereRules, conditional }: Attribute): boolean =>
    readRules.length + whereRules.length === 0 && !conditional;
  const required = fields
    .filter((field) => needsValue(draft, field) && (written || isAlwaysRead(field)))
    .map(({ name }) => name);
  return (written ? closedObject : object)(properties, [
    ...new Set([...required, ...(kind ? [kind[0]] : [])]),
  ]);
}

/** A subdocument is a named component, because its schema may be recursive. */
function subdocumentSchema(shape: ObjectShape, path: string, context: SchemaContext): Part {
  const { variants } = shape;
  const isMasked = [...shape.fields.values()].some((field) =>
    [...attributesWithin(field)].some(({ altered, computed }) => altered && !computed),
  );
  const takesLids = context.local && context.resource.nestedRefs.some((each) => isWithin(each.path, path));
  const name =
    subdocumentName(shape, path, context) +
    (context.acceptsMasked && isMasked ? 'Update' : '') +
    (takesLids ? 'Local' : '');
  const build = (): Part =>
    anyOfSchemas([
      ...[...(variants?.shapes ?? [])].map(([value, variant]) =>
        objectSchema(variant, context, variants && [variants.key, value]),
      ),
      objectSchema(shape, context),
    ]);
  return context.draft.components.ref('schemas', name, build, shape);
}

function subdocumentName(
  { fields }: ObjectShape,
  path: string,
  { resource, written }: SchemaContext,
): string {
  // Named after the path where it was first declared, so that a recursive schema has one name at every depth.
  const [first] = fields.values();
  const declared = first ? first.path.slice(0, first.path.lastIndexOf('.')) : path;
  return schemaNameOf(resource) + pascalCase(declared) + (written ? 'Input' : '');
}

/** The id of a reference inside a value, or else the schema of the scalar as it is. */
function linkSchema(schema: Part, path: string, { resource, local }: SchemaContext): Part {
  const target = resource.nestedRefs.find((each) => each.path === path)?.targets[0];
  if (!target) return schema;
  const id = { ...schema, description: `The id of a resource of the type \`${target.type}\`.` };
  const type = stringEnum(...withDiscriminators(target).map((each) => each.type));
  return local ? anyOfSchemas([id, closedObject({ lid, type }, ['lid'])]) : id;
}

function shapeSchema(shape: Shape, path: string, context: SchemaContext): Part {
  switch (shape.kind) {
    case 'scalar':
      return linkSchema(scalarSchema(shape, context.written), path, context);
    case 'mixed':
      return {};
    case 'array':
      return arrayOf(shapeSchema(shape.item, path, context));
    case 'map':
      return { type: 'object', additionalProperties: shapeSchema(shape.value, path, context) };
    case 'union':
      return anyOfSchemas(shape.options.map((option) => shapeSchema(option, path, context)));
    case 'object':
      return shape.subdocument ? subdocumentSchema(shape, path, context) : objectSchema(shape, context);
  }
}

export function fieldSchema(field: Attribute, context: SchemaContext): Part {
  const { shape, schemaType, fallback } = field;
  if (field.count) return { type: 'integer', minimum: 0 };
  if (field.altered && (!context.written || context.acceptsMasked))
    return { description: 'Worked out by the model, so of any type.' };
  const schema = shapeSchema(shape, field.path, context);
  if (shape.kind === 'object' && !shape.subdocument) return schema;
  // The default goes in the description: code generators take `default` to mean that the property is always present.
  const told = context.written && field.readable && shape.kind === 'scalar' && fallback !== undefined;
  const constant = told ? JSON.stringify(absentValue(field, context.draft.canRead)) : '';
  const description = /^[\w ".:+-]+$/.test(constant) ? `The default is \`${constant}\`.` : schema.description;
  return { ...(isRequired(schemaType) ? schema : nullable(schema)), description };
}
