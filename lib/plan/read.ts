/** A read, parsed and checked: plain data for the store to run and the response to follow. */
import type { Expression } from '../bson/expressions.js';
import type { Point } from '../bson/geo.js';
import type { Filter } from '../bson/types.js';
import type { InverseRelationship, Relationship, Resource, ScalarFilter } from '../catalog/types.js';
import type { ErrorObject, ErrorSource } from '../spec.js';
import type { Cursor } from './cursor.js';

/** What a read asks of one type. A read is a tree of these: the primary data, and a node for each include. */
export interface ReadNode {
  filter: Condition | undefined;
  /** Empty for the default order. */
  sort: SortKey[];
  /** Undefined for all the matches. */
  page: OffsetPage | CursorPage | undefined;
}

/** A node with no filter, sort or page. */
export const allMatches: ReadNode = { filter: undefined, sort: [], page: undefined };

export interface IncludeNode extends ReadNode {
  name: string;
  /** One for each type at this level that has a relationship of that name. */
  relationships: Set<Relationship>;
  children: IncludeNode[];
  /** What `withCount` names at the next level. Those that are included too are also `children`. */
  counted: IncludeNode[];
  /** The `includeFilter` and `includeSort` of this path, as the parameters of its relationship route. */
  parameters: QueryParameters;
}

/** Whether `includeFilter`, `includeSort` or `includePage` applies to a node. */
export function isShaped({ filter, sort, page }: ReadNode): boolean {
  return filter !== undefined || sort.length > 0 || page !== undefined;
}

/** The included and the counted nodes, at any level. */
export function nodesIn(children: IncludeNode[] = [], counted: IncludeNode[] = []): IncludeNode[] {
  return [...new Set([...children, ...counted])].flatMap((node) => [
    node,
    ...nodesIn(node.children, node.counted),
  ]);
}

/** What a response shows of its resources: `include`, `withCount` and `fields`. */
export interface Selection {
  /** Undefined when nothing was asked for, and empty for `include=`. */
  include: IncludeNode[] | undefined;
  /** What `withCount` names on the primary data. */
  counted?: IncludeNode[];
  fields: Map<Resource, Set<string>>;
  /** Each relationship in `include` and `withCount`, at any level. */
  followed: Set<Relationship>;
  /** Where `include` stands in the request. */
  source: ErrorSource;
  /** Of an operation's `params`: what the allow-lists dropped. */
  ignored?: string[];
}

export type Comparison = 'in' | 'nin' | 'gt' | 'gte' | 'lt' | 'lte' | 'all';

export interface CountComparison {
  comparison: Exclude<Comparison, 'all'>;
  values: number[];
}

export type Condition =
  | { kind: 'and' | 'or'; of: Condition[] }
  | { kind: 'not'; of: Condition }
  | {
      kind: 'compare';
      path: string;
      comparison: Comparison;
      values: unknown[];
      parameter: string;
      /** The values skip the schema's setters. */ verbatim?: boolean;
    }
  /**
   * The `_id` is one of these texts, which do not fit the schema's type. Each comes with its error for when no
   * document has it.
   */
  | { kind: 'foreignIds'; resource: Resource; ids: Map<string, ErrorObject> }
  | { kind: 'pattern'; path: string; pattern: RegExp; parameter: string }
  /** A MongoDB filter that is sent as it is: it is not cast, and no setter runs on it. */
  | { kind: 'match'; filter: Filter }
  /** One item of the array at `path` meets all the conditions. `ofValues` means that they are on the item itself. */
  | { kind: 'item'; path: string; ofValues: boolean; of: Condition[]; parameter: string }
  /** A filter from the resource's `filters` option, which is asked with `value`. */
  | {
      kind: 'named';
      resource: Resource;
      name: string;
      filter: ScalarFilter;
      value: unknown;
      parameter: string;
    }
  | { kind: 'search'; resource: Resource; text: string; parameter: string }
  | { kind: 'near'; path: string; centre: Point; metres: number; masked: boolean }
  /** The relationship holds one of the ids, or with no `ids`, anything. */
  | { kind: 'linked'; relationship: Relationship; ids?: string[]; parameter: string }
  /** Compares the value of a count virtual. */
  | (CountComparison & { kind: 'count'; relationship: InverseRelationship; parameter: string })
  | { kind: 'related'; relationship: Relationship; target: Resource; where: Condition; parameter: string };

export interface SortKey {
  /** The relationships that lead to the resource which has `path`. */
  through: { relationship: Relationship; target: Resource }[];
  path: string;
  descending: boolean;
  /** Set if `path` is a count virtual. */
  count?: { relationship: InverseRelationship };
  /** Set if MongoDB works the value out, and `path` is only its name. */
  computed?: { expression: Expression; isTextScore?: true };
  /** It may hold text, whose order depends on the collation. */
  text: boolean;
  /** It may hold several values. */
  many: boolean;
  /** Its stored value is not the one shown, so a cursor must not carry it. */
  masked: boolean;
}

export interface OffsetPage {
  style: 'number' | 'offset';
  size: number;
  offset: number;
}

export interface CursorPage {
  style: 'cursor';
  size: number;
  after?: Cursor;
  before?: Cursor;
  /** The page ends at `before`, or with none, at the end of the list. */
  backward: boolean;
  /** The sort as text, which goes into the checksum of each cursor. */
  signature: string;
}

/** The root of a read that is paged. */
export interface ListPlan extends ReadNode {
  page: OffsetPage | CursorPage;
}

/** The parameters of a query string, each with its values in order. */
export type QueryParameters = Map<string, string[]>;

/** A condition and all those inside it, in the order of the request. */
export function conditionsIn(condition: Condition | undefined): Condition[] {
  if (!condition) return [];
  const inner =
    condition.kind === 'related' ? [condition.where] : 'of' in condition ? [condition.of].flat() : [];
  return [condition, ...inner.flatMap(conditionsIn)];
}

/** The conditions that each match meets: those outside any `or` and `not`. */
export function requiredConditions(condition: Condition | undefined): Condition[] {
  if (condition?.kind === 'and') return condition.of.flatMap(requiredConditions);
  return condition ? [condition] : [];
}
