/** Checks the names in a resource's allow-lists at start-up. A misspelt one would otherwise show only as a 400. */
import { quote, setupError, suggest } from '../../errors.js';
import { withDiscriminators } from '../discriminators.js';
import type { ResourceOptions } from '../options.js';
import { allRelationships, namedFiltersOf, namedSortsOf, stepAcross } from '../paths.js';
import type { Resource } from '../types.js';

/** The named filters or sorts that an allow-list may hold. */
function namesBesideFields(resource: Resource, option: string): string[] {
  if (option === 'query.filter') return namedFiltersOf(resource);
  return option === 'query.sort' ? namedSortsOf(resource) : [];
}

/** Follows a dotted name through relationships, as far as an attribute. Gives a message for a part that is unknown. */
function whyUnknown(types: Resource[], [name = '', ...rest]: string[], option: string): string | undefined {
  const { targets } = stepAcross(types, name);
  if (targets.length) return rest.length ? whyUnknown(targets, rest, option) : undefined;
  if (rest.length === 0 && types.some((type) => namesBesideFields(type, option).includes(name)))
    return undefined;
  const relationshipsOnly = option === 'query.include';
  const attributes = relationshipsOnly
    ? []
    : ['id', ...types.flatMap(withDiscriminators).flatMap((type) => [...type.attributes.keys()])];
  if (attributes.includes(name)) return undefined;
  const known = [...attributes, ...allRelationships(types).map((each) => each.name)];
  return `${quote(name)} is not the public name of a ${relationshipsOnly ? 'relationship' : 'field'} that is served.${suggest(name, known)}`;
}

export function checkAllowLists(
  resource: Resource,
  { query = {}, findBy, stats, urlKeys }: ResourceOptions,
): void {
  const lists = {
    'query.filter': query.filter,
    'query.sort': query.sort?.map((name) => name.replace(/^-/, '')),
    'query.include': query.include,
    'query.fields': query.fields,
    findBy: findBy?.flat(),
    'stats.values': stats?.values,
    'stats.groups': stats?.groups,
    urlKeys,
  };
  for (const [option, names = []] of Object.entries(lists)) {
    const reason = names.map((name) => whyUnknown([resource], name.split('.'), option)).find(Boolean);
    if (reason) throw setupError(`in ${option} of ${resource.model.modelName}, ${reason}`);
  }
}
