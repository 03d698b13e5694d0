/** The folder of one resource. It creates what it needs and deletes it again, so it can be run by itself. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Endpoint } from '../../catalog/endpoints.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { describedEndpoints, idSegment } from '../endpoints.js';
import { fieldNames, filterFields, includePaths, sortKeys, toManyIncludes } from '../query-names.js';
import { folderOf, itemOf, type Item, type PostmanStep } from './items.js';
import { deletionOrder, prerequisitesOf } from './prerequisites.js';
import type { PostmanRun } from './run.js';
import { listVariants } from './search-steps.js';
import { statsStep } from './stats.js';
import { readsOf } from './url-ids.js';

type Details = Omit<PostmanStep, 'name' | 'method' | 'segments'>;

/** The parameters that count and shape an include, shown on one relationship. */
function shapeOffers(view: PostmanRun['view'], type: Resource): { key: string; value: string }[] {
  const lists = toManyIncludes(view, type);
  const count = { key: 'withCount', value: lists.map(({ name }) => name).join(',') };
  const { name = '', targets: [target] = [] } = lists.find(({ targets }) => targets.length === 1) ?? {};
  if (!target) return [count];
  const hasId = filterFields(view, target).some((field) => field.name === 'id');
  return [
    count,
    { key: `includeFilter[${name}][id][exists]`, value: hasId ? 'true' : '' },
    { key: `includeSort[${name}]`, value: sortKeys(view, target).at(-1) ?? '' },
    { key: `includePage[${name}][size]`, value: '1' },
  ];
}

/** A GET. Its optional parameters are listed but disabled, for the user to switch on. */
function reading({ view }: PostmanRun, types: Resource[], listed: boolean): Details {
  const fields = types
    .flatMap(withDiscriminators)
    .filter(({ query }) => query.requireFields)
    .map((each) => ({ key: `fields[${each.type}]`, value: fieldNames(view, each).join(',') }));
  const offers = types
    .slice(0, 1)
    .flatMap((type) => [
      { key: 'include', value: includePaths(view, type).join(',') },
      ...shapeOffers(view, type),
      { key: 'sort', value: listed ? (sortKeys(view, type).at(-1) ?? '') : '' },
      { key: 'page[size]', value: listed ? String(view.catalog.settings.pagination.defaultSize) : '' },
    ]);
  const offered = offers.filter(({ value }) => value).map((offer) => ({ ...offer, disabled: true }));
  return { statuses: [200], query: [...fields, ...offered] };
}

/** Only stored relationships are written: changing an inverse could clear a required reference on the other side. */
function linking(run: PostmanRun, relationship: Relationship, existing: Resource[]): Details | undefined {
  const target = relationship.kind === 'stored' ? run.targetOf(relationship, existing) : undefined;
  if (!target) return undefined;
  const identifier = run.identifierOf(target);
  return { statuses: [200], body: { data: relationship.many ? [identifier] : identifier } };
}

/** `existing` are the other resources that are there to link to. */
function detailsOf(run: PostmanRun, endpoint: Endpoint, existing: Resource[]): Details | undefined {
  const { resource } = endpoint;
  const variable = run.variableOf(resource);
  switch (endpoint.kind) {
    case 'create':
      return {
        statuses: [201],
        body: { data: run.creation(resource, existing) },
        saves: [[variable, '.data.id']],
      };
    case 'bulkCreate':
      return {
        statuses: [201],
        body: { data: [run.creation(resource, existing)] },
        saves: [[variable, '.data[0].id']],
      };
    case 'list':
    case 'read':
      return reading(run, [resource], endpoint.kind === 'list');
    case 'related':
      return reading(run, endpoint.relationship.targets, false);
    case 'linkage':
      return { statuses: [200] };
    case 'update':
    case 'replace':
      return { statuses: [200], body: { data: run.change(resource, endpoint.kind, existing) } };
    case 'bulkUpdate':
    case 'bulkUpsert': {
      const works =
        resource.enabled.has('update') && (endpoint.kind === 'bulkUpdate' || resource.enabled.has('read'));
      return works ? { statuses: [200], body: { data: [run.change(resource, 'update')] } } : undefined;
    }
    case 'addLinks':
    case 'replaceLinks':
    case 'removeLinks':
      return linking(run, endpoint.relationship, existing);
    case 'action':
      return { statuses: [200, 204], body: {} };
    case 'delete':
      return { statuses: [204] };
    case 'bulkDelete':
      // This deletes the resource from `bulkCreate`. The one from `create` has been deleted by now.
      return resource.enabled.has('create')
        ? { statuses: [204], body: { data: [run.identifierOf(resource)] } }
        : undefined;
  }
}

/** The same request with more parameters, and without those that it only offers. */
function variantOf(step: PostmanStep, name: string, parameters: Record<string, string>): PostmanStep {
  const added = Object.entries(parameters).map(([key, value]) => ({ key, value }));
  const query = [...(step.query ?? []).filter(({ disabled }) => !disabled), ...added];
  return { ...step, name: `${step.name} ${name}`, query };
}

function itemsOf(run: PostmanRun, resource: Resource, existing: Resource[], only?: Endpoint['kind']): Item[] {
  const { id } = run.identifierOf(resource);
  return describedEndpoints(run.view, resource).flatMap((endpoint) => {
    const details = only && endpoint.kind !== only ? undefined : detailsOf(run, endpoint, existing);
    const segments = endpoint.segments.map((segment) => (segment === idSegment ? id : segment));
    if (!details) return [];
    const step = { name: endpoint.summary, method: endpoint.method, segments, ...details };
    if (endpoint.kind === 'read') return readsOf(run, resource, step);
    if (endpoint.kind !== 'list') return [itemOf(run, step)];
    const variants = listVariants(run.view, resource).map(([name, query]) => variantOf(step, name, query));
    const stats = statsStep(run.view, resource, step);
    return [step, ...variants, ...(stats ? [stats] : [])].map((each) => itemOf(run, each));
  });
}

export function resourceFolder(run: PostmanRun, resource: Resource): Item[] {
  const writes = resource.enabled.has('create') || resource.enabled.has('update');
  const others = writes ? prerequisitesOf(run.view, resource) : [];
  const leftovers = deletionOrder([...others, resource]).slice(1);
  return folderOf(resource.type, [
    ...folderOf(
      'Set up',
      others.flatMap((other, index) => itemsOf(run, other, others.slice(0, index), 'create')),
    ),
    ...itemsOf(run, resource, others),
    ...folderOf(
      'Clean up',
      leftovers.flatMap((other) => itemsOf(run, other, [], 'delete')),
    ),
  ]);
}
