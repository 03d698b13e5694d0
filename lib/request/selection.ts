/** `include` and `fields`, from a query string or an operation's `params`. */
import { stepAcross } from '../catalog/paths.js';
import type { Relationship, Resource } from '../catalog/types.js';
import { readableField, unknownInclude, unknownType } from '../catalog/unknown-field.js';
import { apiError, overLimit, quote } from '../errors.js';
import { allMatches, type IncludeNode, type Selection } from '../plan/read.js';
import type { ErrorSource } from '../spec.js';
import { disallow, type QueryView } from './allow-list.js';
import { namesIn, type Families } from './query-string.js';

export interface SelectionInput {
  include: { paths: string[]; source: ErrorSource } | undefined;
  fields: { type: string; names: string[]; source: ErrorSource }[];
}

export const everything: Selection = {
  include: undefined,
  fields: new Map(),
  followed: new Set(),
  source: { parameter: 'include' },
};

interface Step {
  name: string;
  owners: Resource[];
  relationships: Relationship[];
}

function stepsOf(view: QueryView, roots: Resource[], path: string, source: ErrorSource): Step[] {
  let types = roots;
  return path.split('.').map((name) => {
    const owners = types;
    const { relationships, targets } = stepAcross(owners, name, view.canRead);
    if (relationships.length === 0) throw unknownInclude(view, owners, name, source);
    types = targets;
    return { name, owners, relationships };
  });
}

/**
 * The `query.include` of the first type on the path that has one decides on the rest of the path. Allowing
 * `author.company` also allows `author`.
 */
function isAllowed(view: QueryView, steps: Step[], source: ErrorSource): boolean {
  const index = steps.findIndex(({ owners }) => owners.some(({ query }) => query.include));
  const names = steps.map(({ name }) => name);
  const rest = `${names.slice(index).join('.')}.`;
  const disallowing = steps[index]?.owners.find(({ query }) =>
    query.include?.every((path) => !`${path}.`.startsWith(rest)),
  );
  if (disallowing) disallow(view, disallowing, 'include', names.join('.'), source);
  return !disallowing;
}

function parseInclude(
  view: QueryView,
  roots: Resource[],
  given: string[],
  source: ErrorSource,
): IncludeNode[] {
  const { includeDepth, includePaths } = view.catalog.settings.limits;
  const paths = new Set(given);
  if (paths.size > includePaths)
    throw overLimit(`include has ${paths.size} paths`, 'includePaths', includePaths, source);

  const tree: IncludeNode[] = [];
  for (const path of paths) {
    const depth = path.split('.').length;
    if (depth > includeDepth)
      throw overLimit(`${quote(path)} is ${depth} levels deep`, 'includeDepth', includeDepth, source);
    const steps = stepsOf(view, roots, path, source);
    const limited = roots.find(({ query }) => depth > (query.maxIncludeDepth ?? Infinity));
    if (limited) {
      const max = limited.query.maxIncludeDepth;
      const detail = `${quote(path)} is too deep: "${limited.type}" includes ${String(max)} levels at most (maxIncludeDepth).`;
      throw apiError('limit_exceeded', detail, source, { limit: 'maxIncludeDepth', max });
    }
    if (!isAllowed(view, steps, source)) continue;

    let level = tree;
    for (const { name, relationships } of steps) {
      let node = level.find((other) => other.name === name);
      if (!node)
        level.push((node = { ...allMatches, name, relationships: new Set(relationships), children: [] }));
      level = node.children;
    }
  }
  return tree;
}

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

function relationshipsIn(nodes: IncludeNode[]): Relationship[] {
  return nodes.flatMap((node) => [...node.relationships, ...relationshipsIn(node.children)]);
}

/** `roots` are the types that the primary data may have. */
export function parseSelection(
  view: QueryView,
  roots: Resource[],
  { include, fields }: SelectionInput,
): Selection {
  if (!include && fields.length === 0) return everything;
  const tree = include && parseInclude(view, roots, include.paths, include.source);
  return {
    include: tree,
    followed: new Set(relationshipsIn(tree ?? [])),
    fields: parseFields(view, fields),
    source: include?.source ?? everything.source,
  };
}

/** Names given as an array, a comma list or both. */
export function splitNames(names: string | readonly string[]): string[] {
  return [names].flat().flatMap((each) => (each ? each.split(',') : []));
}

export function selectionInQuery({ include, fields }: Families): SelectionInput {
  return {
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
export function requireFields(roots: Resource[], { followed, fields }: Selection): void {
  const types = roots.slice();
  for (const { targets } of followed) types.push(...targets);
  const subtypes: Resource[] = [];
  for (const type of types) subtypes.push(...type.subtypes.values());
  const lacksFields = (resource: Resource): boolean =>
    Boolean(resource.query.requireFields) && !fields.has(resource);
  const lacking = types.find(lacksFields) ?? subtypes.find(lacksFields);
  if (!lacking) return;
  const parameter = `fields[${lacking.type}]`;
  throw apiError('invalid_parameter', `Name the fields to return, as in ${parameter}=a,b.`, { parameter });
}
