/** `api.execute`: atomic operations without HTTP. */
import type { ClientSession } from 'mongoose';
import { resourceOf, type Operation } from '../plan/operation.js';
import { parseAtomic } from '../request/body/atomic.js';
import { adoptJson } from '../request/body/json-body.js';
import { rewriteDocument } from '../request/dialects/nestjs-body.js';
import { renderResults } from '../response/top-level.js';
import type { AtomicResult } from '../spec.js';
import { execute } from '../store/index.js';
import { inTurns } from '../turns.js';
import { openCall, type CallOptions, type Host } from './call.js';

export interface ExecuteOptions extends CallOptions {
  /**
   * A session with an open transaction, which the operations join. Committing and retrying it are the host's.
   */
  session?: ClientSession;
}

export async function executeOperations(
  host: Host,
  given: unknown,
  options: ExecuteOptions,
): Promise<AtomicResult[]> {
  const { catalog } = host;
  const { limits } = catalog.settings;
  const call = await openCall(host, options, true);
  const json = adoptJson(Array.isArray(given) ? { 'atomic:operations': given as unknown } : given, limits);
  const operations = parseAtomic(call, rewriteDocument(catalog.settings, json), [call.base, call.mountPath]);
  return execute(call, {
    resource: resourceOf(operations[0] as Operation),
    operations,
    session: options.session,
    async answer(_state, outcomes) {
      const results = outcomes.map(({ result }) => result);
      return (await inTurns(renderResults(results, call)))['atomic:results'];
    },
  });
}
