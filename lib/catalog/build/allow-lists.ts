/**
 * Checks the names in a resource's allow-lists, where a misspelt one would only show as a refused request.
 */
import { quote, setupError, suggest } from '../../errors.js';
import { withDiscriminators } from '../discriminators.js';
import type { ResourceOptions } from '../options.js';
import type { Resource } from '../types.js';

/** Follows a dotted name through relationships, as far as an attribute, and says which part names nothing. */
function flawIn(
  types: Resource[],
  [name = '', ...rest]: string[],
  relationshipsOnly: boolean,
): string | undefined {
  const allTypes = types.flatMap(withDiscriminators);
  const attributes = relationshipsOnly
    ? []
    : ['id', ...allTypes.flatMap((type) => [...type.attributes.keys()])];
  const targets = allTypes.flatMap(({ relationships }) => relationships.get(name)?.targets ?? []);
  if (targets.length) return rest.length ? flawIn(targets, rest, relationshipsOnly) : undefined;
  if (attributes.includes(name)) return undefined;
  const known = [...attributes, ...allTypes.flatMap(({ relationships }) => [...relationships.keys()])];
  return `${quote(name)} is not the public name of a ${relationshipsOnly ? 'relationship' : 'field'} that is served.${suggest(name, known)}`;
}

export function checkAllowLists(resource: Resource, { query = {}, findBy }: ResourceOptions): void {
  const lists = {
    'query.filter': query.filter,
    'query.sort': query.sort?.map((name) => name.replace(/^-/, '')),
    'query.include': query.include,
    'query.fields': query.fields,
    findBy: findBy?.flat(),
  };
  for (const [option, names = []] of Object.entries(lists)) {
    const flaw = names
      .map((name) => flawIn([resource], name.split('.'), option === 'query.include'))
      .find(Boolean);
    if (flaw) throw setupError(`in ${option} of ${resource.model.modelName}, ${flaw}`);
  }
}
