/** The state of applying one resource object to a document, and the checks that each field goes through. */
import type { Json, JsonObject } from '../bson/types.js';
import type { Attribute, Field } from '../catalog/types.js';
import { isKnown, visibleNames, type FieldVisibility } from '../catalog/visibility.js';
import { apiError, errorObject, pointerTo, quote, suggest } from '../errors.js';
import type { Baseline } from '../mongoose/baseline.js';
import type { ErrorObject } from '../spec.js';

export interface Edit {
  canRead: FieldVisibility;
  /** The fields that a `writable` rule denies for this write. */
  closed: Set<Field>;
  /** The errors for invalid values, collected so that one response reports them all. */
  errors: ErrorObject[];
  changed: boolean;
  /** The document as it was loaded, if this is an update. */
  baseline?: Baseline;
  /**
   * The paths that a replacement does not reset when the client omits them: those that the scope filters on.
   */
  pinned?: string[];
  /** Counts subdocuments or map entries that are about to be made against `limits.subdocuments`. */
  spend(count: number, place: RequestPlace): void;
}

/** A value's JSON Pointer in the request body, and its dotted name for messages. */
export interface RequestPlace {
  pointer: string;
  name: string;
}

// Bounds the memory that a body full of invalid values can use.
const maxErrors = 1000;

export function placeOf(parent: RequestPlace, member: string | number): RequestPlace {
  return {
    pointer: pointerTo(parent.pointer, member),
    name: parent.name ? `${parent.name}.${member}` : String(member),
  };
}

export function reject(edit: Edit, { pointer, name }: RequestPlace, mustBe: string): void {
  if (edit.errors.length >= maxErrors) return;
  edit.errors.push(
    errorObject('invalid_value', `${quote(name)} must be ${mustBe}.`, { pointer }, { field: name }),
  );
}

/**
 * The entries of an input object, without the @-members that JSON:API says to ignore at any depth. A field
 * whose name starts with `@` is kept.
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

/** Whether the caller may set a field, on a new (sub)document or on a stored one. */
export function isWritable(field: Field, isNew: boolean, { closed }: Edit): boolean {
  return (field.mode === 'editable' || (field.mode === 'immutable' && isNew)) && !closed.has(field);
}

export function throwReadOnly(field: Pick<Field, 'mode'>, { pointer, name }: RequestPlace): never {
  const reason = field.mode === 'immutable' ? 'can only be set when the resource is created' : 'is read-only';
  throw apiError('read_only_field', `${quote(name)} ${reason}.`, { pointer });
}
