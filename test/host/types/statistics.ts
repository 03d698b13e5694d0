// The statistics of a list, as a client reads them.
import type { CollectionDocument } from 'mongoose-jsonapi-router';

export function report({ meta }: CollectionDocument): unknown[] {
  const count: number | undefined = meta?.stats?.count;
  const sums: (number | string | null | undefined)[] | undefined = meta?.groups?.map(({ sum }) => sum?.total);
  const commonest: number | undefined = meta?.facets?.status?.[0]?.count;
  // @ts-expect-error There is no such measure.
  const median: unknown = meta?.stats?.median;
  return [count, sums, commonest, median, meta?.page];
}

export function withOwnMeta(meta: Record<string, unknown>): CollectionDocument {
  return { data: [], meta };
}
