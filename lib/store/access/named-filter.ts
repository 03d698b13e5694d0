/** Asks the `where` of a named filter, and checks its result like a scope. */
import type { Filter } from '../../bson/types.js';
import { apiError } from '../../errors.js';
import type { Condition } from '../../plan/read.js';
import type { OperationState } from '../state.js';
import { callHost, contextOf } from './rules.js';
import { castHostFilter } from './scope.js';

/** Whether Mongoose could not cast this value, as for text where the schema has an ObjectId. */
function failedToCast(error: unknown, value: unknown): boolean {
  if (!(error instanceof Error)) return false;
  const isCastError = error.name === 'CastError' && 'value' in error;
  return (isCastError && error.value === value) || failedToCast(error.cause, value);
}

export async function askNamedFilter(
  state: OperationState,
  { resource, name, filter, value, parameter }: Extract<Condition, { kind: 'named' }>,
  action: 'list' | 'read',
): Promise<Filter> {
  const context = contextOf(state, resource, action);
  const given = await callHost(state, `filter ${name}`, context, async () => filter.where(value, context));
  try {
    return castHostFilter(resource, given, `The filter "${name}" of "${resource.type}"`);
  } catch (error) {
    if (!failedToCast(error, value)) throw error;
    throw apiError('invalid_parameter', `The filter "${name}" does not take this value.`, { parameter });
  }
}
