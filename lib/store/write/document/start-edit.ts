/** Starts the edit of one resource object, with the `writable` rules and the budget of its request. */
import type { Edit, RequestPlace } from '../../../attributes/edit.js';
import type { Context } from '../../../catalog/options.js';
import type { Resource } from '../../../catalog/types.js';
import { overLimit } from '../../../errors.js';
import { askWritable } from '../../access/rules.js';
import type { OperationState } from '../../state.js';

export function emptyEdit(state: OperationState): Edit {
  const max = state.catalog.settings.limits.subdocuments;
  const spend = (count: number, { pointer }: RequestPlace): void => {
    state.subdocuments += count;
    if (state.subdocuments > max)
      throw overLimit('The request makes too many subdocuments and map entries', 'subdocuments', max, {
        pointer,
      });
  };
  return { canRead: state.caller.canRead, closed: new Set(), errors: [], changed: false, spend };
}

/** Asks the `writable` rules of a resource, for one write to it. */
export async function beginEdit(state: OperationState, resource: Resource, context: Context): Promise<Edit> {
  return { ...emptyEdit(state), closed: await askWritable(state, resource, context) };
}
