// The order that a list should have, worked out without the router or the database.

export interface Row {
  _id: number;
  [field: string]: unknown;
}

export interface Key {
  path: string;
  descending: boolean;
}

/** MongoDB's order of types, and a value that `<` compares within the type. */
function ranked(value: unknown): [number, number | string] {
  if (value === null || value === undefined) return [0, 0];
  if (typeof value === 'number') return Number.isNaN(value) ? [1, 0] : [2, value];
  if (typeof value === 'string') return [3, Buffer.from(value).toString('hex')];
  if (typeof value === 'boolean') return [5, Number(value)];
  return value instanceof Date ? [6, value.getTime()] : [4, JSON.stringify(value)];
}

export function compare(one: unknown, other: unknown): number {
  const [[rank, value], [otherRank, otherValue]] = [ranked(one), ranked(other)];
  return rank - otherRank || (value < otherValue ? -1 : value > otherValue ? 1 : 0);
}

export function valueAt(row: Row, path: string): unknown {
  return path === 'id' ? row._id : path.split('.').reduce((value, key) => value?.[key], row);
}

/** A key with several values counts by its least, or descending by its greatest. The id breaks ties. */
export function sorted(
  rows: Row[],
  keys: Key[],
  valuesOf = (row: Row, path: string): unknown[] => [valueAt(row, path)].flat(),
): Row[] {
  const all = [...keys, { path: 'id', descending: keys.at(-1)?.descending ?? false }];
  return rows.toSorted((one, other) => {
    for (const { path, descending } of all) {
      const [a, b] = [one, other].map((row) =>
        valuesOf(row, path)
          .map((value) => value ?? null)
          .toSorted(compare)
          .at(descending ? -1 : 0),
      );
      if (compare(a, b)) return descending ? compare(b, a) : compare(a, b);
    }
    return 0;
  });
}

export const sortText = (keys: Key[]): string =>
  keys.map(({ path, descending }) => (descending ? `-${path}` : path)).join(',');

export const idsOf = (rows: Row[]): string[] => rows.map(({ _id }) => String(_id));
