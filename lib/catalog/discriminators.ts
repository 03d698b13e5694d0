/**
 * Relates a base resource to its subtypes (Mongoose discriminators), and checks which actions a type allows.
 */
import type { Document } from 'mongoose';
import { keyText } from '../bson/scalars.js';
import type { Values } from '../bson/types.js';
import { apiError } from '../errors.js';
import { modelOf } from '../mongoose/document.js';
import type { ErrorSource } from '../spec.js';
import type { Switch } from './options.js';
import type { Catalog, Resource } from './types.js';

/** The types that a resource's collection holds: its own, then its subtypes. */
export function withDiscriminators(resource: Resource): Resource[] {
  return resource.subtypes.size ? [resource, ...resource.subtypes.values()] : [resource];
}

export function rootOf(resource: Resource): Resource {
  return resource.base ?? resource;
}

export function isKindOf(resource: Resource, kind: Resource): boolean {
  return resource === kind || resource.base === kind;
}

/** The type of a document that was read through `resource`. */
export function typeOfValues(resource: Resource, values: Values): Resource {
  if (!resource.subtypes.size || !resource.discriminator) return resource;
  return resource.subtypes.get(keyText(values[resource.discriminator.key])) ?? resource;
}

export function typeOfDocument({ resources }: Catalog, document: Document): Resource | undefined {
  return resources.find(({ model }) => model === modelOf(document));
}

/** Throws if `only` or `except` has disabled an action. */
export function assertEnabled(resource: Resource, action: Switch, source?: ErrorSource): void {
  if (resource.enabled.has(action)) return;
  throw apiError('action_not_allowed', `The type "${resource.type}" does not allow ${action}.`, source);
}
