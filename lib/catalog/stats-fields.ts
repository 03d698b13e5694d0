/** What the names in the `stats` option lead to, and which of them one caller can use. */
import { isNumeric } from '../bson/numerals.js';
import type { Scalar } from '../bson/types.js';
import { withDiscriminators } from './discriminators.js';
import { allFields, findField, innerFields, isAlwaysShown, itemShape, whyNotQueryable } from './paths.js';
import type { Attribute, Field, Relationship, Resource, Shape, StoredRelationship } from './types.js';
import { fullVisibility, type View } from './visibility.js';

export const measures = ['sum', 'avg', 'min', 'max'] as const;
export type Measure = (typeof measures)[number];

export type StatsList = 'values' | 'groups';

interface Leaf {
  /** The type of the values, or of a relationship's ids. Undefined for a relationship to several types. */
  scalar: Scalar | undefined;
  /** The path holds one value, which is shown whatever else the document has. No array or variant is on the way. */
  direct: boolean;
  /** The fields that the caller has to be able to read. */
  along: Field[];
}

export interface StatsField extends Leaf {
  /** The public name, which may be dotted. */
  name: string;
  /** The path in MongoDB. */
  path: string;
  /** The top-level field that the name starts with. */
  top: Attribute | StoredRelationship;
  /** The same as the type and each of its subtypes has it, with their own defaults and options. */
  topIn: Map<Resource, Attribute | StoredRelationship>;
}

export function canMeasure({ top, scalar }: StatsField, measure: Measure): boolean {
  if ('kind' in top || !scalar) return false;
  return isNumeric(scalar) || (scalar.name === 'Date' && (measure === 'min' || measure === 'max'));
}

export function holdsDates({ top, scalar }: StatsField): boolean {
  return !('kind' in top) && scalar?.name === 'Date';
}

function whyUnusable(field: Attribute | Relationship): string | undefined {
  if (!field.readable) return 'is write-only';
  if ('count' in field && field.count) return 'is computed, not stored';
  const masked = 'altered' in field && field.altered ? 'is masked by a getter or a transform' : undefined;
  return whyNotQueryable(field, fullVisibility) ?? masked;
}

function leafOfRelationship(relationship: Relationship, rest: string[]): Leaf | string {
  if (rest.length) return 'goes through a relationship';
  if (relationship.kind === 'inverse') return 'is an inverse relationship, which is not stored';
  const { within = [], targets } = relationship;
  // Top-level linkage is shown as it is stored, whatever a getter gives.
  const reason = whyUnusable({ ...relationship, altered: false }) ?? within.map(whyUnusable).find(Boolean);
  const scalar = targets.length === 1 ? targets[0]?.id : undefined;
  return reason ?? { scalar, direct: false, along: [relationship, ...within] };
}

function leafOfAttribute(top: Attribute, rest: string[]): Leaf | string {
  const along = [top];
  let shapes = [top.shape];
  let direct = true;
  for (const name of rest) {
    direct &&= shapes.every((shape) => shape.kind === 'map' || (shape.kind === 'object' && !shape.variants));
    shapes = shapes.map(itemShape).flatMap((shape): Shape[] => {
      if (shape.kind === 'map') return /^[^$\0][^\0]*$/.test(name) ? [shape.value] : [];
      if (shape.kind !== 'object') return shape.kind === 'mixed' || shape.kind === 'union' ? [shape] : [];
      const fields = innerFields(shape, name);
      along.push(...fields);
      return fields.map((field) => field.shape);
    });
  }
  if (shapes.length === 0) return 'is not a path that is served';
  const reason = along.map(whyUnusable).find(Boolean);
  if (reason) return reason;
  const scalars = new Set(
    shapes.map(itemShape).map((shape) => (shape.kind === 'scalar' ? shape.scalar : undefined)),
  );
  const [scalar] = scalars;
  if (!scalar || scalars.size > 1) return 'does not hold single values of one type';
  return { scalar, along, direct: direct && shapes.every(({ kind }) => kind === 'scalar') };
}

/** The field of a name in one of the lists. Or else why statistics cannot use it, worded to follow the name. */
export function statsField(resource: Resource, list: StatsList, name: string): StatsField | string {
  const [first = '', ...rest] = name.split('.');
  const top = findField(resource, first);
  if (!top) return first === 'id' ? 'is different for each resource' : 'is not a field of this type';
  const topIn: StatsField['topIn'] = new Map();
  const leaves: Leaf[] = [];
  for (const type of withDiscriminators(resource)) {
    const own = type === resource ? top : allFields(type).find(({ path }) => path === top.path);
    const where = type === resource ? '' : ` in the subtype ${type.model.modelName}`;
    if (!own) return `is hidden${where}`;
    const leaf = 'kind' in own ? leafOfRelationship(own, rest) : leafOfAttribute(own, rest);
    if (typeof leaf === 'string') return leaf + where;
    if ('kind' in own !== 'kind' in top || leaf.scalar !== (leaves[0] ?? leaf).scalar)
      return `has another type${where}`;
    leaves.push(leaf);
    topIn.set(type, own as StatsField['top']);
  }
  const field: StatsField = {
    name,
    path: ['kind' in top ? top.path : top.key, ...rest].join('.'),
    top: top as StatsField['top'],
    topIn,
    scalar: leaves[0]?.scalar,
    direct: leaves.every(({ direct }) => direct),
    along: leaves.flatMap(({ along }) => along),
  };
  return list === 'groups' || canMeasure(field, 'min') ? field : 'holds neither numbers nor dates';
}

/** The fields of a list that the caller reads on every document. */
export function usableStatsFields({ canRead }: View, resource: Resource, list: StatsList): StatsField[] {
  return [...new Set(resource.stats?.[list])]
    .map((name) => statsField(resource, list, name))
    .filter((field) => typeof field !== 'string')
    .filter(({ along }) => along.every((field) => isAlwaysShown(field, canRead)));
}
