/** The JSON Schema of an attribute's value. */
import { absentValue } from '../../attributes/encode.js';
import type { Scalar, ScalarName } from '../../bson/types.js';
import { attributesWithin } from '../../catalog/paths.js';
import type { Attribute, ObjectShape, Resource, Shape } from '../../catalog/types.js';
import { isSettable } from '../../catalog/writable.js';
import { constraintsOf, isRequired, needsValue } from '../constraints.js';
import { pascalCase } from '../names.js';
import { stemOf, type OpenApiDraft, type Part } from './components.js';
import { anyOf, arrayOf, closed, nullable, object, oneText } from './json-schema.js';

/** Where a value stands. One that is written is written whole, so its members are required in each kind of write. */
export interface SchemaContext {
  draft: OpenApiDraft;
  resource: Resource;
  written: boolean;
  /** It is in an update, which takes a masked value back as it was read. */
  takesMasks?: boolean;
}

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
  // Bounds bind what is written. What is stored may be older than they are.
  if (!written) return base;
  if (scalar.name === 'String')
    return { ...base, minLength, maxLength, pattern: patterns.find(isPortable)?.source };
  return base.type === 'string' ? base : { ...base, minimum: min, maximum: max };
}

function objectSchema(shape: ObjectShape, place: SchemaContext, kind?: [key: string, value: string]): Part {
  const { draft, written } = place;
  const fields = [...shape.fields.values()].filter((field) =>
    written ? isSettable(draft, field, 'create') : draft.canRead(field),
  );
  const properties = Object.fromEntries([
    ...fields.map((field): [string, Part] => [field.name, fieldSchema(field, place)]),
    ...(kind ? [[kind[0], oneText(kind[1])] as const] : []),
  ]);
  const isAlwaysRead = ({ readRules, whereRules, conditional }: Attribute): boolean =>
    readRules.length + whereRules.length === 0 && !conditional;
  const required = fields
    .filter((field) => needsValue(draft, field) && (written || isAlwaysRead(field)))
    .map(({ name }) => name);
  return (written ? closed : object)(properties, [...new Set([...required, ...(kind ? [kind[0]] : [])])]);
}

/** A subdocument has a name, because its schema may contain itself. */
function subdocumentSchema(shape: ObjectShape, path: string, place: SchemaContext): Part {
  const { variants } = shape;
  const isMasked = [...shape.fields.values()].some((field) =>
    [...attributesWithin(field)].some(({ altered, computed }) => altered && !computed),
  );
  const name = subdocumentName(shape, path, place) + (place.takesMasks && isMasked ? 'Update' : '');
  const build = (): Part =>
    anyOf([
      ...[...(variants?.shapes ?? [])].map(([value, variant]) =>
        objectSchema(variant, place, variants && [variants.key, value]),
      ),
      objectSchema(shape, place),
    ]);
  return place.draft.components.ref('schemas', name, build, shape);
}

function subdocumentName(
  { fields }: ObjectShape,
  path: string,
  { resource, written }: SchemaContext,
): string {
  // Its fields know where it was first declared, which is the same at each depth.
  const [first] = fields.values();
  const declared = first ? first.path.slice(0, first.path.lastIndexOf('.')) : path;
  return stemOf(resource) + pascalCase(declared) + (written ? 'Input' : '');
}

function shapeSchema(shape: Shape, path: string, place: SchemaContext): Part {
  switch (shape.kind) {
    case 'scalar':
      return scalarSchema(shape, place.written);
    case 'mixed':
      return {};
    case 'array':
      return arrayOf(shapeSchema(shape.item, path, place));
    case 'map':
      return { type: 'object', additionalProperties: shapeSchema(shape.value, path, place) };
    case 'union':
      return anyOf(shape.options.map((option) => shapeSchema(option, path, place)));
    case 'object':
      return shape.subdocument ? subdocumentSchema(shape, path, place) : objectSchema(shape, place);
  }
}

export function fieldSchema(field: Attribute, place: SchemaContext): Part {
  const { shape, schemaType, fallback } = field;
  if (field.count) return { type: 'integer', minimum: 0 };
  if (field.altered && (!place.written || place.takesMasks))
    return { description: 'Worked out by the model, so of any type.' };
  const schema = shapeSchema(shape, field.path, place);
  if (shape.kind === 'object' && !shape.subdocument) return schema;
  // Not `default`, which code generators take to mean that the member is always there.
  const told = place.written && field.readable && shape.kind === 'scalar' && fallback !== undefined;
  const constant = told ? JSON.stringify(absentValue(field, place.draft.canRead)) : '';
  const description = /^[\w ".:+-]+$/.test(constant) ? `The default is \`${constant}\`.` : undefined;
  return { ...(isRequired(schemaType) ? schema : nullable(schema)), description };
}
