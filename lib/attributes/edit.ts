/** The state of applying one resource object to a document, and the checks that each field goes through. */
import type { Json, JsonObject } from '../bson/types.js';
import type { Attribute, Field } from '../catalog/types.js';
import { isKnown, visibleNames, type FieldVisibility } from '../catalog/visibility.js';
import { apiError, errorObject, pointerTo, quote, suggest } from '../errors.js';
import type { Baseline } from '../mongoose/baseline.js';
import type { ErrorObject } from '../spec.js';

export interface Edit {
  canRead: FieldVisibility;
  /** The members that a `writable` rule closes to this write. */
  closed: Set<Field>;
  /** The values that do not fit. They are all reported together. */
  errors: ErrorObject[];
  changed: boolean;
  /** Of the stored document that is being changed. */
  baseline?: Baseline;
  /** The paths that are not reset by being left out. */
  pinned?: string[];
  /** Counts subdocuments or map entries that are about to be made against `limits.subdocuments`. */
  spend(count: number, place: RequestPlace): void;
}

/** A value's place in the request, and its dotted name for messages. */
export interface RequestPlace {
  pointer: string;
  name: string;
}

// A body full of bad values must not cost more memory than a good one.
const mostErrors = 1000;

export function placeOf(parent: RequestPlace, member: string | number): RequestPlace {
  return {
    pointer: pointerTo(parent.pointer, member),
    name: parent.name ? `${parent.name}.${member}` : String(member),
  };
}

export function reject(edit: Edit, { pointer, name }: RequestPlace, mustBe: string): void {
  if (edit.errors.length >= mostErrors) return;
  edit.errors.push(
    errorObject('invalid_value', `${quote(name)} must be ${mustBe}.`, { pointer }, { field: name }),
  );
}

/**
 * The members of an object, without those that start with `@`, which JSON:API says to ignore wherever they
 * stand.
 */
export function membersOf(input: JsonObject, fields: Map<string, Attribute>): [string, Json][] {
  return Object.entries(input).filter(([name]) => !name.startsWith('@') || fields.has(name));
}

export function fieldNamed(
  fields: Map<string, Attribute>,
  name: string,
  parent: RequestPlace,
  { canRead }: Edit,
): Attribute {
  const field = fields.get(name);
  if (field && isKnown(field, canRead)) return field;
  const owner = parent.name ? quote(parent.name) : 'The resource';
  const detail = `${owner} has no field ${quote(name)}.${suggest(name, visibleNames(fields.values(), canRead))}`;
  throw apiError('unknown_field', detail, { pointer: pointerTo(parent.pointer, name) });
}

/** Whether the caller may set a member, on a new (sub)document or on a stored one. */
export function isWritable(field: Field, isNew: boolean, { closed }: Edit): boolean {
  return (field.mode === 'editable' || (field.mode === 'immutable' && isNew)) && !closed.has(field);
}

export function refuseChange(field: Pick<Field, 'mode'>, { pointer, name }: RequestPlace): never {
  const reason = field.mode === 'immutable' ? 'can only be set when the resource is created' : 'is read-only';
  throw apiError('read_only_field', `${quote(name)} ${reason}.`, { pointer });
}
