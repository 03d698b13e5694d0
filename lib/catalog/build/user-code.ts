/** Works out, once, which of the application's code takes part in a resource's reads and writes. */
import { withDiscriminators } from '../discriminators.js';
import { actions, type ActionName } from '../options.js';
import type { Resource, Stage, UserCode } from '../types.js';

function needsDocuments({ features, attributes, relationships }: Resource): boolean {
  return (
    features.transforms ||
    features.initHooks ||
    features.resultHooks ||
    [...attributes.values()].some(
      (field) => (field.computed && field.readable) ?? typeof field.count?.match === 'function',
    ) ||
    [...relationships.values()].some((each) =>
      each.kind === 'stored' ? each.dynamicRef : typeof each.match === 'function',
    )
  );
}

/** Call when the resource and its subtypes have their fields. */
export function userCodeOf(resource: Resource): UserCode {
  const types = withDiscriminators(resource);
  const any = (test: (type: Resource) => boolean): boolean => types.some(test);
  const names = [...actions, ...types.flatMap((type) => [...type.actions.keys()])];
  const hooked = (stage: Stage): Set<ActionName> =>
    new Set(
      names.filter((name) => any(({ rules }) => rules.hooks[stage].some((hook) => hook.applies(name)))),
    );
  const { findHooks, findOneHooks, resultHooks } = resource.features;

  return {
    scope: any(({ rules }) => rules.scopes.length > 0),
    removed: any(({ removed }) => removed.length > 0),
    authorize: any(({ rules }) => rules.authorizers.length > 0),
    hooks: { before: hooked('before'), after: hooked('after'), afterCommit: hooked('afterCommit') },
    findHooks,
    findOneHooks,
    resultHooks,
    initHooks: any(({ features }) => features.initHooks),
    writeHooks: any(({ features }) => features.writeHooks),
    needsDocuments: any(needsDocuments),
  };
}
