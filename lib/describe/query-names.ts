/** The names that `include`, `fields`, `filter` and `sort` take for a resource. */
import { scalarFor } from '../bson/scalars.js';
import type { Scalar } from '../bson/types.js';
import { withDiscriminators } from '../catalog/discriminators.js';
import {
  allFields,
  allRelationships,
  itemShape,
  needsListing,
  stepAcross,
  whyNotQueryable,
} from '../catalog/paths.js';
import type { Attribute, Relationship, Resource, Shape } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { isMemberName } from '../spec.js';

/** A dotted name that leads to a stored value, or to a relationship, which has no `scalar`. */
export interface QueryField {
  name: string;
  scalar?: Scalar;
  /** For a relationship: the type of its ids, if all its targets have the same one. */
  ids?: Scalar;
  many: boolean;
  masked?: boolean;
}

function valuesIn(
  view: View,
  field: Attribute,
  prefix: string,
  ancestors: Shape[],
  inArray: boolean,
): QueryField[] {
  if (whyNotQueryable(field, view.canRead)) return [];
  const name = prefix + field.name;
  if (field.count)
    return [{ name, scalar: scalarFor(field.count.targets[0].model.base, 'Number'), many: false }];
  const many = inArray || field.shape.kind === 'array';
  const shape = itemShape(field.shape);
  if (shape.kind === 'scalar') return [{ name, scalar: shape.scalar, many, masked: field.altered }];
  if (shape.kind !== 'object' || ancestors.includes(shape)) return [];
  // A nested key can be any text, and these names are shown as Markdown, so only JSON:API member names are listed.
  return [...shape.fields.values()]
    .filter((inner) => isMemberName(inner.name.replace(/^_/, '')))
    .flatMap((inner) => valuesIn(view, inner, `${name}.`, [...ancestors, shape], many));
}

function joinable({ canRead }: View, { relationships }: Resource): Relationship[] {
  return [...relationships.values()].filter((each) => !whyNotQueryable(each, canRead));
}

/** The queryable fields of a resource, without those that one of its discriminators hides. */
export function ownFields(view: View, resource: Resource): QueryField[] {
  const [own = [], ...others] = withDiscriminators(resource).map((each): QueryField[] => [
    { name: 'id', scalar: each.id, many: false },
    ...[...each.attributes.values()].flatMap((field) => valuesIn(view, field, '', [], false)),
    ...joinable(view, each).map(({ name, many, targets }) => {
      const ids = targets.at(0)?.id;
      return { name, many, ids: targets.every(({ id }) => id === ids) ? ids : undefined };
    }),
  ]);
  return own.filter(({ name }) => others.every((fields) => fields.some((field) => field.name === name)));
}

/** What can be queried where there is no allow-list. */
function defaultQueryFields(view: View, resource: Resource): QueryField[] {
  return ownFields(view, resource).filter(({ masked = false }) => !needsListing(view, { masked }));
}

/** The fields that an allow-list entry allows: `address` also allows `address.city`. */
function fieldsFor(view: View, resource: Resource, entry: string): QueryField[] {
  const [first = '', ...rest] = entry.split('.');
  const [target] = joinable(view, resource).find(({ name }) => name === first)?.targets ?? [];
  if (!target || rest.length === 0)
    return ownFields(view, resource).filter(({ name }) => `${name}.`.startsWith(`${entry}.`));
  return fieldsFor(view, target, rest.join('.')).map((field) => ({
    ...field,
    name: `${first}.${field.name}`,
  }));
}

export function filterFields(view: View, resource: Resource): QueryField[] {
  const fields =
    resource.query.filter?.flatMap((entry) => fieldsFor(view, resource, entry)) ??
    defaultQueryFields(view, resource);
  return [...new Map(fields.map((field) => [field.name, field])).values()];
}

/** Without an allow-list, the fields one relationship away, such as `author.name`. */
export function relatedFilterFields(view: View, resource: Resource): QueryField[] {
  const names = resource.query.filter ? [] : ownFields(view, resource).map(({ name }) => name);
  return joinable(view, resource)
    .filter(({ name, targets }) => names.includes(name) && targets.length === 1)
    .flatMap(({ name, targets }) =>
      targets
        .flatMap((target) => filterFields(view, target))
        .map((field) => ({ ...field, name: `${name}.${field.name}` })),
    );
}

/** Each key in each direction that it may be sorted in. */
export function sortKeys(view: View, resource: Resource): string[] {
  const { sort } = resource.query;
  const both = ({ name }: QueryField): string[] => [name, `-${name}`];
  if (!sort) return defaultQueryFields(view, resource).flatMap((field) => (field.scalar ? both(field) : []));
  const keys = sort.flatMap((entry) =>
    entry.startsWith('-')
      ? fieldsFor(view, resource, entry.slice(1)).map(({ name }) => `-${name}`)
      : fieldsFor(view, resource, entry).flatMap(both),
  );
  return [...new Set(keys)];
}

/** The relationships that an include path can start with, on any of the types. */
export function relationshipsOf(view: View, types: Resource[]): Relationship[] {
  return allRelationships(types).filter((each) => view.canRead(each));
}

function canInclude(view: View, types: Resource[], [name, ...rest]: string[]): boolean {
  if (name === undefined) return true;
  const { relationships, targets } = stepAcross(types, name, view.canRead);
  return relationships.length > 0 && canInclude(view, targets, rest);
}

/** The paths of the allow-list with their prefixes, or without an allow-list, the names of the relationships. */
export function includePaths(view: View, resource: Resource): string[] {
  const { include, maxIncludeDepth = Infinity } = resource.query;
  const depth = Math.min(maxIncludeDepth, view.catalog.settings.limits.includeDepth);
  const paths = (include ?? relationshipsOf(view, [resource]).map(({ name }) => name))
    .map((path) => path.split('.'))
    .flatMap((steps) => steps.map((_, index) => steps.slice(0, index + 1)))
    .filter((steps) => steps.length <= depth && canInclude(view, [resource], steps));
  return [...new Set(paths.map((steps) => steps.join('.')))];
}

/** The resource's own to-many relationships that can be included, and so counted and shaped. */
export function toManyIncludes(view: View, resource: Resource): Relationship[] {
  const paths = includePaths(view, resource);
  return [...resource.relationships.values()].filter(({ name, many }) => many && paths.includes(name));
}

export function fieldNames({ canRead }: View, resource: Resource): string[] {
  return allFields(resource)
    .filter((field) => canRead(field) && resource.query.fields?.includes(field.name) !== false)
    .map(({ name }) => name);
}
