/** `dialect: 'json-api-nestjs'`: rewrites that library's request documents into standard ones, before parsing. */
import { isJsonObject } from '../../bson/json.js';
import type { Json, JsonObject } from '../../bson/types.js';
import type { Settings } from '../../catalog/types.js';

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

  const isCreate = value.op === 'add' && isJsonObject(ref) && !('id' in ref) && !('relationship' in ref);
  // A `ref` whose type differs from that of `data` is kept, so that the parser reports the mismatch.
  if (!isCreate || !isJsonObject(operation.data) || (operation.data.type ?? ref.type) !== ref.type)
    return operation;
  delete operation.ref;
  operation.data = { type: ref.type ?? null, ...operation.data };
  const tmpId = ref.tmpId ?? ref.lid;
  if (typeof tmpId === 'string' || typeof tmpId === 'number') {
    operation.data.lid = String(tmpId);
    declared.add(tmpKey(ref.type, tmpId));
  }
  return operation;
}

export function rewriteDocument({ dialect }: Settings, document: Json): Json {
  if (dialect !== 'json-api-nestjs' || !isJsonObject(document)) return document;
  const declared: Declared = new Set();
  const { data, 'atomic:operations': operations } = document;
  if (Array.isArray(operations)) {
    return { ...document, 'atomic:operations': operations.map((each) => rewriteOperation(each, declared)) };
  }
  return data === undefined ? document : { ...document, data: rewriteResource(data, declared) };
}
