/** The example request bodies. They set only required relationships, so that most can be sent unedited. */
import type { Json, JsonObject } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import type { Write } from '../../catalog/writable.js';
import { needsValue } from '../constraints.js';
import { attributesExample, creationExample, idExample, linksOnCreate, type LinkTo } from '../examples.js';

export function inputExample(view: View, resource: Resource, write: Write): JsonObject {
  const { type } = resource;
  const linkTo: LinkTo = (relationship) => {
    const [target] = needsValue(view, relationship) ? relationship.targets : [];
    return target && { type: target.type, id: idExample(target, 1) };
  };
  if (write === 'create') return creationExample(view, resource, 1, linkTo);
  return {
    type,
    id: idExample(resource, 1),
    attributes: attributesExample(view, resource, write, 2, linkTo),
  };
}

export function atomicExample(view: View): Json | undefined {
  const resource = view.catalog.resources.find(
    (each) => each.enabled.has('create') && !linksOnCreate(view, each).some((link) => needsValue(view, link)),
  );
  return resource && { 'atomic:operations': [{ op: 'add', data: inputExample(view, resource, 'create') }] };
}
