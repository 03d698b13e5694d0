/** Starts the edit of one resource object, with the `writable` rules and the budget of its request. */
import type { Edit, Place } from '../../../attributes/edit.js';
import type { Context } from '../../../catalog/options.js';
import type { Resource } from '../../../catalog/types.js';
import { overLimit } from '../../../errors.js';
import { unwritable } from '../../access/rules.js';
import type { Work } from '../../state.js';

export function emptyEdit(work: Work): Edit {
  const max = work.catalog.settings.limits.subdocuments;
  const spend = (count: number, { pointer }: Place): void => {
    work.subdocuments += count;
    if (work.subdocuments > max)
      throw overLimit('The request makes too many subdocuments and map entries', 'subdocuments', max, {
        pointer,
      });
  };
  return { sees: work.caller.sees, closed: new Set(), problems: [], changed: false, spend };
}

/** Asks the `writable` rules of a resource, for one write to it. */
export async function beginEdit(work: Work, resource: Resource, context: Context): Promise<Edit> {
  return { ...emptyEdit(work), closed: await unwritable(work, resource, context) };
}
