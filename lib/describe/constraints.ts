/** What a model's validators demand of a value, as far as that can be told without running them. */
import type { SchemaType } from 'mongoose';
import type { Attribute, Field, Resource } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { isSettable } from '../catalog/writable.js';
import { isConditional, typeChain, typeInternals } from '../mongoose/schema.js';

export interface Constraints {
  choices: unknown[] | undefined;
  /** Of a number, or of a date in milliseconds. */
  min: number | undefined;
  max: number | undefined;
  minLength: number | undefined;
  maxLength: number | undefined;
  patterns: RegExp[];
}

const builtIn = new Set(['required', 'enum', 'min', 'max', 'minlength', 'maxlength', 'regexp']);

export function isRequired(type: SchemaType | undefined): boolean {
  return type?.isRequired === true && !isConditional(type);
}

export function constraintsOf(type: SchemaType): Constraints {
  const { validators } = typeInternals(type);
  const settings = (name: string, key = name): unknown[] =>
    validators.filter((validator) => validator.type === name).map((validator) => validator[key]);
  const bound = (name: string): number | undefined =>
    settings(name)
      .map(Number)
      .find((value) => Number.isFinite(value));
  return {
    choices: settings('enum', 'enumValues').find((values) => Array.isArray(values)),
    min: bound('min'),
    max: bound('max'),
    // Mongoose's `required` rejects an empty string.
    minLength: bound('minlength') ?? (type.instance === 'String' && isRequired(type) ? 1 : undefined),
    maxLength: bound('maxlength'),
    patterns: settings('regexp').filter((pattern) => pattern instanceof RegExp),
  };
}

export function hasCustomValidator({ schemaType }: Field): boolean {
  const validators = schemaType
    ? typeChain(schemaType).flatMap((type) => typeInternals(type).validators)
    : [];
  return validators.some(({ type }) => !builtIn.has(type ?? ''));
}

/** Whether a new document is invalid unless the client gives this field. */
export function needsValue(
  view: View,
  field: Field & Partial<Attribute> & { within?: Attribute[] },
): boolean {
  const { schemaType, shape, within } = field;
  if (within) return within.every((each) => needsValue(view, each));
  if (!isSettable(view, field, 'create')) return false;
  if (shape?.kind === 'object' && !shape.subdocument)
    return [...shape.fields.values()].some((inner) => needsValue(view, inner));
  return (
    schemaType !== undefined && isRequired(schemaType) && typeInternals(schemaType).defaultValue === undefined
  );
}

/** Whether an attribute is set through another field: it is the `refPath` of a relationship, or an alias. */
export function isImplied({ attributes, relationships }: Resource, field: Attribute): boolean {
  return (
    [...relationships.values()].some((each) => each.kind === 'stored' && each.refPath === field.path) ||
    [...attributes.values()].find(({ key }) => key === field.key) !== field
  );
}
