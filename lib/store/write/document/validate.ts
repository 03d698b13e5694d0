/**
 * The checks that come before Mongoose's validators: the Joi schemas of the `validate` option, and values of the
 * wrong type.
 */
import type Joi from 'joi';
import type { Document } from 'mongoose';
import { isWritable, type Edit } from '../../../attributes/edit.js';
import { isUnchanged } from '../../../attributes/unchanged.js';
import { isPlainObject, isWithin, own, toJson } from '../../../bson/json.js';
import type { JsonObject } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import { apiErrorOf, errorObject, pointerTo } from '../../../errors.js';
import type { ResourceInput } from '../../../plan/operation.js';
import { hasHooks } from '../../access/hooks.js';
import { callHost } from '../../access/rules.js';
import type { Attempt } from '../../state.js';
import type { WriteState } from '../state.js';
import { validationErrors } from './save-errors.js';

function isJoiError(error: unknown): error is Joi.ValidationError {
  return error instanceof Error && 'isJoi' in error && 'details' in error;
}

function addJoiErrors(
  { details }: Joi.ValidationError,
  resource: Resource,
  data: ResourceInput,
  edit: Edit,
): void {
  for (const { path, message, type } of details) {
    const [top] = path;
    const base = data.borrowed?.names.includes(String(top))
      ? data.borrowed.pointer
      : data.has.attributes
        ? `${data.pointer}/attributes`
        : data.pointer;
    let pointer = base;
    let value: unknown = data.attributes;
    for (const key of path) {
      value = typeof value === 'object' && value !== null ? own(value as JsonObject, String(key)) : undefined;
      if (value !== undefined) pointer = pointerTo(pointer, key);
    }
    // Some of Joi's messages repeat the value, which for a write-only field is not to come back.
    const secret =
      resource.attributes.get(String(top))?.readable === false &&
      typeof value === 'string' &&
      message.includes(value);
    const detail = secret ? `"${path.join('.')}" breaks the rule ${type}.` : message;
    edit.errors.push(
      errorObject('invalid_value', detail, { pointer }, path.length ? { field: path.join('.') } : undefined),
    );
  }
}

/**
 * Runs the Joi schemas on the attributes, and gives the converted values. `shown` is what the caller reads of a
 * stored resource: an unchanged value is neither refused nor converted.
 */
export async function applySchemas(
  state: Attempt,
  resource: Resource,
  data: ResourceInput,
  shown: JsonObject | undefined,
  edit: Edit,
  given = data.attributes,
): Promise<JsonObject> {
  let attributes = given;
  const action = shown ? 'update' : 'create';
  for (const schema of resource.rules.validators[action]) {
    const unchanged = new Set<string>();
    const checked = Object.entries(attributes).filter(([name, value]) => {
      const field = resource.attributes.get(name);
      const current = shown && own(shown, name);
      if (field && current !== undefined && isUnchanged(field.shape, value, current, edit.canRead))
        unchanged.add(name);
      return field && isWritable(field, !shown, edit);
    });
    const run = (entries: typeof checked): Promise<unknown> =>
      callHost(state, 'validate', { type: resource.type, action }, () =>
        schema.validateAsync(Object.fromEntries(entries), { abortEarly: false }),
      );
    let converted: unknown;
    try {
      converted = await run(checked).catch((error: unknown) => {
        if (!isJoiError(error)) throw error;
        // An old or masked value may not pass today's schema, and is not being written.
        const isOld = ({ path }: Joi.ValidationErrorItem): boolean => unchanged.has(String(path[0]));
        const old = new Set(error.details.filter(isOld).map(({ path }) => String(path[0])));
        if (old.size === 0) throw error;
        return run(checked.filter(([name]) => !old.has(name))).catch((again: unknown) => {
          if (!isJoiError(again)) throw again;
          again.details = again.details.filter((detail) => !isOld(detail));
          if (again.details.length) throw again;
        });
      });
    } catch (error) {
      if (!isJoiError(error)) throw error;
      addJoiErrors(error, resource, data, edit);
    }
    if (!isPlainObject(converted)) continue;
    const result = toJson(converted) as JsonObject;
    const unchecked = Object.entries(attributes).filter(
      ([name]) => unchanged.has(name) || !checked.some(([other]) => other === name),
    );
    // `toJson` would turn a number that is marked as inexact into null.
    const intact = checked.filter(([name, value]) => JSON.stringify(value) === JSON.stringify(result[name]));
    attributes = { ...result, ...Object.fromEntries([...intact, ...unchecked]) };
  }
  return attributes;
}

const overlaps = (one: unknown, other: unknown): boolean =>
  isWithin(String(one), String(other)) || isWithin(String(other), String(one));

/**
 * Throws a 422 if `edit` has errors. The errors of Mongoose's validators are added, so that the client gets them all
 * at once.
 */
export async function assertValuesFit(
  state: WriteState,
  resource: Resource,
  document: Document | undefined,
  data: ResourceInput,
  edit: Edit,
): Promise<void> {
  if (edit.errors.length === 0) return;
  const errors = edit.errors.filter(
    ({ meta }, index) =>
      !meta || edit.errors.findIndex((other) => other.meta?.field === meta.field) === index,
  );
  try {
    const action = document?.isNew ? 'create' : 'update';
    await callHost(state, 'validators', { type: resource.type, action }, async () => document?.validate());
  } catch (error) {
    // The `before` hooks have not run yet, and one may fill in a required value.
    const mayBeFilled = hasHooks(resource.rules, 'before', document?.isNew ? 'create' : 'update');
    for (const found of validationErrors(error, resource, data, edit.canRead) ?? []) {
      const field = found.problem.meta?.field;
      const isKnown = field === undefined || edit.errors.some(({ meta }) => overlaps(meta?.field, field));
      if (!isKnown && (found.given || !mayBeFilled)) errors.push(found.problem);
    }
  }
  throw apiErrorOf(errors);
}
