/** `include` and `fields`, from a query string or an operation's `params`. */
import type { Resource } from '../catalog/types.js';
import { readableField, unknownType } from '../catalog/unknown-field.js';
import { apiError } from '../errors.js';
import { nodesIn, type IncludeNode, type Selection } from '../plan/read.js';
import type { ErrorSource } from '../spec.js';
import { disallow, type QueryView } from './allow-list.js';
import { nodeFor, resolvePaths } from './include-paths.js';
import { parseShapes, type Level, type ShapeInput } from './include-shapes.js';
import { namesIn, shapeFamilies, type Families } from './query-string.js';

export interface SelectionInput {
  include: { paths: string[]; source: ErrorSource } | undefined;
  fields: { type: string; names: string[]; source: ErrorSource }[];
  shapes: ShapeInput | undefined;
}

export const everything: Selection = {
  include: undefined,
  fields: new Map(),
  followed: new Set(),
  source: { parameter: 'include' },
};

function parseFields(view: QueryView, given: SelectionInput['fields']): Selection['fields'] {
  const { byType } = view.catalog;
  const fieldsets: Selection['fields'] = new Map();
  for (const { type, names, source } of given) {
    const resource = byType.get(type);
    if (!resource) throw unknownType(view.catalog, type, source);
    const fieldset = fieldsets.get(resource) ?? new Set();
    fieldsets.set(resource, fieldset);

    // `id` and `type` are in every resource object, so naming them is harmless.
    for (const name of names.filter((each) => each !== 'id' && each !== 'type')) {
      const field = readableField(view, resource, name, source);
      if (resource.query.fields?.includes(name) === false) disallow(view, resource, 'fields', name, source);
      else fieldset.add(field.name);
    }
  }
  return fieldsets;
}

/** `roots` are the types that the primary data may have. */
export function parseSelection(
  view: QueryView,
  roots: Resource[],
  { include, fields, shapes }: SelectionInput,
): Selection {
  if (!include && fields.length === 0 && !shapes) return everything;
  const root: Level = { children: [], counted: [] };
  const paths = include && resolvePaths(view, roots, include.paths, include.source);
  for (const steps of paths?.values() ?? [])
    steps?.reduce((level, step) => nodeFor(level.children, step), root);
  if (shapes) parseShapes(view, roots, root, [...(paths?.keys() ?? [])], shapes);
  return {
    include: include && root.children,
    counted: root.counted,
    followed: new Set(nodesIn(root.children, root.counted).flatMap((node) => [...node.relationships])),
    fields: parseFields(view, fields),
    source: include?.source ?? shapes?.sourceOf('withCount') ?? everything.source,
  };
}

/** Names given as an array, a comma list or both. */
export function splitNames(names: string | readonly string[]): string[] {
  return [names].flat().flatMap((each) => (each ? each.split(',') : []));
}

export function selectionInQuery(families: Families): SelectionInput {
  const { include, fields } = families;
  const isShaped = shapeFamilies.some((family) => families[family].length);
  return {
    shapes: isShaped ? { families, sourceOf: (parameter) => ({ parameter }) } : undefined,
    include: include[0] && {
      paths: include.flatMap((parameter) => namesIn(parameter, 0, 'include=a.b,c')),
      source: { parameter: 'include' },
    },
    fields: fields.map((parameter) => ({
      names: namesIn(parameter, 1, 'fields[type]=a,b'),
      type: parameter.segments[0] ?? '',
      source: { parameter: parameter.name },
    })),
  };
}

/** Throws if a read could return a type that has `requireFields`, and the query has no `fields[type]` for it. */
export function requireFields(roots: Resource[], { include = [], fields }: Selection): void {
  const typesIn = (nodes: IncludeNode[]): Resource[] =>
    nodes.flatMap((node) => [
      ...[...node.relationships].flatMap(({ targets }) => targets),
      ...typesIn(node.children),
    ]);
  const types = [...roots, ...typesIn(include)];
  const subtypes: Resource[] = [];
  for (const type of types) subtypes.push(...type.subtypes.values());
  const lacksFields = (resource: Resource): boolean =>
    Boolean(resource.query.requireFields) && !fields.has(resource);
  const lacking = types.find(lacksFields) ?? subtypes.find(lacksFields);
  if (!lacking) return;
  const parameter = `fields[${lacking.type}]`;
  throw apiError('invalid_parameter', `Name the fields to return, as in ${parameter}=a,b.`, { parameter });
}
