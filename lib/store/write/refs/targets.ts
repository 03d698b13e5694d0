/** The resources that a request links to: resolved, and checked to exist for the caller. */
import { keyText, parseId } from '../../../bson/scalars.js';
import { rootOf } from '../../../catalog/discriminators.js';
import type { Resource } from '../../../catalog/types.js';
import { quote, refusal } from '../../../errors.js';
import type { LinkageInput } from '../../../plan/operation.js';
import { isSameLink, type Link } from '../../../plan/result.js';
import { scoped } from '../../access/read-access.js';
import { authorizeReading } from '../../access/rules.js';
import { mapSteps, type Work } from '../../state.js';
import { idOf } from '../document/load.js';
import { findTypes } from './id-loader.js';

export interface Wanted extends Link {
  /** Undefined if the id is malformed. */
  key: unknown;
  pointer: string;
}

export const linkKey = ({ resource, id }: Link): string => `${rootOf(resource).type} ${id}`;

/** A test for being among the given links. */
export function among(links: Link[]): (link: Link) => boolean {
  const byKey = new Map(links.map((link) => [linkKey(link), link]));
  return (link) => {
    const other = byKey.get(linkKey(link));
    return other !== undefined && isSameLink(link, other);
  };
}

/** The linkage with local ids resolved, ids in their usual spelling, and each resource once. */
export function wantedBy(work: Work, linkage: LinkageInput): Wanted[] {
  const wanted = new Map<string, Wanted>();
  for (const identifier of linkage.identifiers) {
    const { resource, pointer = linkage.pointer } = identifier;
    const given = idOf(work, identifier);
    const key = parseId(resource.id, given);
    const link = {
      resource,
      id: key === undefined || typeof key === 'string' ? given : keyText(key),
      key,
      pointer,
    };
    const name = linkKey(link);
    if (!wanted.has(name)) wanted.set(name, link);
  }
  return [...wanted.values()];
}

export function missingTarget({ resource, id, pointer }: Wanted): Error {
  return refusal(
    'related_not_found',
    `There is no resource of the type "${resource.type}" with the id ${quote(id)} to link to.`,
    { pointer },
  );
}

/** One query for each type, however many links there are. */
export async function assertTargetsExist(work: Work, wanted: Wanted[]): Promise<void> {
  const byType = new Map<Resource, Wanted[]>();
  for (const link of wanted) {
    if (work.batch?.exists(link.resource, link.id)) continue;
    const links = byType.get(link.resource) ?? [];
    byType.set(link.resource, links);
    links.push(link);
  }
  if (byType.size === 0) return;

  await mapSteps(work, [...byType], async ([resource, links]) => {
    await authorizeReading(work, resource, 'read', { pointer: links[0]?.pointer });
    const types = await findTypes(work, await scoped(work, resource, 'read'), links);
    for (const link of links) {
      const type = link.key === undefined ? undefined : types.get(link.id);
      if (!type) throw missingTarget(link);
      if (type !== resource) await authorizeReading(work, type, 'read', { pointer: link.pointer });
    }
  });
}
