/**
 * Example resource objects that the models accept. An optional field is left out if a rule or validator might reject
 * it.
 */
import type { Json, JsonObject } from '../bson/types.js';
import type { Attribute, Field, ObjectShape, Resource, Shape, StoredRelationship } from '../catalog/types.js';
import type { View } from '../catalog/visibility.js';
import { isSettable, type Write } from '../catalog/writable.js';
import { hasCustomValidator, isImplied, needsValue } from './constraints.js';
import { isWellKnownName, scalarExample } from './scalar-examples.js';

interface ExampleContext {
  view: View;
  resource: Resource;
  linkTo: LinkTo;
  serial: number;
  /** The enclosing object shapes, to stop at a recursive schema. */
  ancestors: ObjectShape[];
}

/** Names the resource that an example links to, or gives `undefined` to leave the relationship out. */
export type LinkTo = (relationship: StoredRelationship) => JsonObject | undefined;

function valueExample(shape: Shape, name: string, context: ExampleContext): Json | undefined {
  switch (shape.kind) {
    case 'scalar':
      return scalarExample(shape.scalar, shape.schemaType, name, context.serial);
    case 'mixed':
      return shape.custom ? undefined : { key: 'value' };
    case 'array': {
      const item = valueExample(shape.item, name, context);
      return item === undefined ? [] : [item];
    }
    case 'map': {
      const value = valueExample(shape.value, name, context);
      return value === undefined ? {} : { key: value };
    }
    case 'union':
      return shape.options
        .map((option) => valueExample(option, name, context))
        .find((value) => value !== undefined);
    case 'object': {
      if (context.ancestors.includes(shape)) return undefined;
      const fields = [...shape.fields.values()].filter(
        (field) =>
          field.key !== shape.variants?.key && (field.key !== '_id' || needsValue(context.view, field)),
      );
      if (fields.some((field) => lacksTarget(field, context))) return undefined;
      return fieldsExample(fields, { ...context, ancestors: [...context.ancestors, shape] });
    }
  }
}

function mayBeRejected(field: Attribute): boolean {
  const unknowable = hasCustomValidator(field) && !isWellKnownName(field.name);
  return unknowable || field.writeRules.length > 0 || field.computed !== undefined;
}

/** A reference inside a value is checked like any link, so its example has to name a resource. */
function fieldExample(field: Attribute, context: ExampleContext): Json | undefined {
  const relationship = context.resource.nestedRefs.find(({ path }) => path === field.path);
  if (!relationship) return valueExample(field.shape, field.name, context);
  const { id, lid } = context.linkTo(relationship) ?? {};
  const value = lid === undefined ? id : { lid };
  return value !== undefined && field.shape.kind === 'array' ? [value] : value;
}

/** Whether a field needs an id, and there is no resource to link to. */
function lacksTarget(field: Attribute, { view, resource, linkTo }: ExampleContext): boolean {
  return resource.nestedRefs.some((relationship) => {
    const { within = [] } = relationship;
    const inner = within.includes(field) ? within.slice(within.indexOf(field)) : undefined;
    return inner?.every((each) => needsValue(view, each)) && !linkTo(relationship);
  });
}

function fieldsExample(fields: Attribute[], context: ExampleContext): JsonObject {
  const entries = fields.flatMap((field): [string, Json][] => {
    const needed = needsValue(context.view, field);
    if (!needed && (!isSettable(context.view, field, 'create') || mayBeRejected(field))) return [];
    const value = fieldExample(field, context) ?? (needed ? 'replace this' : undefined);
    return value === undefined ? [] : [[field.name, value]];
  });
  return Object.fromEntries(entries);
}

/** For an update, one attribute: the first that holds a single value. */
export function attributesExample(
  view: View,
  resource: Resource,
  write: Write,
  serial: number,
  linkTo: LinkTo,
): JsonObject {
  const fields = [...resource.attributes.values()].filter(
    (field) => !isImplied(resource, field) && isSettable(view, field, write === 'create' ? write : 'update'),
  );
  const context = { view, resource, linkTo, serial, ancestors: [] };
  if (write !== 'update') return fieldsExample(fields, context);
  const singles = fields.filter(({ shape }) => shape.kind === 'scalar');
  return Object.fromEntries(Object.entries(fieldsExample(singles, context)).slice(0, 1));
}

export function idExample({ id, model }: Resource, serial: number): string {
  const value = scalarExample(id, model.schema.path('_id'), 'id', serial) ?? serial;
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** The stored relationships that a new resource can be given, in its attributes too. */
export function linksOnCreate(view: View, { relationships, nestedRefs }: Resource): StoredRelationship[] {
  const isOpen = (field: Field): boolean => isSettable(view, field, 'create');
  return [
    ...[...relationships.values()].flatMap((each) => (each.kind === 'stored' && isOpen(each) ? each : [])),
    ...nestedRefs.filter(({ within }) => within?.every(isOpen)),
  ];
}

export function creationExample(view: View, resource: Resource, serial: number, linkTo: LinkTo): JsonObject {
  const links = linksOnCreate(view, resource).flatMap((relationship): [string, Json][] => {
    const identifier = relationship.within ? undefined : linkTo(relationship);
    return identifier ? [[relationship.name, { data: relationship.many ? [identifier] : identifier }]] : [];
  });
  return {
    type: resource.type,
    ...(resource.clientIds === 'require' && { id: idExample(resource, serial) }),
    attributes: attributesExample(view, resource, 'create', serial, linkTo),
    ...(links.length > 0 && { relationships: Object.fromEntries(links) }),
  };
}
