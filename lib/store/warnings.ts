/** Process warnings, each given once, for mistakes that only show when a model is written. */
import { attributesWithin } from '../catalog/paths.js';
import type { Resource } from '../catalog/types.js';
import { pathErrorsOf } from '../mongoose/errors.js';

const given = new WeakMap<Resource['model'], Set<string>>();

function warnOnce({ model }: Resource, code: string, message: string): void {
  const messages = given.get(model) ?? new Set();
  if (!messages.has(message)) process.emitWarning(message, { code });
  given.set(model, messages.add(message));
}

export function warnOfUnboundHooks(resource: Resource): void {
  const { model, features } = resource;
  if (!(features.writeHooks || features.queryingValidators) || model.base.get('transactionAsyncLocalStorage'))
    return;
  warnOnce(
    resource,
    'JSONAPI_HOOKS_IN_TRANSACTION',
    `The model ${model.modelName} has ${features.writeHooks ? 'write hooks' : 'validators that may query'} and is written in a transaction. They run once per attempt, before the ` +
      "commit, and their queries join the transaction only if they pass this.$session(), or after mongoose.set('transactionAsyncLocalStorage', true).",
  );
}

/** The 422 does not name a hidden path, so the developer is told here. */
export function warnOfHiddenRequired(resource: Resource, error: unknown): void {
  for (const [failed, { kind }] of pathErrorsOf(error) ?? []) {
    const path = failed.replace(/\.\d+(?=\.|$)/g, '');
    if (kind !== 'required' || !resource.hiddenRequired.includes(path) || isWriteOnly(resource, path))
      continue;
    warnOnce(
      resource,
      'JSONAPI_HIDDEN_REQUIRED',
      `A create of "${resource.type}" failed because ${resource.model.modelName}.${path} is required and hidden from clients. ` +
        `Open it to writes with fields: { '${path}': { writeOnly: true } }, or fill it in by a default, a hook or a scope.`,
    );
  }
}

function isWriteOnly({ attributes, relationships }: Resource, path: string): boolean {
  const fields = [...attributes.values()].flatMap((field) => [...attributesWithin(field)]);
  return [...fields, ...relationships.values()].some((member) => member.path === path);
}
