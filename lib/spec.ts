/** What JSON:API defines: its documents as types, its media type, and the URIs of its extension and profile. */
import type { StatsMeta } from './stats-meta.js';

export type Meta = Record<string, unknown>;
export type Links = Record<string, string | null>;

export interface ResourceIdentifier {
  type: string;
  id: string;
}

export type Linkage = ResourceIdentifier | ResourceIdentifier[] | null;

export interface RelationshipObject {
  data?: Linkage;
  links?: Links;
  meta?: Meta;
}

export interface ResourceObject<Attributes = Record<string, unknown>> extends ResourceIdentifier {
  attributes: Attributes;
  relationships?: Record<string, RelationshipObject>;
  links?: Links;
  meta?: Meta;
}

export interface DataDocument<Data> {
  jsonapi?: { version: string };
  data: Data;
  included?: ResourceObject[];
  links?: Links;
  meta?: Meta;
}

/** A document with one resource, whose attributes are `T`. */
export type ResourceDocument<T = Record<string, unknown>> = DataDocument<ResourceObject<T>>;

/** A document with a list of resources, whose attributes are `T`. */
export type CollectionDocument<T = Record<string, unknown>> = DataDocument<ResourceObject<T>[]> & {
  meta?: StatsMeta & { page?: { total?: number; estimated?: boolean; rangeTruncated?: boolean } };
};

export interface ErrorSource {
  pointer?: string;
  parameter?: string;
  header?: string;
}

export interface ErrorObject {
  status: string;
  code: string;
  title: string;
  detail: string;
  source?: ErrorSource;
  links?: Links;
  meta?: Meta;
}

export interface ErrorDocument {
  jsonapi?: { version: string };
  errors: ErrorObject[];
}

interface LocalIdentifier {
  type: string;
  id?: string;
  lid?: string;
}

interface InputFields {
  attributes?: object;
  relationships?: Record<string, { data: LocalIdentifier | LocalIdentifier[] | null }>;
}

export interface AtomicOperation {
  op:
    | 'add'
    | 'update'
    | 'remove'
    | 'find_or_create'
    | 'create_or_update'
    | 'update_or_create'
    | 'increment'
    | 'add_item'
    | 'update_item'
    | 'remove_item';
  ref?: LocalIdentifier & { relationship?: string };
  href?: string;
  data?: (LocalIdentifier & InputFields) | LocalIdentifier[] | null;
  find_by?: string[] | 'id' | 'lid' | InputFields;
  /** For `increment`: the amount to add to each field, by its dotted name. A Decimal128 takes a string. */
  by?: Record<string, number | string | bigint>;
  /** For `add_item`, `update_item` and `remove_item`: the dotted name of the array. */
  path?: string;
  /** For `update_item` and `remove_item`: the `_id` of the item, as a string, a number or an ObjectId. */
  item?: string | number | { toJSON(): string };
  /** The item to add, the members to change, or the plain value to remove. */
  value?: unknown;
  params?: {
    include?: string | string[];
    fields?: Record<string, string | string[]>;
    includeFilter?: Record<string, object>;
    includeSort?: Record<string, string | string[]>;
    includePage?: Record<string, { size: number }>;
    withCount?: string | string[];
  };
  meta?: object;
}

/** The body of `POST /operations`. */
export interface AtomicRequest {
  'atomic:operations': AtomicOperation[];
  meta?: object;
}

export interface AtomicResult {
  data?: ResourceObject;
  included?: ResourceObject[];
  meta?: { created?: boolean } & Meta;
}

/** The answer to `POST /operations`: one result for each operation, in order. */
export interface AtomicResponse {
  jsonapi?: { version: string };
  'atomic:results': AtomicResult[];
}

export const jsonApi = 'application/vnd.api+json';
export const atomicExtension = 'https://jsonapi.org/ext/atomic';
export const cursorProfile = 'https://jsonapi.org/profiles/ethanresnick/cursor-pagination';

/** https://jsonapi.org/format/1.1/#document-member-names */
export function isMemberName(name: string): boolean {
  return /^[a-zA-Z\d\u0080-\uffff]([\w\u0080-\uffff -]*[a-zA-Z\d\u0080-\uffff])?$/.test(name);
}
