/** Runs a custom action on a stored resource. */
import type { Document } from 'mongoose';
import { isList } from '../../../bson/json.js';
import { typeOfDocument } from '../../../catalog/discriminators.js';
import { isDocument } from '../../../mongoose/document.js';
import { recordOfDocument } from '../../../plan/loaded-record.js';
import type { OperationOf } from '../../../plan/operation.js';
import { scopeHostRecords } from '../../access/loaded-records.js';
import { authorizeWrite } from '../document/authorize.js';
import { ignoreMissingHiddenPaths, loadForWrite } from '../document/load.js';
import { explainFailure } from '../document/save-errors.js';
import { saveChanges, type Written } from '../document/save.js';
import type { WriteState } from '../state.js';

/** What an operation returns: one resource, or from an action also a list of them or nothing. */
export type Returned = Written | Written[] | undefined;

export async function runAction(
  state: WriteState,
  { target, name, body }: OperationOf<'action'>,
): Promise<Returned> {
  const loaded = await loadForWrite(state, target, name);
  const { resource, document } = loaded;
  const authorization = await authorizeWrite(state, loaded, name, { body: structuredClone(body) });
  const context = { ...authorization.context, document };
  ignoreMissingHiddenPaths(loaded);

  let returned: unknown;
  const run = async (): Promise<void> => {
    try {
      returned = await resource.actions.get(name)?.(context);
    } catch (error) {
      throw explainFailure(error, resource, undefined, authorization.canRead);
    }
  };
  await saveChanges(state, loaded, context, { changed: false, run });

  const asWritten = (value: unknown): Written => {
    const type = isDocument(value) ? typeOfDocument(state.catalog, value) : undefined;
    if (type) return { resource: type, document: value as Document, stale: true };
    throw new TypeError(
      `The action "${name}" must return a document of a served model, an array of them, or nothing.`,
    );
  };
  // A short arrow function returns whatever it assigned, which is not meant as an answer.
  if (typeof returned !== 'object' || returned === null || returned instanceof Date) return undefined;
  const all = (isList(returned) ? returned : [returned]).map(asWritten);
  const records = all.map((each) => recordOfDocument(each.resource, each.document));
  const shown = new Set(
    (await scopeHostRecords(state, records, !isList(returned), document)).map((each) => each.document),
  );
  return isList(returned) ? all.filter((each) => shown.has(each.document)) : all[0];
}
