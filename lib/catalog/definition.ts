/** `resource()`: a model with its options, typed by the model's documents. */
import type { Document } from 'mongoose';
import type {
  ActionName,
  AnyName,
  Context,
  DocumentContext,
  HookFunction,
  ResourceOptions,
} from './options.js';

/** Any Mongoose model, whatever its type parameters. */
export interface ModelLike {
  readonly modelName: string;
  readonly schema: unknown;
  new (...values: never[]): object;
}

declare const customActions: unique symbol;

export interface ResourceDefinition<Custom extends string = AnyName> {
  readonly model: ModelLike;
  readonly options: object;
  /** Exists only as a type, so that `jsonapi()` can infer the names of the custom actions. */
  readonly [customActions]?: Custom;
}

export type Models =
  readonly (ModelLike | ResourceDefinition)[] | Readonly<Record<string, ModelLike | ResourceDefinition>>;

type CustomOf<Entry> = Entry extends ResourceDefinition<infer Custom> ? Custom : never;

/** The names of the custom actions of all the models. */
export type CustomActionsOf<Given> = CustomOf<
  Given extends readonly (infer Entry)[] ? Entry : Given[keyof Given]
>;

// The keys of a document, without those of `Document` itself. The listed ones are kept, because a schema may
// declare them as paths.
type TopPath<Doc> = Exclude<
  keyof Doc,
  Exclude<keyof Document, 'id' | '_id' | 'model' | 'collection' | 'errors' | 'db' | 'schema'>
> &
  string;

/** Only the first segment is type-checked. The rest of a path is checked at start-up. */
type SchemaPath<Doc> = string extends keyof Doc ? string : TopPath<Doc> | `${TopPath<Doc>}.${string}`;

/** `document` is always defined in a hook whose `only` lists nothing but writes. */
type HookContext<Doc, Custom extends string, Only> = [Only] extends [readonly (infer Name)[]]
  ? [Name] extends ['create' | 'update' | 'delete' | (string extends Custom ? never : Custom)]
    ? DocumentContext<Doc, Custom>
    : Context<Doc, Custom>
  : Context<Doc, Custom>;

type InferredHook<Doc, Custom extends string, Only> =
  | HookFunction<Doc, Custom>
  | {
      only?: Only & readonly ActionName[];
      except?: readonly ActionName[];
      run: (context: HookContext<Doc, Custom, NoInfer<Only>>) => unknown;
    };

type Tuple = readonly unknown[];

/**
 * The hooks of one stage. `One` is the `only` of a single hook, and `Many` the `only` of each hook in an
 * array. `run` is mapped to `never`, or the array branch would give a single hook's `run` a second contextual
 * type while `Many` is inferred.
 */
type Stage<Doc, Custom extends string, One, Many extends Tuple> =
  | InferredHook<Doc, Custom, One>
  | { readonly [Index in keyof Many]: Index extends 'run' ? never : InferredHook<Doc, Custom, Many[Index]> };

type FilterValue<Type> = Type extends BooleanConstructor
  ? boolean
  : Type extends NumberConstructor
    ? number
    : Type extends StringConstructor
      ? string
      : Type extends DateConstructor
        ? Date
        : unknown;

/** `Types` has the `type` of each named filter, from which its `where` gets the type of its value. */
type InferredFilters<Doc, Custom extends string, Types> = {
  [Name in keyof Types]: {
    type: Types[Name];
    where(value: FilterValue<NoInfer<Types[Name]>>, context: Context<Doc, Custom>): object;
  };
};

type InferredOptions<
  Doc,
  Custom extends string,
  Before,
  Befores extends Tuple,
  After,
  Afters extends Tuple,
  Commit,
  Commits extends Tuple,
  Filters,
> = NoInfer<Omit<ResourceOptions<Doc, SchemaPath<Doc>, Custom>, 'actions' | 'hooks' | 'filters'>> & {
  filters?: InferredFilters<NoInfer<Doc>, NoInfer<Custom>, Filters>;
  actions?: Record<Custom, (context: DocumentContext<NoInfer<Doc>>) => unknown>;
  hooks?: {
    before?: Stage<NoInfer<Doc>, NoInfer<Custom>, Before, Befores>;
    after?: Stage<NoInfer<Doc>, NoInfer<Custom>, After, Afters>;
    afterCommit?: Stage<NoInfer<Doc>, NoInfer<Custom>, Commit, Commits>;
  };
};

/**
 * Gives a model options of its own. Field names are checked against the model's type, and a callback's `action`
 * against the built-in actions and those in `actions`.
 *
 * @example
 * resource(Article, {
 *   fields: { views: { readOnly: true } },
 *   scope: ({ req }) => ({ tenant: req.tenant }),
 * });
 */
export function resource<
  Model extends ModelLike,
  const Before,
  const Befores extends Tuple,
  const After,
  const Afters extends Tuple,
  const Commit,
  const Commits extends Tuple,
  Custom extends string = never,
  Filters = Record<string, unknown>,
>(
  model: Model,
  options?: InferredOptions<
    InstanceType<Model>,
    Custom,
    Before,
    Befores,
    After,
    Afters,
    Commit,
    Commits,
    Filters
  >,
): ResourceDefinition<Custom>;
/** The same, for virtuals that the model's type lacks: name them in the second type parameter. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the rule does not look inside NoInfer
export function resource<Model extends ModelLike, Virtuals extends string = never>(
  model: Model,
  options?: NoInfer<ResourceOptions<InstanceType<Model>, SchemaPath<InstanceType<Model>> | Virtuals>>,
): ResourceDefinition;
export function resource(model: ModelLike, options: object = {}): ResourceDefinition {
  return { model, options };
}
