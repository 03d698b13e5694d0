/** Renders loaded rows as JSON:API resource objects. */
import { encodeAttributes } from '../attributes/encode.js';
import type { Catalog, Relationship } from '../catalog/types.js';
import { visibilityOn, type FieldVisibility } from '../catalog/visibility.js';
import type { RelationshipFacts, ResourceRef, Row } from '../plan/result.js';
import type { Linkage, RelationshipObject, ResourceObject } from '../spec.js';
import { relationshipLinks, resourceUrl, selfUrl } from './links.js';

/** What rendering depends on besides the data. */
export interface RenderContext {
  /** The start of every link. */
  base: string;
  /** Whether resources and relationships have links. */
  links: boolean;
  canRead: FieldVisibility;
  catalog: Catalog;
}

export function renderLinkage({ many }: Relationship, links: ResourceRef[]): Linkage {
  const identifiers = links.map(({ resource, id }) => ({ type: resource.type, id }));
  return many ? identifiers : (identifiers[0] ?? null);
}

function addFacts(rendered: RelationshipObject, { next, ...meta }: RelationshipFacts): void {
  const { links } = rendered;
  if (next && links?.self) links.next = selfUrl({ url: links.self, parameters: next });
  if (Object.keys(meta).length) rendered.meta = meta;
}

export function renderResource(row: Row, { base, links, canRead, catalog }: RenderContext): ResourceObject {
  const { resource, id, record, shown } = row;
  const attributes =
    row.sent ??
    encodeAttributes(shown.attributes, record.shown, record.stored, visibilityOn(canRead, record));
  if (row.counts) for (const [field, count] of row.counts) attributes[field.name] = count;
  const object: ResourceObject = { type: resource.type, id, attributes };
  // No link is given unless a GET of it would work.
  const self =
    links && !row.sent && resource.enabled.has('read') ? resourceUrl(base, resource, id) : undefined;

  for (const relationship of shown.relationships) {
    const linkage = row.linkage?.get(relationship);
    // A discriminator that is served at its base's path has routes only for the base's relationships.
    const { base: parent } = resource;
    const isLinked =
      self !== undefined && (parent?.path !== resource.path || parent.relationships.has(relationship.name));
    const facts = row.facts?.get(relationship);
    if (!linkage && !isLinked && !facts) continue;
    const rendered: RelationshipObject = {};
    if (isLinked) rendered.links = relationshipLinks(self, relationship);
    // Ember would take the first page at the `related` link for the whole relationship, and then save that.
    if (catalog.settings.dialect === 'ember' && relationship.kind === 'stored' && relationship.many)
      delete rendered.links?.related;
    if (linkage) rendered.data = renderLinkage(relationship, linkage);
    if (facts) addFacts(rendered, facts);
    (object.relationships ??= {})[relationship.name] = rendered;
  }
  if (self !== undefined) object.links = { self };
  return object;
}
