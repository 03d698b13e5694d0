/**
 * Joi schemas for the members that JSON:API defines in a request. Others are ignored, as the specification requires.
 */
import Joi from 'joi';
import type { Json, JsonObject } from '../../bson/types.js';
import { apiError, pointerTo, type JsonApiError } from '../../errors.js';
import type { ShapeFamily } from '../query-string.js';

type Optional<T> = T | null | undefined;

export interface RawResource {
  type: string;
  id: Optional<string>;
  lid: Optional<string>;
  attributes: Optional<JsonObject>;
  relationships: Optional<JsonObject>;
}

export interface RawRef {
  type: string;
  id: Optional<string>;
  lid: Optional<string>;
  relationship: Optional<string>;
}

type Names = string | string[];

export interface RawParams extends Partial<Record<ShapeFamily, Json>> {
  include: Optional<Names>;
  fields: Optional<Record<string, Names>>;
}

export interface RawOperation {
  op: string;
  ref: Optional<RawRef>;
  href: Optional<string>;
  data?: Json;
  find_by?: Json;
  by?: Json;
  path?: Json;
  item?: Json;
  value?: Json;
  params?: Json;
  meta?: Json;
  include?: Json;
  fields?: Json;
}

/** A Joi schema, and the type of the values that pass it. */
export interface Envelope<T> {
  schema: Joi.Schema<T>;
  name: string;
}

const text = Joi.string().allow(null);
const object = Joi.object().allow(null);
const id = text.allow('');
const names = Joi.alternatives(Joi.string().allow(''), Joi.array().items(Joi.string()));

function envelope<T>(name: string, schema: Joi.Schema): Envelope<T> {
  return { name, schema: schema.prefs({ convert: false, errors: { label: false } }) as Joi.Schema<T> };
}

/**
 * An object that allows unknown members. The optional ones are declared as patterns for speed: Joi visits every
 * declared key, even one that is absent.
 */
function members(required: Joi.SchemaMap, optional: Record<string, Joi.Schema>): Joi.ObjectSchema {
  return Object.entries(optional).reduce(
    (schema, [name, member]) => schema.pattern(new RegExp(`^${name}$`), member),
    Joi.object(required).unknown(),
  );
}

const common = { meta: object, links: object, jsonapi: object };
const type = Joi.string().required();

export const envelopes = {
  document: envelope<{ data: Json; included?: Json }>(
    'The document',
    members({ data: Joi.any().required() }, { ...common, included: Joi.array().allow(null) }),
  ),
  atomicDocument: envelope<{ 'atomic:operations': Json[] } & JsonObject>(
    'The document',
    members({ 'atomic:operations': Joi.array().min(1).required() }, common),
  ),
  resource: envelope<RawResource>(
    'A resource object',
    members(
      { type },
      { id, lid: text, attributes: object, relationships: object, links: object, meta: object },
    ),
  ),
  operation: envelope<RawOperation>(
    'An operation',
    members(
      { op: Joi.string().required() },
      { ref: members({ type }, { id, lid: text, relationship: text }).allow(null), href: text, meta: object },
    ),
  ),
  params: envelope<RawParams>(
    'params',
    Joi.object({
      include: names.allow(null),
      fields: Joi.object().pattern(/^@/, Joi.any()).pattern(Joi.string(), names).allow(null),
    })
      .pattern(/^include(Filter|Sort|Page)$/, object)
      .pattern(/^withCount$/, names.allow(null))
      .pattern(/^@/, Joi.any())
      .messages({
        'object.unknown':
          'is not allowed: params has include, fields, includeFilter, includeSort, includePage and withCount',
      }),
  ),
};

export function malformed(detail: string, pointer: string): JsonApiError {
  return apiError('invalid_document', detail, { pointer });
}

/** Validates a value and returns the original. Joi's copy would turn a `__proto__` key into a prototype. */
export function checkEnvelope<T>({ schema, name }: Envelope<T>, value: Json | undefined, pointer: string): T {
  const detail = schema.validate(value ?? null).error?.details[0];
  if (!detail) return value as T;
  const member = detail.path.at(-1);
  // A pointer must lead to something that is in the request, so a missing member is reported at its parent.
  const path = detail.type === 'any.required' ? detail.path.slice(0, -1) : detail.path;
  const subject = member === undefined ? name : `The member "${member}"`;
  throw malformed(`${subject} ${detail.message}.`, path.reduce<string>(pointerTo, pointer));
}
