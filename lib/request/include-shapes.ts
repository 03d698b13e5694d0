/** `includeFilter`, `includeSort`, `includePage` and `withCount`, which add to the nodes of an include tree. */
import { isWithin } from '../bson/json.js';
import type { Relationship, Resource } from '../catalog/types.js';
import { apiError, apiErrorOf, JsonApiError, quote } from '../errors.js';
import { nodesIn, type IncludeNode } from '../plan/read.js';
import type { ErrorSource } from '../spec.js';
import type { QueryView } from './allow-list.js';
import { parseFilter } from './filter.js';
import { nodeFor, resolvePaths } from './include-paths.js';
import { parsePage } from './page.js';
import { namesIn, type Families, type Parameter, type ShapeFamily } from './query-string.js';
import { defaultSortOf, parseSort } from './sort.js';

export interface ShapeInput {
  families: Pick<Families, ShapeFamily>;
  /** Where the parameter of this name stands in the request. */
  sourceOf(parameter: string): ErrorSource;
}

/** The primary data, or a node. */
export type Level = Pick<IncludeNode, 'children' | 'counted'>;

const invalid = (detail: string, parameter: string): JsonApiError =>
  apiError('invalid_parameter', detail, { parameter });

/** Runs a parser whose errors name a parameter, and gives each of them another source. */
function withSource<T>(sourceOf: ShapeInput['sourceOf'], parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof JsonApiError)) throw error;
    const errors = error.errors.map((each) => ({ ...each, source: sourceOf(each.source?.parameter ?? '') }));
    throw apiErrorOf(errors, error);
  }
}

function includedAt(root: Level, names: string[]): Level | undefined {
  return names.reduce<Level | undefined>(
    (level, name) => level?.children.find((each) => each.name === name),
    root,
  );
}

function assertToMany(relationships: Iterable<Relationship>, path: string, parameter: string): void {
  if ([...relationships].some(({ many }) => !many))
    throw invalid(`${quote(path)} ends in a to-one, and only a to-many is shaped or counted.`, parameter);
}

/** Gives the paths that the allow-lists have dropped. */
function parseCounts(view: QueryView, roots: Resource[], root: Level, parameters: Parameter[]): string[] {
  const given = parameters.flatMap((parameter) => namesIn(parameter, 0, 'withCount=a,b.c'));
  const paths = resolvePaths(view, roots, given, { parameter: 'withCount' }, 'withCount');
  for (const [path, steps] of paths) {
    const step = steps?.at(-1);
    if (!step) continue;
    assertToMany(step.relationships, path, 'withCount');
    const owner = path.split('.').slice(0, -1);
    const level = includedAt(root, owner);
    if (!level)
      throw invalid(
        `The count of ${quote(path)} goes on ${quote(owner.join('.'))}, which is not in include.`,
        'withCount',
      );
    level.counted.push(level.children.find(({ name }) => name === step.name) ?? nodeFor([], step));
  }
  return [...paths].flatMap(([path, steps]) => (steps ? [] : path));
}

type Shaper = (view: QueryView, node: IncludeNode, target: Resource, parameters: Parameter[]) => void;

const brackets = (segments: string[]): string => segments.map((segment) => `[${segment}]`).join('');

/** Each is given the parameters of one path, without that path in their segments. */
const shapers: Record<Exclude<ShapeFamily, 'withCount'>, Shaper> = {
  includeFilter(view, node, target, parameters) {
    node.filter = parseFilter(view, target, parameters);
    for (const { segments, values } of parameters) node.parameters.set(`filter${brackets(segments)}`, values);
  },
  includeSort(view, node, target, parameters) {
    const sourceOf = (): ErrorSource => ({ parameter: parameters[0]?.name });
    node.sort = withSource(sourceOf, () => parseSort(view, target, parameters, node.filter));
    node.parameters.set('sort', [parameters.flatMap(({ values }) => values).join()]);
  },
  includePage(view, node, target, parameters) {
    const other = parameters.find(({ segments }) => segments.join() !== 'size');
    if (other)
      throw invalid('An include is paged only by its size, as in includePage[comments][size]=3.', other.name);
    const sourceOf = (): ErrorSource => ({ parameter: parameters[0]?.name });
    const pagination = { ...view.catalog.settings.pagination, style: 'number' } as const;
    node.page = withSource(sourceOf, () => parsePage(parameters, target, [], 'id', pagination));
    // `links.next` continues on the relationship route, which has the default order.
    if (node.sort.length === 0) node.sort = defaultSortOf(view, target, [...node.relationships]);
  },
};

function byPath(parameters: Parameter[]): Map<string, [Parameter, ...Parameter[]]> {
  const groups = new Map<string, [Parameter, ...Parameter[]]>();
  for (const {
    name,
    values,
    segments: [path, ...segments],
  } of parameters) {
    if (!path) throw invalid(`${quote(name)} needs an include path in its first brackets.`, name);
    const group = groups.get(path);
    if (group) group.push({ name, values, segments });
    else groups.set(path, [{ name, values, segments }]);
  }
  return groups;
}

/** `dropped` are the paths that the allow-lists have left out, whose shapes are ignored with them. */
function applyShapes(
  view: QueryView,
  root: Level,
  dropped: string[],
  families: ShapeInput['families'],
): void {
  for (const family of ['includeFilter', 'includeSort', 'includePage'] as const) {
    for (const [path, parameters] of byPath(families[family])) {
      const [{ name: parameter }] = parameters;
      const names = path.split('.');
      const { children = [], counted = [] } = includedAt(root, names.slice(0, -1)) ?? {};
      const isFilter = family === 'includeFilter';
      const node = [...children, ...(isFilter ? counted : [])].find(({ name }) => name === names.at(-1));
      if (!node && dropped.some((each) => isWithin(each, path))) continue;
      if (!node)
        throw invalid(`${quote(path)} is not in include${isFilter ? ' or withCount' : ''}.`, parameter);

      assertToMany(node.relationships, path, parameter);
      const [target, other] = new Set([...node.relationships].flatMap(({ targets }) => targets));
      if (!target || other)
        throw invalid(
          `${quote(path)} leads to several types, so it cannot be filtered, sorted or paged.`,
          parameter,
        );
      shapers[family](view, node, target, parameters);
    }
  }
}

/** A resource has one linkage and one count for each relationship, however many paths reach it. */
function assertOneShape(
  nodes: IncludeNode[],
  shapeOf: (node: IncludeNode) => unknown[],
  parameter: string,
): void {
  const shapes = new Map<Relationship, string>();
  for (const node of nodes) {
    const shape = JSON.stringify(shapeOf(node));
    for (const relationship of node.relationships) {
      if ((shapes.get(relationship) ?? shape) !== shape)
        throw invalid(
          `Two paths end in ${quote(node.name)} and shape it differently. Give both the same parameters.`,
          parameter,
        );
      shapes.set(relationship, shape);
    }
  }
}

/** `included` are the paths of `include` as they were given, from which the tree at `root` has been made. */
export function parseShapes(
  view: QueryView,
  roots: Resource[],
  root: Level,
  included: string[],
  input: ShapeInput,
): void {
  const { families } = input;
  withSource(
    (parameter) => input.sourceOf(parameter),
    () => {
      const dropped = parseCounts(view, roots, root, families.withCount);
      applyShapes(view, root, [...included, ...dropped], families);

      const [first] = [...families.includeFilter, ...families.includeSort, ...families.includePage];
      if (!first) return;
      const levels = [root, ...nodesIn(root.children)];
      const sorted = ({ parameters }: IncludeNode): [string, string[]][] => [...parameters].sort();
      assertOneShape(
        levels.flatMap(({ children }) => children),
        (node) => [sorted(node), node.page?.size],
        first.name,
      );
      assertOneShape(
        levels.flatMap(({ counted }) => counted),
        (node) => sorted(node).filter(([name]) => name !== 'sort'),
        first.name,
      );
    },
  );
}
