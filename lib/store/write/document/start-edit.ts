/** Starts the edit of one resource object, with the `writable` rules and the budget of its request. */
import type { Edit, RequestPlace } from '../../../attributes/edit.js';
import type { Context } from '../../../catalog/options.js';
import type { Resource } from '../../../catalog/types.js';
import { askWritable } from '../../access/rules.js';
import { weights } from '../../memory/weights.js';
import type { WriteAttempt, WriteState } from '../state.js';

export function emptyEdit({ caller, subdocuments, memory }: WriteAttempt): Edit {
  const spend = (count: number, { pointer }: RequestPlace): void => {
    subdocuments.spend(count, { pointer });
    memory.spend(count * weights.newSubdocument);
  };
  return { canRead: caller.canRead, closed: new Set(), errors: [], changed: false, spend };
}

/** Asks the `writable` rules of a resource, for one write to it. */
export async function beginEdit(state: WriteState, resource: Resource, context: Context): Promise<Edit> {
  return { ...emptyEdit(state), closed: await askWritable(state, resource, context) };
}
