/** Guards a polymorphic relationship, whose target type comes from a `refPath` or a `ref` function. */
import type { Document } from 'mongoose';
import { isKindOf } from '../../../catalog/discriminators.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { apiError, quote } from '../../../errors.js';
import { storedValues } from '../../../mongoose/document.js';
import { storedRefs } from '../../../plan/stored-refs.js';
import type { RequestedRef } from './targets.js';

interface TypedDocument {
  resource: Resource;
  document: Document;
}

type LinkedTypes = Map<StoredRelationship, (Resource | undefined)[]>;

function polymorphic({ resource }: TypedDocument): StoredRelationship[] {
  return [...resource.relationships.values()].flatMap((each) =>
    each.kind === 'stored' && (each.refPath ?? each.dynamicRef) ? each : [],
  );
}

export function refPathsOf(owner: TypedDocument): string[] {
  return polymorphic(owner).flatMap(({ refPath }) => refPath ?? []);
}

/** The type that each stored link leads to, by the document as it stands now. */
export function linkedTypes(owner: TypedDocument): LinkedTypes {
  const { document } = owner;
  const typesOf = (relationship: StoredRelationship): (Resource | undefined)[] =>
    storedRefs(relationship, { document, stored: storedValues(document) }).map(({ target }) => target);
  return new Map(polymorphic(owner).map((relationship) => [relationship, typesOf(relationship)]));
}

/**
 * Refuses a write that would make a reference lead to a type that was not checked, as by changing only the
 * `refPath`. The references in `written` must have the request's types, and the others those from `before`.
 */
export function assertRefsKeepTypes(
  owner: TypedDocument,
  before: LinkedTypes,
  written: Map<StoredRelationship, RequestedRef[]>,
  pointer: string,
): void {
  for (const [relationship, types] of linkedTypes(owner)) {
    const name = quote(relationship.name);
    const requested = written.get(relationship) ?? [];
    const stray = requested.find(({ resource }) => !types.some((type) => type && isKindOf(resource, type)));
    if (stray) {
      const detail = `By the other values of this resource, ${name} does not link to the type "${stray.resource.type}".`;
      throw apiError('type_mismatch', detail, { pointer: stray.pointer });
    }
    const known = before.get(relationship);
    if (known && requested.length === 0 && types.some((type) => !known.includes(type))) {
      throw apiError(
        'invalid_value',
        `This changes the type that ${name} links to. Send that relationship with it.`,
        { pointer },
      );
    }
  }
}
