/** Resolves the dotted paths of `include` and `withCount`, under the limits and allow-lists. */
import { stepAcross } from '../catalog/paths.js';
import type { Relationship, Resource } from '../catalog/types.js';
import { unknownInclude } from '../catalog/unknown-field.js';
import { apiError, overLimit, quote } from '../errors.js';
import type { IncludeNode } from '../plan/read.js';
import type { ErrorSource } from '../spec.js';
import { disallow, type QueryView } from './allow-list.js';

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

/** The steps of each distinct path, or `undefined` for one that the allow-lists have dropped. */
export function resolvePaths(
  view: QueryView,
  roots: Resource[],
  given: string[],
  source: ErrorSource,
  family = 'include',
): Map<string, Step[] | undefined> {
  const { includeDepth, includePaths } = view.catalog.settings.limits;
  const paths = new Set(given);
  if (paths.size > includePaths)
    throw overLimit(`${family} has ${paths.size} paths`, 'includePaths', includePaths, source);

  const resolved = new Map<string, Step[] | undefined>();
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
    resolved.set(path, isAllowed(view, steps, source) ? steps : undefined);
  }
  return resolved;
}

/** The node of a step among `nodes`, which is added if it is not there yet. */
export function nodeFor(nodes: IncludeNode[], { name, relationships }: Step): IncludeNode {
  const known = nodes.find((node) => node.name === name);
  if (known) return known;
  const node: IncludeNode = {
    name,
    relationships: new Set(relationships),
    filter: undefined,
    sort: [],
    page: undefined,
    parameters: new Map(),
    children: [],
    counted: [],
  };
  nodes.push(node);
  return node;
}
