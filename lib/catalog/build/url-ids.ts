/** Checks `urlKeys` and `namedIds` at start-up. */
import { parseId } from '../../bson/scalars.js';
import { quote, setupError } from '../../errors.js';
import { withDiscriminators } from '../discriminators.js';
import { endpointsOf, isAdvertised } from '../endpoints.js';
import type { ResourceOptions } from '../options.js';
import type { Attribute, Resource } from '../types.js';
import { attributesAlong, keysOf } from '../url-keys.js';
import { isRoutePath } from './naming.js';

/** Worded to follow the key's name. `along` are the attributes that its `depth` parts lead through. */
function whyUnfit(along: Attribute[], depth: number): string | undefined {
  if (along.some(({ computed, count }) => computed ?? count)) return 'is computed, not stored';
  if (along.some(({ shape }, index) => shape.kind !== (index < depth - 1 ? 'object' : 'scalar')))
    return 'is not a single value, such as a string or a number';
  if (along.length < depth) return 'is not an attribute that is served';
  if (along.some(({ readable }) => !readable)) return 'is write-only';
  if (along.some(({ conditional }) => conditional)) return 'is removed from some documents by toJSON';
  return along.some(({ altered }) => altered) ? 'is not shown as it is stored' : undefined;
}

function whyNoKey(resource: Resource, name: string): string | undefined {
  if (name === 'id') return 'needs no findBy';
  const [keys, depth] = [keysOf(resource, name), name.split('.').length];
  for (const type of withDiscriminators(resource)) {
    const reason = whyUnfit(attributesAlong(type.attributes, keys, 'key'), depth);
    if (reason) return type === resource ? reason : `${reason} in the subtype ${type.model.modelName}`;
  }
  return undefined;
}

function whyNoName({ id }: Resource, name: string): string | undefined {
  if (name.includes('/') || !isRoutePath(name)) return 'is not one plain URL segment';
  if (name === '_bulk') return 'starts the bulk routes';
  // Any text is a String id, so there a create refuses the name instead.
  return id.name !== 'String' && parseId(id, name) !== undefined ? 'is a valid id' : undefined;
}

/** `own` are the options of the resource itself. What a subtype only inherits may be out of its reach. */
export function checkUrlIds(resource: Resource, own: ResourceOptions): void {
  const { modelName } = resource.model;
  for (const name of resource.urlKeys) {
    const reason = whyNoKey(resource, name);
    if (reason)
      throw setupError(
        `in urlKeys of ${modelName}, ${quote(name)} ${reason}. A key is one stored value that clients read as it is.`,
      );
  }
  for (const name of resource.namedIds.keys()) {
    const reason = whyNoName(resource, name);
    if (reason)
      throw setupError(`in namedIds of ${modelName}, ${quote(name)} ${reason}. Choose another name.`);
  }
  if (own.urlKeys?.length && !resource.enabled.has('read'))
    throw setupError(`${modelName} has urlKeys, but finding by a key is a read, and read is switched off.`);
  const isReached = (): boolean =>
    resource.enabled.size > 0 &&
    endpointsOf(resource).some(
      (each) => each.at !== 'collection' && each.at !== 'bulk' && isAdvertised(each),
    );
  if (Object.keys(own.namedIds ?? {}).length && !isReached())
    throw setupError(`${modelName} has namedIds, but each of its routes with an id is switched off.`);
}
