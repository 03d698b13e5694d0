/** Asks `authorize`, `writable` and `readableWhere` about a write to a stored document, and keeps their answers true. */
import { isDeepStrictEqual } from 'node:util';
import type { ActionName, Context } from '../../../catalog/options.js';
import type { Member } from '../../../catalog/types.js';
import { sightOf, type Sight } from '../../../catalog/visibility.js';
import { JsonApiError } from '../../../errors.js';
import { matchFieldRules, withinScope } from '../../access/loaded-records.js';
import { authorize, contextOf, isAuthorized, unwritable, type Extra } from '../../access/rules.js';
import type { Work } from '../../state.js';
import { findSubject, missing, type Subject } from './load.js';
import { track } from './tracking.js';

export interface Judgment {
  /** For the hooks. */
  context: Context;
  /** What the caller reads of this document. */
  sees: Sight;
  /** The members that a `writable` rule closes to this write. */
  closed: Set<Member>;
  /** Asks `authorize` once more, about a part of the write. Call it before the document is changed. */
  authorizeAlso(extra: Extra): Promise<void>;
}

/** Whether a read of the resource that the request names would not admit that it exists. */
async function isDenied(work: Work, subject: Subject): Promise<boolean> {
  const { resource, named } = subject;
  const { strict } = work.catalog.settings;
  if (!named || (!strict && named.resource === resource)) return false;
  if (strict && !resource.enabled.has('read')) return true;
  if (!(await isAuthorized(work, resource.rules, contextOf(work, resource, 'read')))) return true;
  return (await withinScope(work, [subject])).length === 0;
}

/** Runs checks whose refusal would tell that a resource exists, and what type it has. */
export async function checkDiscreetly(
  work: Work,
  subject: Subject,
  action: ActionName,
  check: () => Promise<void> | void,
): Promise<void> {
  try {
    await check();
  } catch (error) {
    const isRefusal =
      error instanceof JsonApiError &&
      ['forbidden', 'action_not_allowed', 'type_mismatch'].includes(error.code);
    throw isRefusal && subject.named && (await isDenied(work, subject))
      ? await missing(work, subject.named, action)
      : error;
  }
}

/** Throws if the write is not authorized. */
export async function judge(
  work: Work,
  subject: Subject,
  action: ActionName,
  extra: Extra = {},
): Promise<Judgment> {
  const { resource, document } = subject;
  const { sees } = work.caller;
  const parts: Extra[] = [];

  const judgeAgain = async () => {
    const now = await findSubject(work, resource, subject.id, action);
    if (!now) return 'gone';
    now.named = subject.named;
    const again = await judge(work, now, action, extra);
    for (const part of parts) await again.authorizeAlso(part);
    const isSame =
      now.resource === resource && isDeepStrictEqual([again.closed, now.matches], [closed, subject.matches]);
    return (isSame ? track(resource, now.document).baseline : undefined) ?? 'decided otherwise';
  };
  // A transaction conflicts with any change to its document. A plain write has to be told what was relied on.
  const relyOnDocument = (): void => {
    if (!work.transaction) track(resource, document).judgeAgain = judgeAgain;
  };
  const contextFor = (part: Extra): Context => ({
    ...contextOf(work, resource, action, part),
    get document() {
      relyOnDocument();
      return document;
    },
  });

  await checkDiscreetly(work, subject, action, () => authorize(work, resource.rules, contextFor(extra)));
  const isUpdate = action === 'update';
  const closed = isUpdate ? await unwritable(work, resource, contextFor(extra)) : new Set<Member>();
  if (isUpdate) await matchFieldRules(work, [subject]);
  if (isUpdate && resource.whereGuarded.some((member) => sees.where?.has(member))) relyOnDocument();

  return {
    context: contextOf(work, resource, action, { ...extra, document }),
    sees: sightOf(sees, subject),
    closed,
    async authorizeAlso(part) {
      parts.push(part);
      await authorize(work, resource.rules, contextFor(part));
    },
  };
}
