/** `api.deserialize`: a request document as the values that a model takes. */
import type { Values } from '../bson/types.js';
import { adaptCreate, adaptUpdate } from '../plan/dialect-blanks.js';
import { adoptJson, parseJson } from '../request/body/json-body.js';
import { parseResourceDocument } from '../request/body/resource-documents.js';
import { rewriteDocument } from '../request/dialects/nestjs-body.js';
import { assertRulesCanRun, deserializeValues, runRead } from '../store/index.js';
import { openCall, servedType, type CallOptions, type Host } from './call.js';

export async function deserialize(
  host: Host,
  type: string,
  body: unknown,
  options: CallOptions,
): Promise<Values> {
  const { catalog } = host;
  const { limits } = catalog.settings;
  const resource = servedType(catalog, type);
  const call = await openCall(host, options);
  assertRulesCanRun(catalog, call.caller, resource);

  const json =
    typeof body === 'string' || Buffer.isBuffer(body) ? parseJson(body, limits) : adoptJson(body, limits);
  const data = parseResourceDocument(call, resource, rewriteDocument(catalog.settings, json));
  const method = options.req?.method;
  // Where the server assigns ids, a resource object that has one is about a stored resource.
  const isUpdate =
    method === 'PATCH' ||
    method === 'PUT' ||
    (method !== 'POST' && data.id !== undefined && data.resource.clientIds === 'forbid');
  const input = isUpdate ? adaptUpdate(call, data.resource, data) : adaptCreate(catalog, data);
  const values = await runRead(call, {
    resource,
    forWriting: true,
    read: (state) => deserializeValues(state, input, isUpdate ? 'update' : 'create'),
  });
  const { discriminator } = data.resource;
  return data.resource !== resource && discriminator
    ? { ...values, [discriminator.key]: discriminator.value }
    : values;
}
