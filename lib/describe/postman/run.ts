/**
 * The state shared by the requests of a collection: the variables that carry ids, and the serials that keep examples
 * unique.
 */
import type { JsonObject } from '../../bson/types.js';
import type { Resource, StoredRelationship } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import { needsValue } from '../constraints.js';
import { attributesExample, creationExample, type LinkTo } from '../examples.js';
import { camelCase, claimName } from '../names.js';
import { creationOrder, isWorthLinking } from './prerequisites.js';

export class PostmanRun {
  /** The name of the variable that holds the id of each type's latest resource. */
  readonly variables: Map<Resource, string>;
  /** The id variables of the types that the API cannot create, which the user has to fill in. */
  readonly manual: string[];
  private readonly serials = new Map<Resource, number>();
  private readonly createdWith = new Map<Resource, number>();

  constructor(readonly view: View) {
    const taken = new Set<string>();
    const named = view.catalog.resources.map(
      (resource) => [resource, claimName(taken, `${camelCase(resource.model.modelName)}Id`)] as const,
    );
    this.variables = new Map(named);
    this.manual = named.flatMap(([resource, name]) => (creationOrder(view, resource) ? [] : name));
  }

  variableOf(resource: Resource): string {
    return this.variables.get(resource) ?? '';
  }

  identifierOf(resource: Resource): { type: string; id: string } {
    return { type: resource.type, id: `{{${this.variableOf(resource)}}}` };
  }

  /** A number that no example of this type has had, so that unique values do not collide. */
  private nextSerial(resource: Resource): number {
    // Discriminators share the unique indexes of their base.
    const root = resource.base ?? resource;
    const serial = (this.serials.get(root) ?? 0) + 1;
    this.serials.set(root, serial);
    return serial;
  }

  /**
   * The type that an example links to: one in `existing`, or for a required relationship, one whose id the user
   * supplies.
   */
  targetOf(relationship: StoredRelationship, existing: Resource[]): Resource | undefined {
    if (!isWorthLinking(this.view, relationship)) return undefined;
    const found = relationship.targets.find((target) => existing.includes(target));
    return found ?? (needsValue(this.view, relationship) ? relationship.targets[0] : undefined);
  }

  creation(
    resource: Resource,
    existing: Resource[],
    identify = (target: Resource): JsonObject => this.identifierOf(target),
  ): JsonObject {
    const serial = this.nextSerial(resource);
    this.createdWith.set(resource, serial);
    return creationExample(this.view, resource, serial, this.linkTo(existing, identify));
  }

  private linkTo(existing: Resource[], identify: (target: Resource) => JsonObject): LinkTo {
    return (relationship) => {
      const target = this.targetOf(relationship, existing);
      return target && identify(target);
    };
  }

  /** The example for PUT repeats the values of the create, since a nested field may be immutable. */
  change(resource: Resource, write: 'update' | 'replace', existing: Resource[] = []): JsonObject {
    const serial =
      (write === 'replace' ? this.createdWith.get(resource) : undefined) ?? this.nextSerial(resource);
    const linkTo = this.linkTo(existing, (target) => this.identifierOf(target));
    return {
      ...this.identifierOf(resource),
      attributes: attributesExample(this.view, resource, write, serial, linkTo),
    };
  }
}
