// The shapes of scope that a case chooses from. Each admits most of the tenant's own documents.
interface Asked {
  tenant: string;
  action: string;
  /** How often this type's scope has been asked in the attempt. */
  call: number;
}

const other = (tenant: string) => (tenant === 'red' ? 'blue' : 'red');
const isRead = (action: string) => action === 'read' || action === 'list';

export const scopes = {
  equality: ({ tenant }) => ({ team: tenant }),
  open: () => ({}),
  in: ({ tenant }) => ({ team: { $in: [tenant, 'shared'] } }),
  inWithNull: ({ tenant }) => ({ team: { $in: [tenant, null] } }),
  or: ({ tenant }) => ({ $or: [{ team: tenant }, { rank: 7 }] }),
  ne: ({ tenant }) => ({ team: { $ne: other(tenant) }, rank: { $ne: 7 } }),
  nor: ({ tenant }) => ({ $nor: [{ team: other(tenant) }, { words: 'banned' }] }),
  range: ({ tenant }) => ({ team: tenant, rank: { $not: { $gte: 7 } } }),
  null: ({ tenant }) => ({ team: tenant, 'place.zone': null }),
  exists: ({ tenant }) => ({ $and: [{ team: tenant }, { 'place.zone': { $exists: false } }] }),
  hiddenPath: ({ tenant }) => ({ team: tenant, shelf: { $ne: 'locked' } }),
  arrayMember: ({ tenant }) => ({ $or: [{ 'grants.team': tenant }, { team: tenant }] }),
  elemMatch: ({ tenant }) => ({
    team: { $ne: other(tenant) },
    $or: [
      { grants: { $elemMatch: { team: tenant, level: { $gte: 1 } } } },
      { 'grants.0': { $exists: false } },
    ],
  }),
  expr: ({ tenant }) => ({ $expr: { $eq: ['$team', tenant] } }),
  regex: ({ tenant }) => ({ team: new RegExp(`^${tenant}$`, 'i') }),
  narrowerForWrites: ({ tenant, action }) => (isRead(action) ? {} : { team: tenant }),
  narrowerForReads: ({ tenant, action }) => ({ team: tenant, ...(isRead(action) && { rank: { $ne: 3 } }) }),
  differentEachTime: ({ tenant, call }) => ({ team: tenant, name: { $ne: `nobody-${call}` } }),
  narrowerLater: ({ tenant, call }) => ({ team: tenant, ...(call > 4 && { rank: { $ne: 3 } }) }),
} satisfies Record<string, (asked: Asked) => object>;

export type ScopeName = keyof typeof scopes;

/** Those that give a new document its `team`, so that a request may leave it out. */
export const fillsTeam: ScopeName[] = ['equality', 'range', 'null', 'hiddenPath', 'narrowerForWrites'];
