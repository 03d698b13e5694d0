/**
 * Works out the bytes that MongoDB stores for an update, or returns for a projection. It knows only the plain cases,
 * and gives `undefined` for each other, so that the database is asked.
 */
import { documentOf, elementsOf, elementTypes, type Element } from './elements.js';
import type { Values } from './types.js';

/** An element. A document or array gets `children` when it is opened, and they then replace its `value`. */
type Node = Omit<Element, 'key'> & { children?: Map<string, Node> };

const { document, array, objectId, int32 } = elementTypes;
const empty = documentOf([]);

function childrenOf(node: Node): Map<string, Node> | undefined {
  if (node.type !== document && node.type !== array) return undefined;
  return (node.children ??= new Map(elementsOf(node.value).map((element) => [element.key, element])));
}

function bytesOf({ value, children }: Node): Buffer {
  if (!children) return value;
  return documentOf([...children].map(([key, node]) => ({ key, type: node.type, value: bytesOf(node) })));
}

function itemsOf(node: Node | undefined): Node[] | undefined {
  if (!node) return [];
  return node.type === array ? elementsOf(bytesOf(node)) : undefined;
}

function arrayOf(items: Node[]): Node {
  return { type: array, value: empty, children: new Map(items.map((item, index) => [String(index), item])) };
}

/** The items of `{ $each: […] }`, if there is no modifier such as `$position` beside it. */
function eachOf(operand: Node): Node[] | undefined {
  const members = childrenOf(operand);
  const each = members?.size === 1 ? members.get('$each') : undefined;
  return each && itemsOf(each);
}

/** Only ObjectIds are compared here, since no collation or other type can make two of them equal. */
const idOf = ({ type, value }: Node): string | undefined =>
  type === objectId ? value.toString('hex') : undefined;

type Operator = (current: Node | undefined, operand: Node) => Node | undefined;

const operators: Record<string, Operator | undefined> = {
  $set: (_current, operand) => operand,
  $inc(current, operand) {
    if (!current) return operand;
    if (current.type !== int32 || operand.type !== int32) return undefined;
    const [sum, value] = [current.value.readInt32LE() + operand.value.readInt32LE(), Buffer.alloc(4)];
    if (sum !== (sum | 0)) return undefined;
    value.writeInt32LE(sum);
    return { type: int32, value };
  },
  $push(current, operand) {
    const [items, added] = [itemsOf(current), eachOf(operand)];
    return items && added && arrayOf([...items, ...added]);
  },
  $addToSet(current, operand) {
    const [items, added] = [itemsOf(current), eachOf(operand)];
    if (!items || !added?.every(idOf)) return undefined;
    const held = new Set(items.map(idOf));
    return arrayOf([...items, ...added.filter((item) => !held.has(idOf(item)) && held.add(idOf(item)))]);
  },
  $pullAll(current, operand) {
    const [items, removed] = [current && itemsOf(current), itemsOf(operand)];
    if (!items || !removed?.every(idOf)) return undefined;
    const ids = new Set(removed.map(idOf));
    return arrayOf(items.filter((item) => !ids.has(idOf(item))));
  },
};

/** MongoDB adds new keys in an order that is known here only for these. */
const ordinaryKey = /^[A-Z_a-z][ -~]*$/;

function applyAt(holder: Node, [key = '', ...rest]: string[], operator: string, operand: Node): boolean {
  const children = childrenOf(holder);
  const current = children?.get(key);
  if (!children || (!current && (holder.type === array || !ordinaryKey.test(key)))) return false;
  if (operator === '$unset' && (!current || rest.length === 0)) {
    children.delete(key);
    return holder.type === document;
  }
  const next = rest.length
    ? (current ?? { type: document, value: empty })
    : operators[operator]?.(current, operand);
  if (next) children.set(key, next);
  return next !== undefined && (rest.length === 0 || applyAt(next, rest, operator, operand));
}

/** `unloaded` are the top-level keys that a projection left out of `stored`. They stay out. */
export function applyUpdate(stored: Buffer, update: Buffer, unloaded: string[]): Buffer | undefined {
  const groups = elementsOf(update);
  if (!groups.every(({ key, type }) => key.startsWith('$') && type === document)) return undefined;
  const root: Node = { type: document, value: stored };
  const isApplied = groups
    .flatMap(({ key: operator, value }) =>
      elementsOf(value).map((operand) => ({ operator, operand, keys: operand.key.split('.') })),
    )
    .filter(({ keys: [top = ''] }) => !unloaded.includes(top))
    .sort((one, other) => (one.keys.join('\0') < other.keys.join('\0') ? -1 : 1))
    .every(({ keys, operator, operand }) => applyAt(root, keys, operator, operand));
  return isApplied ? bytesOf(root) : undefined;
}

function exclude(node: Node | undefined, keys: string[]): void {
  const children = node && childrenOf(node);
  const [key = '', ...rest] = keys;
  if (node?.type === array) for (const item of children?.values() ?? []) exclude(item, keys);
  else if (rest.length) exclude(children?.get(key), rest);
  else children?.delete(key);
}

/** Gives `undefined` if the projection needs one of the `unloaded` keys. */
export function applyProjection(stored: Buffer, projection: Values, unloaded: string[]): Buffer | undefined {
  const paths = Object.keys(projection);
  if (paths.some((path) => typeof projection[path] !== 'number' || path.includes('$'))) return undefined;
  if (paths.some((path) => projection[path])) {
    if (paths.some((path) => path.includes('.') || !projection[path] || unloaded.includes(path)))
      return undefined;
    return documentOf(elementsOf(stored).filter(({ key }) => key === '_id' || paths.includes(key)));
  }
  if (!unloaded.every((key) => paths.includes(key))) return undefined;
  if (paths.length === unloaded.length) return stored;
  const root: Node = { type: document, value: stored };
  for (const path of paths) if (!unloaded.includes(path)) exclude(root, path.split('.'));
  return bytesOf(root);
}
