/** What a router has running, and `api.close()`, which waits for it. */
import type { Catalog } from '../catalog/types.js';

export interface Activity {
  isClosed: boolean;
  /** Each settles when its request has been answered. */
  readonly requests: Set<Promise<void>>;
  /** The live reads that are open, each as the function that ends it. */
  readonly liveReads: Set<() => void>;
  /** One for each live read, ended or not. It resolves when the last read and change stream for it have stopped. */
  readonly liveWork: Set<Promise<void>>;
}

const activities = new WeakMap<Catalog, Activity>();

export function activityOf(catalog: Catalog): Activity {
  let activity = activities.get(catalog);
  if (!activity) {
    activity = { isClosed: false, requests: new Set(), liveReads: new Set(), liveWork: new Set() };
    activities.set(catalog, activity);
  }
  return activity;
}

/** Requests that arrive later are not waited for, or steady traffic would keep this from resolving. */
export async function closeRouter(catalog: Catalog): Promise<void> {
  const activity = activityOf(catalog);
  activity.isClosed = true;
  for (const end of activity.liveReads) end();
  await Promise.allSettled([...activity.requests, ...activity.liveWork]);
}
