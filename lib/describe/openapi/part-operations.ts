/** The members of `increment`, `add_item`, `update_item` and `remove_item`, for one resource. */
import { hasItemIds } from '../../attributes/array-items.js';
import { literal } from '../../bson/pattern.js';
import { objectsIn } from '../../catalog/paths.js';
import type { Attribute, ObjectShape, Resource, Shape } from '../../catalog/types.js';
import { isSettable } from '../../catalog/writable.js';
import { pascalCase } from '../names.js';
import { anyKey, partPaths, type PartPath } from '../part-paths.js';
import type { OpenApiDraft, Part } from './components.js';
import { anyOfSchemas, closedObject, stringEnum, text } from './json-schema.js';
import { fieldSchema, scalarSchemas, type SchemaContext } from './values.js';

export interface PartOperation {
  /** For its component, after the name of the resource. */
  name: string;
  /** The dotted name of its array. */
  key?: string;
  /** All of them are required. */
  members: () => Record<string, Part>;
}

const hasKey = ({ names }: PartPath): boolean => names.includes(anyKey);

const patternOf = ({ names }: PartPath): string =>
  `^${names.map((name) => (name === anyKey ? '[^.]+' : literal(name))).join('\\.')}$`;

/** An amount has the type of its field, and none of its bounds. */
function amounts(paths: PartPath[]): Part {
  const byName = (some: PartPath[], nameOf: (path: PartPath) => string): Record<string, Part> =>
    Object.fromEntries(
      some.flatMap((path) =>
        path.shape.kind === 'scalar' ? [[nameOf(path), scalarSchemas[path.shape.scalar.name]]] : [],
      ),
    );
  const inMaps = paths.filter(hasKey);
  return {
    ...closedObject(
      byName(
        paths.filter((path) => !hasKey(path)),
        ({ names }) => names.join('.'),
      ),
    ),
    patternProperties: inMaps.length ? byName(inMaps, patternOf) : undefined,
    minProperties: 1,
    description: 'The amount to add to each field. A negative one subtracts.',
  };
}

function changedMembers(item: ObjectShape, context: SchemaContext): Part {
  const membersOf = ({ fields }: ObjectShape): Part => {
    const open = [...fields.values()].filter((field) => isSettable(context.draft, field, 'update'));
    return closedObject(Object.fromEntries(open.map((field) => [field.name, fieldSchema(field, context)])));
  };
  return anyOfSchemas(objectsIn(item).map(membersOf));
}

function itemOperations(path: PartPath, item: Shape, context: SchemaContext): PartOperation[] {
  const key = path.names.join('.');
  const field = path.fields.at(-1) as Attribute;
  const value = (): Part => fieldSchema({ ...field, shape: path.shape }, context).items as Part;
  const operation = (op: string, members: () => Record<string, Part>): PartOperation => ({
    name: pascalCase(`${key} ${op}`),
    key,
    members: () => ({
      op: stringEnum(op),
      path: hasKey(path) ? { ...text, pattern: patternOf(path) } : stringEnum(key),
      ...members(),
    }),
  });
  const add = operation('add_item', () => ({ value: value() }));
  if (!hasItemIds(item)) return [add, operation('remove_item', () => ({ value: value() }))];
  const id = { type: ['string', 'number'], description: 'The `_id` of the item.' };
  return [
    add,
    operation('update_item', () => ({
      item: id,
      value: changedMembers(item, { ...context, acceptsMasked: true }),
    })),
    operation('remove_item', () => ({ item: id })),
  ];
}

export function partOperations(draft: OpenApiDraft, resource: Resource): PartOperation[] {
  const paths = partPaths(draft, resource);
  const context = { draft, resource, written: true, local: resource.nestedRefs.length > 0 };
  const increment = {
    name: 'Increment',
    members: () => ({
      op: stringEnum('increment'),
      by: amounts(paths.filter(({ shape }) => shape.kind === 'scalar')),
    }),
  };
  return [
    ...(paths.some(({ shape }) => shape.kind === 'scalar') ? [increment] : []),
    ...paths.flatMap((path) =>
      path.shape.kind === 'array' ? itemOperations(path, path.shape.item, context) : [],
    ),
  ];
}
