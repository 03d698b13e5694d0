/** What the store gives back: plain data for `response/` to render. */
import type { JsonObject } from '../bson/types.js';
import { isKindOf } from '../catalog/discriminators.js';
import type { Attribute, Relationship, Resource } from '../catalog/types.js';
import type { StatsMeta } from '../stats-meta.js';
import type { Cursor } from './cursor.js';
import type { LoadedRecord } from './loaded-record.js';
import type { QueryParameters } from './read.js';

/** A resource that exists for the caller, under its own type. */
export interface ResourceRef {
  resource: Resource;
  id: string;
}

/** The fields of a type that a response shows. */
export interface Shown {
  attributes: Attribute[];
  relationships: Relationship[];
}

/** What `withCount` and a shaped include say of one relationship of one resource. */
export interface RelationshipFacts {
  count?: number;
  /** Of an inverse: its linkage is not all of it. */
  partial?: true;
  /** The query that continues a partial linkage on the relationship route. */
  next?: QueryParameters;
  /** Of a stored to-many: the ids that were chosen for `included`, in order. */
  included?: string[];
}

/** A resource with all that is needed to render it. */
export interface Row extends ResourceRef {
  record: LoadedRecord;
  shown: Shown;
  /** Of each relationship that has linkage in this response. */
  linkage: Map<Relationship, ResourceRef[]> | undefined;
  counts?: Map<Attribute, number>;
  facts?: Map<Relationship, RelationshipFacts>;
  /** For a caller who may not read the resource: the attributes that they sent, shown in place of the stored ones. */
  sent?: JsonObject;
}

export interface Compound {
  rows: Row[];
  /** Undefined when no `include` was asked for. */
  included: Row[] | undefined;
}

export interface PageFacts {
  total?: number;
  /** The total is from `estimatedDocumentCount()`. */
  estimated?: boolean;
  hasPrev: boolean;
  hasNext: boolean;
  /** For a cursor page, one for each resource. */
  cursors?: Cursor[];
  /** A range between two cursors did not fit in the page. */
  rangeTruncated?: boolean;
  /** Of the whole list, if they were asked for. */
  stats?: StatsMeta;
}

export interface LinkageResult {
  refs: ResourceRef[];
  included: Row[] | undefined;
  page?: PageFacts;
}

/** The result of one operation. */
export interface Result {
  compound?: Compound;
  /** Whether an upsert or a `PUT` created its resource. */
  created?: boolean;
  /** What the allow-lists dropped from its `params`. */
  ignored?: string[];
}

export function isSameRef(ref: ResourceRef, other: ResourceRef): boolean {
  return (
    ref.id === other.id && (isKindOf(ref.resource, other.resource) || isKindOf(other.resource, ref.resource))
  );
}
