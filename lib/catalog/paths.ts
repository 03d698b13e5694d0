/** Walks the fields of a resource: along a dotted name, or into the parts of a value. */
import { keyText } from '../bson/scalars.js';
import type { Values } from '../bson/types.js';
import type { Attribute, ObjectShape, Shape } from './types.js';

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
