/** A write, parsed and checked. Each route that writes makes these, and one executor runs them. */
import type { Json, JsonObject } from '../bson/types.js';
import type { LinkChange } from '../catalog/options.js';
import type { Attribute, Relationship, Resource, StoredRelationship } from '../catalog/types.js';
import type { Selection } from './read.js';
import type { IdAlias } from './url-id.js';

/** A resource that a request names. One of `id`, `lid` and `alias` is set. */
export interface Identifier {
  resource: Resource;
  id?: string;
  lid?: string;
  /** The key or the name that the URL has in place of the id. */
  alias?: IdAlias;
  /** Undefined when the URL names it. */
  pointer?: string;
}

export interface LinkageInput {
  name: string;
  /** A to-one has one or none. */
  identifiers: Identifier[];
  pointer: string;
}

/**
 * A resource object. Its field names are known to exist; its values are checked against the document they
 * change.
 */
export interface ResourceInput {
  resource: Resource;
  id?: string;
  lid?: string;
  attributes: JsonObject;
  relationships: LinkageInput[];
  pointer: string;
  /** The members that the object has, so that an error points at one that exists. */
  has: { attributes: boolean; relationships: boolean };
  /** Where the id stands, if that is not the member `id`. */
  idPointer?: string;
  /** The attributes that come from `find_by` and not from `data`, so that errors point there. */
  borrowed?: { names: string[]; pointer: string };
  /**
   * Set for an operation on a part, which `pointer` then leads to. Until the document is loaded, `attributes` has
   * only what was sent: the `value` as an array of one item, or null for an attribute with a number to increment.
   */
  part?: PartChange;
  /** The position of the part's `value` in its array, so that errors point there. */
  itemIndex?: number;
}

export interface Increment {
  op: 'increment';
  /** `names` is a dotted name, split. It starts with an attribute that is known to exist. */
  amounts: { names: string[]; by: Json; pointer: string }[];
}

export type ItemChange = { names: string[] } & (
  | { op: 'add_item'; value: Json }
  | { op: 'update_item'; item: string | number; value: JsonObject }
  | { op: 'remove_item'; item: string | number }
  | { op: 'remove_item'; value: Json }
);

export type PartChange = Increment | ItemChange;

export type KeyPart =
  | { field: Attribute; value: Json; pointer: string }
  | { relationship: StoredRelationship; linkage: LinkageInput };

export type UpsertKey =
  { by: 'id'; id: string; pointer: string } | { by: 'fields'; parts: KeyPart[]; pointer: string };

interface Common {
  /** What its result shows. */
  selection: Selection;
  /** Where it stands among atomic operations or bulk items. */
  pointer?: string;
  /** It is an item of a bulk route. */
  bulk?: true;
}

export type Operation = Common &
  (
    | { kind: 'create'; data: ResourceInput }
    | { kind: 'update'; target: Identifier; data: ResourceInput }
    /** `PUT`: replaces the attributes, or creates. With `If-None-Match: *`, it `createsOnly`. */
    | { kind: 'replace'; target: Identifier; data: ResourceInput; createsOnly: boolean }
    /** `fresh` is what is created when nothing matches; `data` is patched onto a match if `update` is set. */
    | { kind: 'upsert'; key: UpsertKey; data: ResourceInput; fresh: ResourceInput; update: boolean }
    | { kind: 'delete'; target: Identifier }
    | {
        kind: 'link';
        target: Identifier;
        relationship: Relationship;
        change: LinkChange;
        linkage: LinkageInput;
      }
    | { kind: 'action'; target: Identifier; name: string; body: unknown }
  );

export type OperationOf<Kind extends Operation['kind']> = Extract<Operation, { kind: Kind }>;

export function resourceOf(operation: Operation): Resource {
  return 'data' in operation ? operation.data.resource : operation.target.resource;
}

export function linkagesOf(operation: Operation): LinkageInput[] {
  if (operation.kind === 'link') return [operation.linkage];
  if (operation.kind !== 'upsert') return 'data' in operation ? operation.data.relationships : [];
  const parts = operation.key.by === 'fields' ? operation.key.parts : [];
  return [
    ...operation.fresh.relationships,
    ...parts.flatMap((part) => ('linkage' in part ? part.linkage : [])),
  ];
}
