/** The steps that every walk along a dotted name shares: to a field, across a relationship, and into a value. */
import { keyText } from '../bson/scalars.js';
import type { Scalar, Values } from '../bson/types.js';
import { withDiscriminators } from './discriminators.js';
import type {
  Attribute,
  Field,
  InverseRelationship,
  Location,
  ObjectShape,
  Relationship,
  Resource,
  Shape,
} from './types.js';
import { isLimited, type FieldVisibility, type View } from './visibility.js';

/** A field and all the fields inside its value. */
export function attributesWithin(field: Attribute, found = new Set<Attribute>()): Set<Attribute> {
  if (found.has(field)) return found;
  found.add(field);
  for (const shape of objectsIn(field.shape)) {
    for (const inner of shape.fields.values()) attributesWithin(inner, found);
  }
  return found;
}

/** The object shapes in a value, looking through arrays, maps, unions and embedded discriminators. */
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

/** The stored value that a dotted name in `filter` or `sort` leads to. */
export interface ValuePath {
  /** The path in MongoDB. */
  path: string;
  /** The types that it may hold: `any` for Mixed, and none for an object or a map. */
  scalars: Scalar[] | 'any';
  many: boolean;
  /** It is an array itself, or Mixed. */
  isArray?: boolean;
  /** It lies inside an array. */
  inArray?: boolean;
  /** Set for `near` and `within`, if it has a geospatial index. */
  location?: Location;
  /** `toJSON` shows something other than the stored value. */
  masked: boolean;
  /** For a nested object with hidden fields: the paths in it that the caller can read. */
  shownParts?: string[];
  /** For a count virtual, which is not stored: what it counts. */
  count?: InverseRelationship;
}

/** The attributes of a type, then its relationships. */
export function allFields({ attributes, relationships }: Resource): (Attribute | Relationship)[] {
  return [...attributes.values(), ...relationships.values()];
}

export function findField(
  { attributes, relationships }: Resource,
  name: string,
): Attribute | Relationship | undefined {
  return attributes.get(name) ?? relationships.get(name);
}

/** The parts of the dotted name that clients write for a schema path. Undefined if it starts at no attribute. */
export function publicNamesOf({ attributes }: Resource, path: string): string[] | undefined {
  const [key, ...rest] = path.split('.');
  const name = key === '_id' ? 'id' : [...attributes.values()].find((each) => each.key === key)?.name;
  return name === undefined ? undefined : [name, ...rest];
}

/** What `filter` takes for a type besides its fields. */
export function namedFiltersOf({ filters, textIndex }: Resource): string[] {
  return [...filters.keys(), ...(textIndex ? ['search'] : [])];
}

/** Whether a name is a sort whose values MongoDB works out from the list's filter. */
export function isComputedSort(resource: Resource, name: string): boolean {
  if (name === 'relevance') return resource.textIndex !== undefined;
  return name === 'distance' && resource.locations.size > 0 && !findField(resource, name);
}

/** What `sort` takes for a type besides its fields. */
export function namedSortsOf(resource: Resource): string[] {
  const computed = ['relevance', 'distance'].filter((name) => isComputedSort(resource, name));
  return [...resource.sorts.keys(), ...computed];
}

/** The relationships of some types and of their discriminators. */
export function allRelationships(types: Resource[]): Relationship[] {
  return types.flatMap(withDiscriminators).flatMap(({ relationships }) => [...relationships.values()]);
}

/**
 * One step across a relationship, from any of `types` or their discriminators. It gives each relationship of that
 * name that passes `canRead`, and the types that those lead to.
 */
export function stepAcross(
  types: Resource[],
  name: string,
  canRead: FieldVisibility = () => true,
): { relationships: Relationship[]; targets: Resource[] } {
  const relationships = allRelationships(types).filter((each) => each.name === name && canRead(each));
  return { relationships, targets: [...new Set(relationships.flatMap(({ targets }) => targets))] };
}

/** The shape of an array's items, or the shape itself. As in MongoDB, one step of a path passes one array. */
export function itemShape(shape: Shape): Shape {
  return shape.kind === 'array' ? shape.item : shape;
}

/** The fields of one name directly inside a value. Embedded discriminators and unions can have several. */
export function innerFields(shape: Shape, name: string): Attribute[] {
  return objectsIn(shape).flatMap(({ fields }) => fields.get(name) ?? []);
}

/** Whether the caller reads a field on every document: no `toJSON` transform or `readableWhere` rule removes it. */
export function isAlwaysShown(field: Field, canRead: FieldVisibility): boolean {
  return canRead(field) && !field.conditional && !isLimited(field, canRead);
}

/** Why a field cannot be filtered or sorted on, worded to follow its name, or `undefined` if it can. */
export function whyNotQueryable(
  field: Attribute | Relationship,
  canRead: FieldVisibility,
): string | undefined {
  // Otherwise a filter would reveal the values that the response withholds.
  if (!isAlwaysShown(field, canRead)) return 'is not shown for every resource';
  const joined = 'kind' in field ? field : field.count;
  if (!joined) return 'computed' in field && field.computed ? 'is computed, not stored' : undefined;
  const perDocument = joined.kind === 'stored' ? joined.dynamicRef : typeof joined.match === 'function';
  return perDocument ? 'is worked out for each resource' : undefined;
}

/** Under `strict`, a masked field (one that `toJSON` alters) can be queried only if an allow-list names it. */
export function needsListing({ catalog }: View, { masked }: { masked: boolean }): boolean {
  return masked && catalog.settings.strict;
}
