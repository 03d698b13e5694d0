/** Splits a BSON document into its elements, and joins elements into a document, without decoding their values. */

// The element types of https://bsonspec.org/spec.html
export const elementTypes = {
  string: 0x02,
  document: 0x03,
  array: 0x04,
  objectId: 0x07,
  regex: 0x0b,
  int32: 0x10,
};
const fixedSizes = new Map([
  [0x01, 8],
  [0x06, 0],
  [0x07, 12],
  [0x08, 1],
  [0x09, 8],
  [0x0a, 0],
  [0x10, 4],
  [0x11, 8],
  [0x12, 8],
  [0x13, 16],
  [0x7f, 0],
  [0xff, 0],
]);
/** For the types whose value starts with a length: how many of the value's bytes that length leaves out. */
const overheads = new Map([
  [elementTypes.string, 4],
  [0x05, 5],
  [0x0c, 16],
  [0x0d, 4],
  [0x0e, 4],
]);

export interface Element {
  type: number;
  key: string;
  value: Buffer;
}

function sizeAt(bytes: Buffer, type: number, start: number): number {
  if (type === elementTypes.regex) return bytes.indexOf(0, bytes.indexOf(0, start) + 1) + 1 - start;
  return fixedSizes.get(type) ?? bytes.readInt32LE(start) + (overheads.get(type) ?? 0);
}

export function elementsOf(bytes: Buffer): Element[] {
  const elements: Element[] = [];
  for (let offset = 4; offset < bytes.length - 1;) {
    const type = bytes.readUInt8(offset);
    const start = bytes.indexOf(0, offset + 1) + 1;
    const end = start + sizeAt(bytes, type, start);
    elements.push({
      type,
      key: bytes.toString('utf8', offset + 1, start - 1),
      value: bytes.subarray(start, end),
    });
    offset = end;
  }
  return elements;
}

/** As `elementsOf(bytes).find(…)`, without making the elements that it passes. */
export function elementAt(bytes: Buffer, key: string): Element | undefined {
  const length = Buffer.byteLength(key);
  for (let offset = 4; offset < bytes.length - 1;) {
    const type = bytes.readUInt8(offset);
    const start = bytes.indexOf(0, offset + 1) + 1;
    const end = start + sizeAt(bytes, type, start);
    if (start - offset - 2 === length && bytes.toString('utf8', offset + 1, start - 1) === key)
      return { type, key, value: bytes.subarray(start, end) };
    offset = end;
  }
  return undefined;
}

/** The document `{ v: <the element's value> }`. */
export function wrapped({ type, value }: Element): Buffer {
  const bytes = Buffer.concat([Buffer.from([0, 0, 0, 0, type, 0x76, 0]), value, Buffer.from([0])]);
  bytes.writeInt32LE(bytes.length);
  return bytes;
}

export function documentOf(elements: Element[]): Buffer {
  const size = elements.reduce((sum, { key, value }) => sum + Buffer.byteLength(key) + value.length + 2, 5);
  const bytes = Buffer.allocUnsafe(size);
  let offset = bytes.writeInt32LE(size);
  for (const { type, key, value } of elements) {
    offset = bytes.writeUInt8(type, offset);
    offset = bytes.writeUInt8(0, offset + bytes.write(key, offset));
    offset += value.copy(bytes, offset);
  }
  bytes.writeUInt8(0, offset);
  return bytes;
}

/** The same bytes as a Buffer. The driver and `BSON.serialize` promise only a Uint8Array. */
export function asBuffer(bytes: unknown): Buffer {
  const { buffer, byteOffset, length } = bytes as Uint8Array;
  return Buffer.from(buffer, byteOffset, length);
}
