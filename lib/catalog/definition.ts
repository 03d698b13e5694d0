/** `resource()`: a model with its options, typed by the model's documents. */
import type { Document } from 'mongoose';
import type { ResourceOptions } from './options.js';

/** Any Mongoose model, whatever its type parameters. */
export interface ModelLike {
  readonly modelName: string;
  readonly schema: unknown;
  new (...values: never[]): object;
}

export interface ResourceDefinition {
  readonly model: ModelLike;
  readonly options: object;
}

export type Models =
  readonly (ModelLike | ResourceDefinition)[] | Readonly<Record<string, ModelLike | ResourceDefinition>>;

// These are Document members, and also paths that a schema may declare.
type TopPath<Doc> = Exclude<
  keyof Doc,
  Exclude<keyof Document, 'id' | '_id' | 'model' | 'collection' | 'errors' | 'db' | 'schema'>
> &
  string;

/** What follows the first dot is checked at start-up. */
type SchemaPath<Doc> = string extends keyof Doc ? string : TopPath<Doc> | `${TopPath<Doc>}.${string}`;

/**
 * Gives a model options of its own. Field names are checked against the model's type; name a virtual
 * that the type lacks in the second type parameter.
 *
 * @example
 * resource(Article, {
 *   fields: { views: { readOnly: true } },
 *   scope: ({ req }) => ({ tenant: req.tenant }),
 * });
 */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the rule does not look inside NoInfer
export function resource<Model extends ModelLike, Virtuals extends string = never>(
  model: Model,
  options: NoInfer<ResourceOptions<InstanceType<Model>, SchemaPath<InstanceType<Model>> | Virtuals>> = {},
): ResourceDefinition {
  return { model, options };
}
