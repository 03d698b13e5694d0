/** Checks the `filters` and `sorts` options at start-up, and describes them for requests. */
import type { Schema } from 'mongoose';
import { scalarFor } from '../../bson/scalars.js';
import { quote, setupError, suggest } from '../../errors.js';
import { canStore } from '../../mongoose/schema.js';
import { isMemberName } from '../../spec.js';
import { withDiscriminators } from '../discriminators.js';
import type { NamedFilter, ResourceOptions } from '../options.js';
import { findField } from '../paths.js';
import type { Resource, ScalarFilter } from '../types.js';

/** The names that mean something else in `filter` or `sort`, besides those of fields. */
const reserved = {
  filters: ['id', 'and', 'or', 'not', 'search'],
  sorts: ['id', 'relevance', 'distance'],
};

function checkName(resource: Resource, option: keyof typeof reserved, name: string): void {
  const isSearchWord = name === 'search' || name === 'relevance';
  const isFree = (isSearchWord && !resource.textIndex) || (name === 'distance' && !resource.locations.size);
  const isField = withDiscriminators(resource).some((type) => findField(type, name));
  const reason = isField
    ? 'is the name of a field'
    : reserved[option].includes(name) && !isFree
      ? 'is a word of the query language'
      : !isMemberName(name) && 'is not a JSON:API member name';
  if (reason)
    throw setupError(
      `in ${option} of ${resource.model.modelName}, ${quote(name)} ${reason}. Give it another name.`,
    );
}

function describeFilter({ model }: Resource, name: string, filter: NamedFilter): ScalarFilter {
  // A schema type, such as `Schema.Types.ObjectId`, has its name in `schemaName`.
  const type = filter.type as { schemaName?: string; name: string };
  const scalar = scalarFor(model.base, type.schemaName ?? type.name);
  if (scalar) return { scalar, where: (value, context) => filter.where(value, context) };
  throw setupError(
    `the filter ${quote(name)} of ${model.modelName} needs a type such as Boolean, Number, String, Date or Schema.Types.ObjectId.`,
  );
}

function checkSortPath(resource: Resource, name: string, path: string): void {
  const schemas = withDiscriminators(resource).map(({ model }) => model.schema as Schema);
  if (schemas.some((schema) => canStore(schema, path))) return;
  const known = schemas.flatMap(({ paths }) => Object.keys(paths));
  throw setupError(
    `the sort ${quote(name)} of ${resource.model.modelName} names no stored path: ${quote(path)}.${suggest(path, known)}`,
  );
}

/** `layers` holds the options of the base resource, if there is one, and then the resource's own. */
export function addNamedQueries(resource: Resource, layers: ResourceOptions[]): void {
  for (const [name, filter] of layers.flatMap(({ filters = {} }) => Object.entries(filters))) {
    checkName(resource, 'filters', name);
    resource.filters.set(name, describeFilter(resource, name, filter));
  }
  for (const [name, sort] of layers.flatMap(({ sorts = {} }) => Object.entries(sorts))) {
    checkName(resource, 'sorts', name);
    const keys = Object.entries(sort).map(([path, direction]) => ({ path, descending: direction === -1 }));
    for (const { path } of keys) checkSortPath(resource.base ?? resource, name, path);
    resource.sorts.set(name, keys);
  }
}
