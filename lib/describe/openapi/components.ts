/** The `components` of an OpenAPI document. Each is built on its first reference, so none is unused. */
import type { Resource } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import { claimName, pascalCase } from '../names.js';

/** A JSON Schema, or any other OpenAPI object. Properties that are `undefined` are dropped from the final document. */
export type Part = Record<string, unknown>;
type Section = 'schemas' | 'parameters' | 'responses';

export interface OpenApiDraft extends View {
  components: Components;
}

export class Components {
  readonly sections: Record<Section, Map<string, Part>> = {
    schemas: new Map(),
    parameters: new Map(),
    responses: new Map(),
  };
  private readonly taken = new Set<string>();
  private readonly names = new Map<object, Map<string, string>>();

  constructor(resources: Resource[]) {
    // Model names are reserved first, so that a model called Error or Links keeps its name.
    for (const resource of resources) this.nameOf(resource, schemaNameOf(resource), '');
  }

  /** A `$ref` to a component. Two that want the same name but differ in `owner` or `key` get different names. */
  ref(section: Section, name: string, build: () => Part, owner: object = this, key = ''): Part {
    const parts = this.sections[section];
    const unique = this.nameOf(owner, name, key);
    if (!parts.has(unique)) {
      // A placeholder first, so that a recursive schema does not build itself for ever.
      parts.set(unique, {});
      parts.set(unique, build());
    }
    return { $ref: `#/components/${section}/${unique}` };
  }

  /** Refers to a schema that is named after a resource, as `ArticleCreate` is. */
  of(resource: Resource, suffix: string, build: () => Part, key?: string): Part {
    return this.ref('schemas', schemaNameOf(resource) + suffix, build, resource, key);
  }

  private nameOf(owner: object, wanted: string, key: string): string {
    const names = this.names.get(owner) ?? new Map<string, string>();
    const name = names.get(`${wanted} ${key}`) ?? claimName(this.taken, wanted);
    this.names.set(owner, names.set(`${wanted} ${key}`, name));
    return name;
  }
}

export function schemaNameOf({ model }: Resource): string {
  return pascalCase(model.modelName);
}
