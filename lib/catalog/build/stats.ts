/** Checks at start-up that each name in the `stats` option can work. Otherwise it would show only as a 400. */
import { quote, setupError } from '../../errors.js';
import { withDiscriminators } from '../discriminators.js';
import type { ResourceOptions } from '../options.js';
import { findField } from '../paths.js';
import { statsField } from '../stats-fields.js';
import type { Resource } from '../types.js';

export function checkStats(resource: Resource, { stats }: ResourceOptions): void {
  for (const list of ['values', 'groups'] as const) {
    for (const name of stats?.[list] ?? []) {
      // A base may name a field that only a subtype has, for the lists of that subtype.
      const [first = ''] = name.split('.');
      const owner = withDiscriminators(resource).find((type) => findField(type, first)) ?? resource;
      const reason = statsField(owner, list, name);
      if (typeof reason === 'string')
        throw setupError(
          `in stats.${list} of ${resource.model.modelName}, ${quote(name)} ${reason}. Take it out of the list.`,
        );
    }
  }
}
