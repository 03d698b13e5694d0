/** Turns a large document into JSON piece by piece, so that the heap never holds its whole text. */
import { isList, isPlainObject } from '../bson/json.js';
import { isTurnOver, type Steps } from '../turns.js';

/** The members of a document, or of an operation's result, that hold resources or results. */
const lists = new Set(['data', 'included', 'atomic:results']);
const pieceLength = 64 * 1024;

/** Gives the same bytes as `JSON.stringify`. */
export function* bytesInPieces(document: object): Steps<Buffer> {
  const pieces: Buffer[] = [];
  let text = '';
  const add = (more: string): void => {
    text += more;
    if (text.length < pieceLength) return;
    pieces.push(Buffer.from(text));
    text = '';
  };
  function* addDocument(members: object): Steps<void> {
    let separator = '';
    add('{');
    for (const [key, value] of Object.entries(members)) {
      if (value === undefined) continue;
      add(`${separator}${JSON.stringify(key)}:`);
      separator = ',';
      if (lists.has(key) && isList(value)) yield* addList(value);
      else add(JSON.stringify(value));
    }
    add('}');
  }
  function* addList(items: unknown[]): Steps<void> {
    add('[');
    for (const [index, item] of items.entries()) {
      if (isTurnOver()) yield;
      if (index) add(',');
      if (isPlainObject(item) && item.included) yield* addDocument(item);
      else add(JSON.stringify(item));
    }
    add(']');
  }
  yield* addDocument(document);
  return Buffer.concat([...pieces, Buffer.from(text)]);
}
