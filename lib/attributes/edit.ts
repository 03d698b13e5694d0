/** The state of applying one resource object to a document, and the checks that each field goes through. */
import type { Json, JsonObject } from '../bson/types.js';
import type { Field, Member } from '../catalog/types.js';
import { isKnown, visibleNames, type Sight } from '../catalog/visibility.js';
import { pointerTo, problem, quote, refusal, suggest } from '../errors.js';
import type { Baseline } from '../mongoose/baseline.js';
import type { ErrorObject } from '../spec.js';

export interface Edit {
  sees: Sight;
  /** The members that a `writable` rule closes to this write. */
  closed: Set<Member>;
  /** The values that do not fit. They are all reported together. */
  problems: ErrorObject[];
  changed: boolean;
  /** Of the stored document that is being changed. */
  baseline?: Baseline;
  /** The paths that are not reset by being left out. */
  pinned?: string[];
  /** Counts subdocuments or map entries that are about to be made against `limits.subdocuments`. */
  spend(count: number, place: Place): void;
}

/** A value's place in the request, and its dotted name for messages. */
export interface Place {
  pointer: string;
  name: string;
}

// A body full of bad values must not cost more memory than a good one.
const mostProblems = 1000;

export function placeOf(parent: Place, member: string | number): Place {
  return {
    pointer: pointerTo(parent.pointer, member),
    name: parent.name ? `${parent.name}.${member}` : String(member),
  };
}

export function reject(edit: Edit, { pointer, name }: Place, mustBe: string): void {
  if (edit.problems.length >= mostProblems) return;
  edit.problems.push(
    problem('invalid_value', `${quote(name)} must be ${mustBe}.`, { pointer }, { field: name }),
  );
}

/**
 * The members of an object, without those that start with `@`, which JSON:API says to ignore wherever they
 * stand.
 */
export function membersOf(input: JsonObject, fields: Map<string, Field>): [string, Json][] {
  return Object.entries(input).filter(([name]) => !name.startsWith('@') || fields.has(name));
}

export function fieldNamed(fields: Map<string, Field>, name: string, parent: Place, { sees }: Edit): Field {
  const field = fields.get(name);
  if (field && isKnown(field, sees)) return field;
  const owner = parent.name ? quote(parent.name) : 'The resource';
  const detail = `${owner} has no field ${quote(name)}.${suggest(name, visibleNames(fields.values(), sees))}`;
  throw refusal('unknown_field', detail, { pointer: pointerTo(parent.pointer, name) });
}

/** Whether the caller may set a member, on a new (sub)document or on a stored one. */
export function isOpen(member: Member, isNew: boolean, { closed }: Edit): boolean {
  return (member.mode === 'editable' || (member.mode === 'immutable' && isNew)) && !closed.has(member);
}

export function refuseChange(member: Pick<Member, 'mode'>, { pointer, name }: Place): never {
  const reason =
    member.mode === 'immutable' ? 'can only be set when the resource is created' : 'is read-only';
  throw refusal('read_only_field', `${quote(name)} ${reason}.`, { pointer });
}
