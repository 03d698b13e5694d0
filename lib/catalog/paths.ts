/** Walks the fields of a resource: along a dotted name, or into the parts of a value. */
import { keyText } from '../bson/scalars.js';
import type { Scalar, Values } from '../bson/types.js';
import type { Attribute, ObjectShape, Relationship, Resource, Shape } from './types.js';
import type { View } from './visibility.js';

/** A field and all the fields inside its value. */
export function attributesWithin(field: Attribute, found = new Set<Attribute>()): Set<Attribute> {
  if (found.has(field)) return found;
  found.add(field);
  for (const shape of objectsIn(field.shape)) {
    for (const inner of shape.fields.values()) attributesWithin(inner, found);
  }
  return found;
}

/** The kinds of object that a value holds, looking through arrays, maps, unions and discriminators. */
export function objectsIn(shape: Shape): ObjectShape[] {
  switch (shape.kind) {
    case 'object':
      return [shape, ...(shape.variants?.shapes.values() ?? [])];
    case 'array':
      return objectsIn(shape.item);
    case 'map':
      return objectsIn(shape.value);
    case 'union':
      return shape.options.flatMap(objectsIn);
    case 'scalar':
    case 'mixed':
      return [];
  }
}

/** The embedded discriminator that a value belongs to, or the shape itself. */
export function variantOf(shape: ObjectShape, values: Values): ObjectShape {
  return shape.variants?.shapes.get(keyText(values[shape.variants.key])) ?? shape;
}

export function visibleRelationships({ canRead }: View, { relationships }: Resource): Relationship[] {
  return [...relationships.values()].filter((relationship) => canRead(relationship));
}

export interface ValuePath {
  /** The path in MongoDB. */
  path: string;
  /** The types it may hold; `any` for Mixed, and none for a value that has parts. */
  scalars: Scalar[] | 'any';
  many: boolean;
  masked: boolean;
  /** Of a nested object with hidden members: the paths in it that the caller reads. */
  shownParts?: string[];
}
