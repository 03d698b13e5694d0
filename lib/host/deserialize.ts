/** `api.deserialize`: a request document as the values that a model takes. */
import type { Values } from '../catalog/types.js';
import { rewriteDocument } from '../request/dialect.js';
import { parseResourceDocument } from '../request/documents.js';
import { adoptJson, parseJson } from '../request/json-body.js';
import { assertRulesCanRun } from '../store/access.js';
import { runRead } from '../store/retry.js';
import { startJob } from '../store/work.js';
import { checkedValues } from '../store/write/checked-values.js';
import { openCall, servedType, type CallOptions, type Host } from './call.js';

export async function deserialize(
  host: Host,
  type: string,
  body: unknown,
  options: CallOptions,
): Promise<Values> {
  const { catalog } = host;
  const { limits, dialect } = catalog.settings;
  const resource = servedType(catalog, type);
  const call = await openCall(host, options);
  assertRulesCanRun(catalog, call.caller, resource);

  const json =
    typeof body === 'string' || Buffer.isBuffer(body) ? parseJson(body, limits) : adoptJson(body, limits);
  const data = parseResourceDocument(call, resource, dialect ? rewriteDocument(json) : json);
  const method = options.req?.method;
  // Where the server assigns ids, a resource object that has one is about a stored resource.
  const isUpdate =
    method === 'PATCH' ||
    method === 'PUT' ||
    (method !== 'POST' && data.id !== undefined && data.resource.clientIds === 'forbid');
  const values = await runRead(startJob(catalog, call.caller, true), resource.model.db, (work) =>
    checkedValues(work, data, isUpdate ? 'update' : 'create'),
  );
  const { discriminator } = data.resource;
  return data.resource !== resource && discriminator
    ? { ...values, [discriminator.key]: discriminator.value }
    : values;
}
