/** `dialect: 'json-api-nestjs'`: rewrites that library's request forms into standard ones, before parsing. */
import { isJsonObject } from '../catalog/json.js';
import type { Catalog, Json, JsonObject, Resource } from '../catalog/types.js';
import type { Parameters } from './plan.js';

/** `target` stands for the primary type, unless the application has a type or a field of that name. */
export function rewriteParameters(
  parameters: Parameters,
  primary: Resource,
  { byType }: Catalog,
): Parameters {
  const rewritten: Parameters = new Map();
  const hasTarget = primary.attributes.has('target') || primary.relationships.has('target');
  for (const [name, values] of parameters) {
    const key = byType.has('target')
      ? name
      : name.replace(/^fields\[target\]/, () => `fields[${primary.type}]`);
    const isSort = /^sort(\[|$)/.test(name) && !hasTarget;
    const texts = isSort ? values.map((value) => value.replace(/(^|,)(-?)target\./g, '$1$2')) : values;
    rewritten.set(key, [...(rewritten.get(key) ?? []), ...texts]);
  }
  return rewritten;
}

/** The temporary ids that earlier operations declared, each as `tmpKey` spells it. */
type Declared = Set<string>;

function tmpKey(type: Json | undefined, id: Json | undefined): string {
  return JSON.stringify([type, typeof id === 'number' ? String(id) : id]);
}

function rewriteIdentifier(value: Json, declared: Declared): Json {
  if (Array.isArray(value))
    return value.map((item) => (isJsonObject(item) ? rewriteIdentifier(item, declared) : item));
  if (!isJsonObject(value) || !declared.has(tmpKey(value.type, value.id))) return value;
  const { id, ...rest } = value;
  return { ...rest, lid: typeof id === 'number' ? String(id) : (id ?? null) };
}

function rewriteRelationship(value: Json, declared: Declared): Json {
  const wrapped = isJsonObject(value) && !('type' in value) ? value : { data: value };
  return wrapped.data === undefined
    ? wrapped
    : { ...wrapped, data: rewriteIdentifier(wrapped.data, declared) };
}

function rewriteResource(value: Json, declared: Declared): Json {
  if (Array.isArray(value))
    return value.map((item) => (isJsonObject(item) ? rewriteResource(item, declared) : item));
  if (!isJsonObject(value)) return value;
  const resource: JsonObject = { ...value };
  if (isJsonObject(value.attributes)) {
    resource.attributes = Object.fromEntries(
      Object.entries(value.attributes).filter(([name]) => name !== 'id'),
    );
  }
  if (isJsonObject(value.relationships)) {
    const entries = Object.entries(value.relationships);
    resource.relationships = Object.fromEntries(
      entries.map(([name, each]) => [name, rewriteRelationship(each, declared)]),
    );
  }
  return resource;
}

function rewriteOperation(value: Json, declared: Declared): Json {
  if (!isJsonObject(value)) return value;
  const { ref, data, ...rest } = value;
  const operation: JsonObject = { ...rest };
  if (data !== undefined) operation.data = rewriteIdentifier(rewriteResource(data, declared), declared);
  if (ref !== undefined) operation.ref = rewriteIdentifier(ref, declared);

  const isCreate =
    value.op === 'add' && isJsonObject(ref) && ['id', 'lid', 'relationship'].every((key) => !(key in ref));
  // A `ref` that disagrees with the data is left for the parser to refuse.
  if (!isCreate || !isJsonObject(operation.data) || (operation.data.type ?? ref.type) !== ref.type)
    return operation;
  delete operation.ref;
  operation.data = { type: ref.type ?? null, ...operation.data };
  if (typeof ref.tmpId === 'string' || typeof ref.tmpId === 'number') {
    operation.data.lid = String(ref.tmpId);
    declared.add(tmpKey(ref.type, ref.tmpId));
  }
  return operation;
}

export function rewriteDocument(document: Json): Json {
  if (!isJsonObject(document)) return document;
  const declared: Declared = new Set();
  const { data, 'atomic:operations': operations } = document;
  if (Array.isArray(operations)) {
    return { ...document, 'atomic:operations': operations.map((each) => rewriteOperation(each, declared)) };
  }
  return data === undefined ? document : { ...document, data: rewriteResource(data, declared) };
}
