/** Resolves a dotted name, as `filter` and `sort` take it, to stored data that the caller may see. */
import { scalarFor } from '../bson/scalars.js';
import { withDiscriminators } from '../catalog/discriminators.js';
import {
  allFields,
  findField,
  innerFields,
  isAlwaysShown,
  itemShape,
  namedFiltersOf,
  objectsIn,
  whyNotQueryable,
  type ValuePath,
} from '../catalog/paths.js';
import type { Attribute, Relationship, Resource, Shape } from '../catalog/types.js';
import { readableField, unknownFieldOf } from '../catalog/unknown-field.js';
import { visibleNames, type View } from '../catalog/visibility.js';
import { apiError, overLimit, quote, type JsonApiError } from '../errors.js';
import type { ErrorSource } from '../spec.js';

/** The first step of a dotted name: a relationship and the rest of the name, or a value, which takes the whole name. */
export type Resolved = { relationship: Relationship; rest: string[] } | { value: ValuePath };

function assertQueryable({ canRead }: View, field: Attribute | Relationship, source: ErrorSource): void {
  const reason = whyNotQueryable(field, canRead);
  if (!reason) return;
  const detail = `${quote(field.name)} ${reason}, so it cannot be filtered or sorted on.`;
  throw apiError('invalid_parameter', detail, source);
}

function scalarsOf(shape: Shape): ValuePath['scalars'] {
  if (shape.kind === 'mixed') return 'any';
  const options = shape.kind === 'union' ? shape.options : [shape];
  return options.flatMap((option) => (option.kind === 'scalar' ? option.scalar : []));
}

/** The paths inside a nested object that the caller can read, or `undefined` if that is all of them. */
function shownPartsOf(view: View, shape: Shape, path: string): string[] | undefined {
  if (shape.kind !== 'object' || shape.subdocument) return undefined;
  const stored = [...shape.fields.values()].filter(({ computed }) => !computed);
  const shown = stored.filter((field) => isAlwaysShown(field, view.canRead));
  const parts = shown.map(
    (field) => shownPartsOf(view, field.shape, `${path}.${field.key}`) ?? `${path}.${field.key}`,
  );
  const isWhole = !shape.hasHidden && shown.length === stored.length && !parts.some(Array.isArray);
  return isWhole ? undefined : parts.flat();
}

function resolveValue(view: View, top: Attribute, rest: string[], source: ErrorSource): ValuePath {
  // MongoDB rejects a path that is deeper than its nesting limit of 100.
  const depth = Math.min(view.catalog.settings.limits.jsonDepth, 100);
  if (rest.length >= depth) throw overLimit('The path has too many parts', 'jsonDepth', depth, source);
  const keys = [top.key];
  let { shape, altered: masked } = top;
  let many = false;

  for (const [index, name] of rest.entries()) {
    many ||= shape.kind === 'array';
    shape = itemShape(shape);
    const owner = quote([top.name, ...rest.slice(0, index)].join('.'));
    if (shape.kind === 'map' || (shape.kind === 'mixed' && !shape.custom)) {
      if (name === '' || name.startsWith('$') || name.includes('\0'))
        throw unknownFieldOf(owner, name, [], source);
      if (shape.kind === 'map') shape = shape.value;
    } else {
      // MongoDB does not follow a path into an array of arrays.
      if (shape.kind === 'array') throw unknownFieldOf(owner, name, [], source);
      const candidates = innerFields(shape, name);
      const [field] = candidates;
      if (!field || !candidates.every(view.canRead)) {
        const known = objectsIn(shape).flatMap(({ fields }) => visibleNames(fields.values(), view.canRead));
        throw unknownFieldOf(owner, name, known, source);
      }
      for (const candidate of candidates) assertQueryable(view, candidate, source);
      shape = field.shape;
      masked ||= field.altered;
    }
    keys.push(name);
  }
  const scalars = scalarsOf(itemShape(shape));
  const path = keys.join('.');
  const isArray = shape.kind === 'array' || scalars === 'any';
  return {
    path,
    scalars,
    many: many || isArray,
    isArray,
    inArray: many,
    masked,
    shownParts: shownPartsOf(view, shape, path),
  };
}

/** What else the parameter takes, for the error about an unknown field to suggest. */
function namesBesideFields({ sorts, filters }: Resource, { parameter = '' }: ErrorSource): string[] {
  if (/^(include)?sort\b/i.test(parameter)) return ['id', ...sorts.keys()];
  return /^(include)?filter\b/i.test(parameter) ? ['id', ...filters.keys()] : ['id'];
}

function resolveIn(
  view: View,
  resource: Resource,
  [name = '', ...rest]: string[],
  source: ErrorSource,
): Resolved {
  const field = readableField(view, resource, name, source, () => namesBesideFields(resource, source));
  assertQueryable(view, field, source);
  if ('kind' in field) return { relationship: field, rest };
  const { key: path, count } = field;
  if (!count) return { value: resolveValue(view, field, rest, source) };
  if (rest.length) throw unknownFieldOf(quote(name), rest[0] ?? '', [], source);
  return {
    value: {
      path,
      scalars: [scalarFor(resource.model.base, 'Number') ?? []].flat(),
      many: false,
      masked: false,
      count,
    },
  };
}

export function resolveName(view: View, resource: Resource, names: string[], source: ErrorSource): Resolved {
  if (names.length === 1 && names[0] === 'id')
    return { value: { path: '_id', scalars: [resource.id], many: false, masked: false } };
  if (names[0] === 'id') throw unknownFieldOf('"id"', names[1] ?? '', [], source);
  const resolved = resolveIn(view, resource, names, source);
  // The collection also holds the discriminators, and one of them may hide what the base shows.
  const { path } = findField(resource, names[0] ?? '') ?? {};
  for (const subtype of withDiscriminators(resource).slice(1)) {
    const samePath = allFields(subtype).find((field) => field.path === path);
    const other = resolveIn(view, subtype, [samePath?.name ?? names[0] ?? '', ...names.slice(1)], source);
    if (!('value' in resolved && 'value' in other)) continue;
    resolved.value.masked ||= other.value.masked;
    const { shownParts } = other.value;
    if (shownParts)
      resolved.value.shownParts = shownParts.filter(
        (part) => resolved.value.shownParts?.includes(part) ?? true,
      );
  }
  return resolved;
}

/**
 * Whether an allow-list has a name. Listing the attribute `address` also allows `address.city`, but listing the
 * relationship `author` allows only `author` and `author.id`.
 */
export function isListed(list: readonly string[], resource: Resource, names: string[]): boolean {
  const name = names.join('.');
  return list.some((entry) => {
    if (entry === name || `${entry}.id` === name || entry === `${name}.id`) return true;
    return name.startsWith(`${entry}.`) && endsInAttribute([resource], entry.split('.'));
  });
}

function endsInAttribute(types: Resource[], [name = '', ...rest]: string[]): boolean {
  if (types.some(({ attributes }) => attributes.has(name))) return true;
  const targets = types.flatMap(({ relationships }) => relationships.get(name)?.targets ?? []);
  return rest.length > 0 && endsInAttribute(targets, rest);
}

/**
 * Throws `unknown_field` unless a dotted name resolves for some target type. It runs before a name is disallowed, so
 * that a hidden field gets the same error as a missing one, with or without an allow-list.
 */
export function assertResolves(view: View, resource: Resource, names: string[], source: ErrorSource): void {
  if (namedFiltersOf(resource).includes(names.join('.'))) return;
  const resolved = resolveName(view, resource, names, source);
  if ('value' in resolved || resolved.rest.length === 0) return;
  forEachTarget(resolved.relationship, (target) => {
    assertResolves(view, target, resolved.rest, source);
  });
}

/** Calls `attempt` for each target type of a relationship. `unknown_field` is thrown only if every type throws it. */
export function forEachTarget<T>({ targets }: Relationship, attempt: (target: Resource) => T): T[] {
  const results: T[] = [];
  const failures: unknown[] = [];
  for (const target of targets) {
    try {
      results.push(attempt(target));
    } catch (error) {
      if ((error as Partial<JsonApiError>).code !== 'unknown_field') throw error;
      failures.push(error);
    }
  }
  if (results.length === 0) throw failures[0];
  return results;
}
