/** Examples of `increment`, `add_item`, `update_item` and `remove_item`, on a resource that was just created. */
import { hasItemIds } from '../../attributes/array-items.js';
import { isJsonObject, valueAt } from '../../bson/json.js';
import type { Json, JsonObject } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { isSettable } from '../../catalog/writable.js';
import { typeInternals } from '../../mongoose/schema.js';
import { constraintsOf, hasCustomValidator } from '../constraints.js';
import { partPaths, type PartPath } from '../part-paths.js';
import type { PostmanStep } from './items.js';
import type { PostmanRun } from './run.js';

export interface PartStep extends Pick<PostmanStep, 'name' | 'saves'> {
  /** Without its `ref`. */
  operation: JsonObject & { op: string };
}

const exampleAt = ({ attributes }: JsonObject, { names }: PartPath): Json | undefined =>
  isJsonObject(attributes) ? (valueAt(attributes, names.join('.')) as Json | undefined) : undefined;

/** The paths where no rule or custom validator might refuse an example. */
function safePaths({ view }: PostmanRun, resource: Resource): PartPath[] {
  return partPaths(view, resource).filter(({ fields }) =>
    fields.every(
      (field) =>
        field.whereRules.length + field.writeRules.length === 0 &&
        !field.conditional &&
        !hasCustomValidator(field),
    ),
  );
}

/** `created` is the resource object that the resource was created from. */
export function incrementSteps(run: PostmanRun, resource: Resource, created: JsonObject): PartStep[] {
  return safePaths(run, resource)
    .flatMap((path) => {
      const { shape, names } = path;
      const value = exampleAt(created, path);
      if (shape.kind !== 'scalar' || value === undefined) return [];
      const { choices, max = Infinity } = constraintsOf(shape.schemaType);
      const { ref, refPath, unique } = typeInternals(shape.schemaType).options;
      if ((choices ?? ref ?? refPath ?? unique) || Number(value) + 1 > max) return [];
      const name = names.join('.');
      const by = { [name]: typeof value === 'string' ? '1' : 1 };
      return { name: `Increment ${name}`, operation: { op: 'increment', by } };
    })
    .slice(0, 1);
}

function stepsOnArray(run: PostmanRun, path: PartPath, value: Json, later: Json | undefined): PartStep[] {
  const { shape, names } = path;
  if (shape.kind !== 'array') return [];
  const name = names.join('.');
  const step = (title: string, op: string, members: JsonObject): PartStep => ({
    name: `${title} ${name}`,
    operation: { op, path: name, ...members },
  });
  const add = step('Add an item to', 'add_item', { value });
  if (!hasItemIds(shape.item)) {
    // A setter would store another value than the one that is then removed.
    const isStoredAsSent =
      shape.item.kind === 'scalar' && typeInternals(shape.item.schemaType).setters.length === 0;
    return isStoredAsSent ? [add, step('Remove a value from', 'remove_item', { value })] : [];
  }

  const { fields } = shape.item;
  const change = Object.entries(isJsonObject(later) ? later : {}).find(([member]) => {
    const field = fields.get(member);
    return member !== '_id' && field?.shape.kind === 'scalar' && isSettable(run.view, field, 'update');
  });
  const array = names.map((each) => `[${JSON.stringify(each)}]`).join('');
  const item = '{{addedItem}}';
  return [
    { ...add, saves: [['addedItem', `['atomic:results'][0].data.attributes${array}.slice(-1)[0]._id`]] },
    ...(change
      ? [step('Update an item of', 'update_item', { item, value: Object.fromEntries([change]) })]
      : []),
    step('Remove an item from', 'remove_item', { item }),
  ];
}

/** The steps on the one array that shows the most operations. `existing` are the types that an item may link to. */
export function itemSteps(run: PostmanRun, resource: Resource, existing: Resource[]): PartStep[] {
  const examples = [run.creation(resource, existing), run.creation(resource, existing)];
  const choices = safePaths(run, resource).map((path) => {
    const [value, later] = examples.map((example) => {
      const items = exampleAt(example, path);
      return Array.isArray(items) ? items[0] : undefined;
    });
    return value === undefined ? [] : stepsOnArray(run, path, value, later);
  });
  return choices.sort((one, other) => other.length - one.length)[0] ?? [];
}
