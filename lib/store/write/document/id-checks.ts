/** The checks of a resource object's id that `urlKeys` and `namedIds` call for, and that need its document. */
import type { Document } from 'mongoose';
import { keyText } from '../../../bson/scalars.js';
import { apiError, quote } from '../../../errors.js';
import { storedIdOf } from '../../../mongoose/hydration.js';
import type { ResourceInput } from '../../../plan/operation.js';
import { isSameId } from '../../../plan/url-id.js';
import type { LoadedDocument } from './load.js';

/** For a document that the URL names by a key or a name. Call it once the write is authorized. */
export function assertIdAgrees({ resource, named, id }: LoadedDocument, data: ResourceInput): void {
  if (!named?.alias || data.id === undefined || isSameId(resource, id, data.id)) return;
  const detail = `${quote(data.id)} is not the id of the resource at this URL. Send its real id, or none.`;
  throw apiError('id_mismatch', detail, { pointer: `${data.pointer}/id` });
}

/** A new resource whose id is one of the `namedIds` would have links that lead to another resource. */
export function assertIdIsNoName(
  document: Document,
  { resource, id, pointer, idPointer }: ResourceInput,
): void {
  if (resource.namedIds.size === 0) return;
  const name = keyText(storedIdOf(document));
  if (!resource.namedIds.has(name)) return;
  const detail = `The id ${quote(name)} is reserved: in a URL it stands for another resource.`;
  const source = { pointer: idPointer ?? (id === undefined ? pointer : `${pointer}/id`) };
  throw apiError('invalid_value', detail, source, { field: 'id' });
}
