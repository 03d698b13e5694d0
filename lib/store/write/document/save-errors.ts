/**
 * Turns the errors of validating and saving into errors that point into the request and reveal nothing
 * hidden.
 */
import { isJsonObject, own } from '../../../bson/json.js';
import { keyText } from '../../../bson/scalars.js';
import type { Json } from '../../../bson/types.js';
import { innerFields, objectsIn } from '../../../catalog/paths.js';
import type { Attribute, Field, Resource, Shape } from '../../../catalog/types.js';
import { isKnown, type FieldVisibility } from '../../../catalog/visibility.js';
import { apiError, apiErrorOf, errorObject, JsonApiError, pointerTo, quote } from '../../../errors.js';
import { brokenRulesOf } from '../../../mongoose/collection-validator.js';
import {
  duplicateKeyOf,
  isBadLocation,
  isDatabaseFailure,
  isRejectedByCollection,
  isTooLarge,
  pathErrorsOf,
  type PathError,
} from '../../../mongoose/errors.js';
import { collectionNameOf, indexKeysOf } from '../../../mongoose/schema.js';
import type { ResourceInput } from '../../../plan/operation.js';
import type { ErrorObject } from '../../../spec.js';

/** A schema path as a place in the request. `name` is undefined if the path is hidden from the caller. */
interface Located {
  /** The pointer to the value, or if the request lacks it, to the nearest member that it has. */
  pointer: string | undefined;
  name?: string;
  given?: boolean;
  /** A message about it could quote a stored value that the caller does not read. */
  sensitive?: boolean;
}

const isSensitive = (field: Field & Partial<Attribute>): boolean =>
  !field.readable || field.conditional || (field.altered ?? false);

function parentOf(
  data: ResourceInput | undefined,
  place: 'attributes' | 'relationships',
): string | undefined {
  return data?.has[place] ? `${data.pointer}/${place}` : data?.pointer;
}

/** The shape one key further in, and the field there if the key is one. */
function step(shape: Shape, key: string): { shape: Shape; field?: Attribute } | undefined {
  if (shape.kind === 'array' && /^\d+$/.test(key)) return { shape: shape.item };
  if (shape.kind === 'map') return { shape: shape.value };
  if (shape.kind === 'mixed') return { shape };
  const [field] = innerFields(shape, key);
  return field && { shape: field.shape, field };
}

function locateValue(
  top: Attribute,
  keys: string[],
  data: ResourceInput | undefined,
  canRead: FieldVisibility,
): Located {
  let value: Json | undefined = data && own(data.attributes, top.name);
  const base = data?.borrowed?.names.includes(top.name)
    ? data.borrowed.pointer
    : parentOf(data, 'attributes');
  let pointer = value === undefined || base === undefined ? base : pointerTo(base, top.name);
  let { shape } = top;
  let sensitive = isSensitive(top);
  for (const key of keys) {
    const next = step(shape, key);
    if (!next || (next.field && !isKnown(next.field, canRead))) return { pointer: data?.pointer };
    ({ shape } = next);
    sensitive ||= next.field !== undefined && isSensitive(next.field);
    value = Array.isArray(value) ? value[Number(key)] : isJsonObject(value) ? own(value, key) : undefined;
    if (value !== undefined && pointer !== undefined) pointer = pointerTo(pointer, key);
  }
  const name = [top.name, ...keys].join('.');
  return { pointer, name, given: value !== undefined, sensitive: sensitive || objectsIn(shape).length > 0 };
}

function locate(
  resource: Resource,
  path: string,
  data: ResourceInput | undefined,
  canRead: FieldVisibility,
): Located {
  const [top, ...keys] = path.split('.');
  if (path === '_id')
    return {
      name: 'id',
      given: data?.id !== undefined,
      pointer: data?.idPointer ?? (data?.id === undefined ? data?.pointer : `${data.pointer}/id`),
    };
  const relationship = [...resource.relationships.values()].find(
    (each) => each.path === top && isKnown(each, canRead),
  );
  if (relationship) {
    const linkage = data?.relationships.find(({ name }) => name === relationship.name);
    // Its stored ids may include some that the caller cannot see.
    return {
      name: relationship.name,
      given: linkage !== undefined,
      pointer: linkage?.pointer ?? parentOf(data, 'relationships'),
      sensitive: true,
    };
  }
  const fields = [...resource.attributes.values()].filter(
    (field) => field.key === top && isKnown(field, canRead),
  );
  const field = fields.find(({ name }) => data && Object.hasOwn(data.attributes, name)) ?? fields[0];
  return field ? locateValue(field, keys, data, canRead) : { pointer: data?.pointer };
}

/** Whether a message quotes any of the value that it is about, as Mongoose's default ones do. */
function quotesValue({ name, message = '', value }: PathError): boolean {
  if (value === undefined || value === null || value === '') return false;
  if (name === 'CastError' || /[{`]/.test(message)) return true;
  return [value]
    .flat()
    .some((item) => message.includes(item instanceof Date ? item.toString() : keyText(item)));
}

function describe(error: PathError, { name, sensitive }: Located): string {
  if (name === undefined)
    return 'The resource is not valid as a whole: the model refuses a value that cannot be set here.';
  if (error.kind === 'required' && /^Path `.*` is required\.$/.test(error.message ?? ''))
    return `${quote(name)} is required.`;
  if (error.message && error.name !== 'CastError' && !(sensitive && quotesValue(error))) return error.message;
  const rule =
    error.name === 'CastError' || !error.kind || error.kind === 'user defined'
      ? ''
      : ` It breaks the rule ${error.kind}.`;
  return `${quote(name)} is not valid.${rule}`;
}

function errorAt(
  code: 'invalid_value' | 'duplicate_key',
  detail: string,
  { pointer, name }: Located,
): ErrorObject {
  return errorObject(
    code,
    detail,
    pointer === undefined ? undefined : { pointer },
    name === undefined ? undefined : { field: name },
  );
}

/** The errors of a Mongoose ValidationError, each with whether the request has its value. */
export function validationErrors(
  error: unknown,
  resource: Resource,
  data: ResourceInput | undefined,
  canRead: FieldVisibility,
): { problem: ErrorObject; given: boolean }[] | undefined {
  const errors = isDatabaseFailure(error) ? undefined : pathErrorsOf(error);
  const all = errors?.map(([path, each]) => {
    const located = locate(resource, path, data, canRead);
    return {
      problem: errorAt('invalid_value', describe(each, located), located),
      given: located.given ?? false,
    };
  });
  // Hidden paths share one error, since their number would reveal something too.
  const firstHidden = all?.find((each) => !each.problem.meta);
  return all?.filter((each) => each.problem.meta ?? each === firstHidden);
}

/** MongoDB's message quotes the whole document. With one geospatial index, the field is known without it. */
function badLocation(
  resource: Resource,
  data: ResourceInput | undefined,
  canRead: FieldVisibility,
): JsonApiError | undefined {
  const keys = indexKeysOf(resource.model).flat();
  const [path, other] = new Set(
    keys.filter(([, kind]) => kind === '2dsphere' || kind === '2d').map(([key]) => key),
  );
  const located =
    path !== undefined && other === undefined ? locate(resource, path, data, canRead) : undefined;
  if (located?.name === undefined) return undefined;
  const detail = `${quote(located.name)} must be a whole, valid location, with the longitude before the latitude.`;
  return apiErrorOf([errorAt('invalid_value', detail, located)]);
}

export function duplicateKeyError(
  paths: string[],
  resource: Resource,
  data: ResourceInput | undefined,
  canRead: FieldVisibility,
): JsonApiError {
  const visible = paths
    .map((path) => locate(resource, path, data, canRead))
    .filter(({ name }) => name !== undefined);
  const names = visible.map(({ name = '' }) => quote(name)).join(' and ');
  const detail = names
    ? `Another resource already has this ${names}.`
    : 'This conflicts with a resource that already exists.';
  return apiErrorOf([
    errorAt(
      'duplicate_key',
      detail,
      visible.findLast(({ given }) => given) ?? visible[0] ?? { pointer: data?.pointer },
    ),
  ]);
}

/**
 * Turns the error of a `save()` into a 4xx if the client's values caused it. Any other error is given back as it is.
 */
export function explainFailure(
  error: unknown,
  resource: Resource,
  data: ResourceInput | undefined,
  canRead: FieldVisibility,
): unknown {
  if (error instanceof JsonApiError) return error;
  const thrown = pathErrorsOf(error)?.find(([, { reason }]) => reason instanceof JsonApiError);
  if (thrown) return thrown[1].reason;
  const errors = validationErrors(error, resource, data, canRead);
  if (errors?.length)
    return apiErrorOf(
      errors.map((each) => each.problem),
      error,
    );

  const source = data && { pointer: data.pointer };
  const key = duplicateKeyOf(error);
  if (key)
    return duplicateKeyError(
      key.isIn(collectionNameOf(resource.model)) ? key.paths : [],
      resource,
      data,
      canRead,
    );
  if (isTooLarge(error))
    return apiError(
      'document_too_large',
      'The resource is too large or too deeply nested for MongoDB, which stores 16 MiB at most.',
      source,
    );
  const location = isBadLocation(error) && badLocation(resource, data, canRead);
  if (location) return location;
  const broken = brokenRulesOf(error).flatMap(({ path, rule }) => {
    const located = locate(resource, path, data, canRead);
    if (located.name === undefined) return [];
    const detail =
      rule === 'required' ? 'is required by the collection' : `breaks the collection's rule ${rule}`;
    return errorAt('invalid_value', `${quote(located.name)} ${detail}.`, located);
  });
  if (broken.length) return apiErrorOf(broken, error);
  if (isRejectedByCollection(error))
    return apiError(
      'invalid_value',
      'The database refuses a value of this resource: it breaks a rule of the collection, or an index cannot take it.',
      source,
    );
  return error;
}
