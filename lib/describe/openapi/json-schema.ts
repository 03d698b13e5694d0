/** Short ways to write JSON Schema. */
import type { Part } from './components.js';

export const text: Part = { type: 'string' };
export const anyObject: Part = { type: 'object', additionalProperties: true };

export function stringEnum(...values: string[]): Part {
  return values.length === 1 ? { type: 'string', const: values[0] } : { type: 'string', enum: values };
}

export function object(properties: Record<string, Part | undefined>, required: string[] = []): Part {
  return { type: 'object', required: required.length ? required : undefined, properties };
}

/** An object that takes no other members. */
export function closedObject(properties: Record<string, Part | undefined>, required?: string[]): Part {
  return { ...object(properties, required), additionalProperties: false };
}

export function arrayOf(items: Part): Part {
  return { type: 'array', items };
}

export function anyOfSchemas(options: Part[]): Part {
  return options.length > 1 ? { anyOf: options } : (options[0] ?? { not: {} });
}

export function nullable(schema: Part): Part {
  if (Object.keys(schema).length === 0) return schema;
  if (typeof schema.type !== 'string') return { anyOf: [schema, { type: 'null' }] };
  const choices = schema.enum as unknown[] | undefined;
  return { ...schema, type: [schema.type, 'null'], enum: choices && [...choices, null] };
}
