/** Guards the relationships whose target type is said by another value of the document. */
import type { Document } from 'mongoose';
import { isKindOf } from '../../../catalog/discriminators.js';
import type { Resource, StoredRelationship } from '../../../catalog/types.js';
import { quote, refusal } from '../../../errors.js';
import { storedValues } from '../../../mongoose/document.js';
import { storedLinks } from '../../read/join.js';
import type { Wanted } from './targets.js';

interface Owner {
  resource: Resource;
  document: Document;
}

type LinkedTypes = Map<StoredRelationship, (Resource | undefined)[]>;

function polymorphic({ resource }: Owner): StoredRelationship[] {
  return [...resource.relationships.values()].flatMap((each) =>
    each.kind === 'stored' && (each.refPath ?? each.dynamicRef) ? each : [],
  );
}

export function refPathsOf(owner: Owner): string[] {
  return polymorphic(owner).flatMap(({ refPath }) => refPath ?? []);
}

/** The type that each stored link leads to, by the document as it stands now. */
export function linkedTypes(owner: Owner): LinkedTypes {
  const { document } = owner;
  const typesOf = (relationship: StoredRelationship): (Resource | undefined)[] =>
    storedLinks(relationship, { document, stored: storedValues(document) }).map(({ target }) => target);
  return new Map(polymorphic(owner).map((relationship) => [relationship, typesOf(relationship)]));
}

/**
 * Refuses a write after which a link would lead to another type than the one that was checked: the
 * request's for the links in `written`, and for the others the one they had `before`.
 */
export function assertLinksKeepTypes(
  owner: Owner,
  before: LinkedTypes,
  written: Map<StoredRelationship, Wanted[]>,
  pointer: string,
): void {
  for (const [relationship, types] of linkedTypes(owner)) {
    const name = quote(relationship.name);
    const wanted = written.get(relationship) ?? [];
    const stray = wanted.find(({ resource }) => !types.some((type) => type && isKindOf(resource, type)));
    if (stray) {
      const detail = `By the other values of this resource, ${name} does not link to the type "${stray.resource.type}".`;
      throw refusal('type_mismatch', detail, { pointer: stray.pointer });
    }
    const known = before.get(relationship);
    if (known && wanted.length === 0 && types.some((type) => !known.includes(type))) {
      throw refusal(
        'invalid_value',
        `This changes the type that ${name} links to. Send that relationship with it.`,
        { pointer },
      );
    }
  }
}
