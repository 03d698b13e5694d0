// Each way in which a request can reach the project Apollo, or create a project.
import type { Response } from 'supertest';
import { ids } from './tracker.js';

export interface Way {
  name: string;
  /** `type` is `projects` or `grants`. A way that sets attributes sends `attributes`. */
  send(api, type: string, attributes: object): PromiseLike<Response>;
  /** The actions that `authorize` is asked about, for the projects. */
  asks: string[];
  /** The actions that their hooks run for; by default, `asks`. */
  hooks?: string[];
  /** The actions that `after` hooks run for; by default, `hooks`. */
  afterHooks?: string[];
  /** The options that the projects need for it. */
  options?: object;
  /** What `only` has to list; by default, nothing. */
  needs?: string[];
  /** The field of a project that it writes. */
  writes?: 'budget' | 'phases' | 'labels' | 'portfolio' | 'tasks';
  /** It changes a part, and sends no `attributes`. */
  part?: true;
  /** It makes a new project, and does not reach Apollo. */
  creates?: true;
  /** It starts at another type, so it needs none of the projects' routes. */
  indirect?: true;
}

const { apollo: id, space, earth, red, blue, launch, survey, unused, phase } = ids;
const project = { type: 'projects', id };
const label = (labelId) => [{ type: 'labels', id: labelId }];
const named = (type, name, attributes) => ({ type, attributes: { name, ...attributes } });
const operation = (build) => (api, type, attributes) => api.operations([build(type, attributes)]);
const get = (path: string) => (api, type) => api.get(path.replaceAll(':type', type));
const group = (shared: Partial<Way>, ways: Record<string, Way['send']>) =>
  Object.entries(ways).map(([name, send]) => ({ name, send, ...shared }) as Way);

const namedQueries = {
  search: true,
  filters: { above: { type: Number, where: (least) => ({ budget: { $gt: least } }) } },
  sorts: { dearest: { budget: -1 } },
  defaultSort: '-name',
};

const reads = [
  ...group(
    { asks: ['list'], needs: ['list'], options: namedQueries },
    {
      'default sort': get('/:type?page[size]=5'),
      'named filter': get('/:type?filter[above]=1000'),
      'named sort': get('/:type?sort=dearest&page[size]=1'),
      search: get('/:type?filter[search]=apollo&sort=-relevance'),
      'statistics of a search': get('/:type?filter[search]=apollo&withFacets=name&page[size]=0'),
      match: get('/:type?filter[phases][match][name]=Design'),
      near: get('/:type?filter[site][near]=13,52,1000&sort=distance'),
      within: get('/:type?filter[site][within]=12,51,14,53'),
    },
  ),
  ...group(
    { asks: ['list'], needs: ['list'] },
    {
      list: get('/:type'),
      total: get('/:type?sort=-name&page[size]=1'),
      'cursor page': get('/:type?page[after]=&page[size]=5'),
      filter: get('/:type?filter[or][0][budget][gt]=1000&filter[or][1][tenant]=globex'),
      sort: get('/:type?sort=-budget'),
      'sort that joins': get('/:type?sort=portfolio.name'),
      statistics: get('/:type?withStats[max]=budget&page[size]=0'),
      groups: get('/:type?groupBy=name,budget&page[size]=0'),
      facets: get('/:type?withFacets=budget,labels&page[size]=0'),
    },
  ),
  ...group(
    { asks: ['read'], needs: ['read'] },
    {
      read: get(`/:type/${id}`),
      'sparse read': get(`/:type/${id}?fields[:type]=budget`),
      'its related route': get(`/:type/${id}/labels`),
      'its relationship route': get(`/:type/${id}/relationships/labels`),
    },
  ),
  ...group(
    { asks: ['read'], indirect: true },
    {
      'include of a to-one': get('/tasks?include=project'),
      'include of a to-many': get(`/tasks/${launch}?include=watched`),
      'include of references inside a value': get(`/tasks/${launch}?include=blockers`),
      'include of an inverse': get('/portfolios?include=projects'),
      'shaped include of a to-many': get(`/tasks/${launch}?include=watched&includeSort[watched]=-name`),
      'shaped include of an inverse': get('/portfolios?include=projects&includePage[projects][size]=5'),
      'include that passes through': get('/tasks?include=project.labels'),
      'include on a relationship route': get(`/tasks/${launch}/relationships/watched?include=watched`),
      'related to-one': get(`/tasks/${launch}/project`),
    },
  ),
  ...group(
    { asks: ['read'], hooks: ['list'], indirect: true },
    {
      'related to-many': get(`/tasks/${launch}/watched`),
      'related route of references inside a value': get(`/tasks/${launch}/blockers`),
      'statistics of a related list': get(`/tasks/${launch}/watched?withStats[sum]=budget&page[size]=0`),
      'related inverse': get(`/portfolios/${space}/projects`),
      'relationship route of an inverse': get(`/portfolios/${space}/relationships/projects`),
    },
  ),
  ...group(
    { asks: [], indirect: true },
    {
      linkage: get('/tasks'),
      'keys of groups': get('/tasks?groupBy=project&withFacets=watched,blockers&page[size]=0'),
      'relationship route of a to-one': get(`/tasks/${launch}/relationships/project`),
      'relationship route of a to-many': get(`/tasks/${launch}/relationships/watched`),
      'filter by linkage': get(`/tasks?filter[project]=${id}&fields[tasks]=name`),
      'filter by having a link': get('/tasks?filter[project][exists]=true&fields[tasks]=name'),
    },
  ),
];

/** These match projects and return none, so only `before` hooks have something to do. */
export const matches = group(
  { asks: ['read'], indirect: true, options: { filters: namedQueries.filters } },
  {
    'filter through a to-one': get('/tasks?filter[project.budget]=7391&fields[tasks]=name'),
    'negated filter through a to-many': get('/tasks?filter[not][watched.budget]=7391&fields[tasks]=name'),
    'filter through references inside a value': get('/tasks?filter[blockers.budget]=7391&fields[tasks]=name'),
    'filter through an inverse': get('/portfolios?filter[projects.budget][gt]=1000'),
    'statistics filtered through a to-one': get(
      '/tasks?filter[project.budget]=7391&groupBy=name&page[size]=0',
    ),
    'filter by an inverse': get(`/portfolios?filter[projects]=${id}`),
    'sort through a to-one': get('/tasks?sort=project.budget&fields[tasks]=name'),
    'sort through an inverse': get('/portfolios?sort=projects.budget'),
    'named filter through a to-one': get('/tasks?filter[project.above]=1000&fields[tasks]=name'),
    'match through an inverse': get('/portfolios?filter[projects.phases][match][name]=Design'),
    'near through a to-many': get('/tasks?filter[watched.site][near]=13,52,1000&fields[tasks]=name'),
  },
);

const creates = [
  ...group(
    { asks: ['create'], needs: ['create'], writes: 'budget', creates: true },
    {
      create: (api, type, attributes) => api.post(`/${type}`, { data: named(type, 'Ceres', attributes) }),
      'add operation': operation((type, attributes) => ({
        op: 'add',
        data: named(type, 'Ceres', attributes),
      })),
    },
  ),
  ...group(
    { asks: ['create'], needs: ['create', 'bulk'], writes: 'budget', creates: true },
    {
      'bulk create': (api, type, attributes) =>
        api.post(`/${type}/_bulk/create`, {
          data: [named(type, 'Ceres', attributes), named(type, 'Dione', {})],
        }),
      'bulk upsert that creates': (api, type, attributes) =>
        api.put(`/${type}/_bulk/upsert`, { data: [named(type, 'Ceres', attributes)] }),
    },
  ),
  ...group(
    { asks: ['create'], needs: ['create', 'update', 'replace'], writes: 'budget', creates: true },
    {
      'PUT that creates': (api, type, attributes) =>
        api.put(`/${type}/${unused}`, { data: { id: unused, ...named(type, 'Ceres', attributes) } }),
    },
  ),
  ...group(
    { asks: ['read', 'create'], needs: ['read', 'create'], writes: 'budget', creates: true },
    {
      'find_or_create that creates': operation((type, attributes) => ({
        op: 'find_or_create',
        find_by: ['name'],
        data: named(type, 'Ceres', attributes),
      })),
    },
  ),
];

const update = { asks: ['update'], needs: ['update'] };
const labelsOf = (type) => `/${type}/${id}/relationships/labels`;
const labelOperation = (op, data) =>
  operation((type) => ({ op, ref: { type, id, relationship: 'labels' }, data }));

const partOperation = (op, members) => operation((type) => ({ op, ref: { type, id }, ...members }));

const changes = [
  ...group(
    { ...update, writes: 'budget', part: true },
    { increment: partOperation('increment', { by: { budget: -7386 } }) },
  ),
  ...group(
    { ...update, writes: 'phases', part: true },
    {
      add_item: partOperation('add_item', { path: 'phases', value: { name: 'Build' } }),
      update_item: partOperation('update_item', { path: 'phases', item: phase, value: { name: 'Plan' } }),
      remove_item: partOperation('remove_item', { path: 'phases', item: phase }),
    },
  ),
  ...group(
    { ...update, writes: 'budget' },
    {
      update: (api, type, attributes) => api.patch(`/${type}/${id}`, { data: { type, id, attributes } }),
      'update operation': operation((type, attributes) => ({ op: 'update', data: { type, id, attributes } })),
    },
  ),
  ...group(
    { ...update, needs: ['update', 'replace'], writes: 'budget' },
    {
      PUT: (api, type, attributes) =>
        api.put(`/${type}/${id}`, { data: { id, ...named(type, 'Apollo', attributes) } }),
    },
  ),
  ...group(
    { ...update, needs: ['update', 'bulk'], writes: 'budget' },
    {
      'bulk update': (api, type, attributes) =>
        api.patch(`/${type}/_bulk/update`, { data: [{ type, id, attributes }] }),
    },
  ),
  ...group(
    { asks: ['read', 'update'], needs: ['read', 'update', 'bulk'], writes: 'budget' },
    {
      'bulk upsert that updates': (api, type, attributes) =>
        api.put(`/${type}/_bulk/upsert`, { data: [{ type, id, attributes }] }),
    },
  ),
  ...group(
    { asks: ['read', 'update'], needs: ['read', 'update'], writes: 'budget' },
    {
      'create_or_update that updates': operation((type, attributes) => ({
        op: 'create_or_update',
        find_by: ['name'],
        data: named(type, 'Apollo', attributes),
      })),
    },
  ),
  ...group(
    { asks: ['read'], needs: ['read'] },
    {
      'find_or_create that finds': operation((type) => ({
        op: 'find_or_create',
        find_by: ['budget'],
        data: named(type, 'Ceres', { budget: 7391 }),
      })),
    },
  ),
  ...group(
    { ...update, writes: 'labels' },
    {
      'relationship in an update': (api, type) =>
        api.patch(`/${type}/${id}`, { data: { type, id, relationships: { labels: { data: label(blue) } } } }),
      'relationship POST': (api, type) => api.post(labelsOf(type), { data: label(blue) }),
      'relationship PATCH': (api, type) => api.patch(labelsOf(type), { data: [] }),
      'relationship DELETE': (api, type) => api.delete(labelsOf(type), { data: label(red) }),
      'relationship add operation': labelOperation('add', label(blue)),
      'relationship update operation': labelOperation('update', []),
      'relationship remove operation': labelOperation('remove', label(red)),
    },
  ),
  ...group(
    { asks: ['update', 'read'], hooks: ['update'], needs: ['update'], writes: 'tasks' },
    {
      'write to its inverse': (api, type) =>
        api.post(`/${type}/${id}/relationships/tasks`, { data: [{ type: 'tasks', id: survey }] }),
    },
  ),
  ...group(
    { asks: ['delete'], needs: ['delete'] },
    {
      delete: (api, type) => api.delete(`/${type}/${id}`),
      'remove operation': operation((type) => ({ op: 'remove', ref: { type, id } })),
      'remove operation by href': operation((type) => ({ op: 'remove', href: `/${type}/${id}` })),
    },
  ),
  ...group(
    { asks: ['delete'], needs: ['delete', 'bulk'] },
    { 'bulk delete': (api, type) => api.post(`/${type}/_bulk/delete`, { data: [{ type, id }] }) },
  ),
  ...group(
    { asks: ['revise'], needs: [] },
    { 'custom action': (api, type, attributes) => api.post(`/${type}/${id}/revise`, attributes) },
  ),
];

const renamedTask = { type: 'tasks', id: launch, attributes: { name: 'Lift-off' } };
const newTask = { type: 'tasks', relationships: { project: { data: project } } };

const inverseWrite: Partial<Way> = {
  asks: ['read', 'update'],
  needs: ['update'],
  writes: 'portfolio',
  indirect: true,
};

const writesElsewhere = [
  ...group(
    { asks: ['read'], hooks: [], indirect: true },
    {
      'link from a new resource': (api) => api.post('/tasks', { data: newTask }),
      'link from a bulk create': (api) => api.post('/tasks/_bulk/create', { data: [newTask, newTask] }),
      'link from a relationship route': (api) =>
        api.post(`/tasks/${survey}/relationships/watched`, { data: [project] }),
      'link inside a value': (api) =>
        api.patch(`/tasks/${survey}`, {
          data: { type: 'tasks', id: survey, attributes: { steps: [{ after: id }] } },
        }),
      'link inside a new item': operation(() => ({
        op: 'add_item',
        ref: { type: 'tasks', id: survey },
        path: 'steps',
        value: { after: id },
      })),
      'link as a find_by key': operation(() => ({
        op: 'find_or_create',
        find_by: ['project'],
        data: newTask,
      })),
    },
  ),
  ...group(
    { asks: ['read'], indirect: true },
    {
      'include on a write': (api) => api.patch(`/tasks/${launch}?include=project`, { data: renamedTask }),
      'include on a bulk write': (api) =>
        api.patch('/tasks/_bulk/update?include=project', { data: [renamedTask] }),
      'include in params': operation(() => ({
        op: 'update',
        params: { include: 'project' },
        data: renamedTask,
      })),
    },
  ),
  ...group(
    // The answer is a page of the inverse.
    { ...inverseWrite, hooks: ['update', 'list'] },
    { 'inverse POST': (api) => api.post(`/portfolios/${earth}/relationships/projects`, { data: [project] }) },
  ),
  ...group(
    { ...inverseWrite, hooks: ['update'] },
    {
      'inverse operation': operation(() => ({
        op: 'add',
        ref: { type: 'portfolios', id: earth, relationship: 'projects' },
        data: [project],
      })),
      'inverse of a new resource': (api) =>
        api.post('/portfolios', {
          data: { type: 'portfolios', relationships: { projects: { data: [project] } } },
        }),
    },
  ),
];

/** Each route with an id, with `at` giving its URL. Finding by a key is a read, also for a write. */
function byAlias(alias: 'key' | 'name', options: object, at: (type: string, rest?: string) => string): Way[] {
  const finding = alias === 'key' ? ['read'] : [];
  const write = (action: string, needs: string[], writes?: Way['writes']): Partial<Way> => ({
    asks: [...finding, action],
    afterHooks: [action],
    needs: [...finding, ...needs],
    writes,
  });
  return [
    ...group(
      { asks: ['read'], needs: ['read'] },
      {
        read: (api, type) => api.get(at(type)),
        'its related route': (api, type) => api.get(at(type, '/labels')),
        'its relationship route': (api, type) => api.get(at(type, '/relationships/labels')),
      },
    ),
    ...group(write('update', ['update'], 'budget'), {
      update: (api, type, attributes) => api.patch(at(type), { data: { type, attributes } }),
    }),
    ...group(write('update', ['update', 'replace'], 'budget'), {
      PUT: (api, type, attributes) => api.put(at(type), { data: named(type, 'Apollo', attributes) }),
    }),
    ...group(write('update', ['update'], 'labels'), {
      'relationship POST': (api, type) => api.post(at(type, '/relationships/labels'), { data: label(blue) }),
    }),
    ...group(write('delete', ['delete']), { delete: (api, type) => api.delete(at(type)) }),
    ...group(write('revise', []), {
      'custom action': (api, type, attributes) => api.post(at(type, '/revise'), attributes),
    }),
  ].map((way) => ({ ...way, options, name: `${way.name} by ${alias}` }));
}

const aliased = [
  ...byAlias('key', { urlKeys: ['name'] }, (type, rest = '') => `/${type}/Apollo${rest}?findBy=name`),
  ...byAlias('name', { namedIds: { first: () => id } }, (type, rest = '') => `/${type}/first${rest}`),
];

export const ways: Way[] = [...reads, ...matches, ...creates, ...changes, ...writesElsewhere, ...aliased];

/** One of each kind, for a subtype's own routes. */
export const subtypeWays = [
  'list',
  'groups',
  'named filter',
  'named sort',
  'search',
  'near',
  'read',
  'its related route',
  'create',
  'update',
  'PUT',
  'bulk update',
  'create_or_update that updates',
  'increment',
  'update_item',
  'relationship POST',
  'delete',
  'remove operation',
  'custom action',
  'read by key',
  'update by key',
  'delete by name',
].map((name) => ways.find((way) => way.name === name));
