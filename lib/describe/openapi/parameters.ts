/** The query parameters and headers of the routes. */
import { allFields, namedSortsOf } from '../../catalog/paths.js';
import type { Relationship, Resource } from '../../catalog/types.js';
import { visibleNames } from '../../catalog/visibility.js';
import { pascalCase } from '../names.js';
import { fieldNames, includePaths, relationshipsOf, sortKeys, toManyIncludes } from '../query-names.js';
import { schemaNameOf, type OpenApiDraft, type Part } from './components.js';
import { filterParameters } from './filters.js';
import { anyObject, arrayOf, text } from './json-schema.js';
import { typesWithSubtypes } from './read-shapes.js';

/** A comma-list parameter. It is an enum of `names`, unless `pattern` is given because longer paths are valid too. */
function nameList(name: string, purpose: string, names: string[], pattern?: string): Part {
  const listed = names.filter((each) => !each.startsWith('-')).map((each) => `\`${each}\``);
  return {
    name,
    in: 'query',
    description: pattern ? `${purpose}: ${listed.join(', ')}, or a longer path, with dots.` : `${purpose}.`,
    style: 'form',
    explode: false,
    schema: arrayOf(pattern ? { ...text, pattern } : { ...text, enum: names }),
  };
}

/** A pattern for a dotted path that starts with one of the names. JSON:API member names need no escaping in it. */
function pathPattern(names: string[]): string {
  return `(${names.join('|')})(\\.[^.,]+)*$`;
}

function includeList(types: Resource[], paths: string[]): Part {
  const names = [...new Set(paths)];
  const open = types.some(({ query }) => !query.include && query.maxIncludeDepth !== 1);
  const starts = names.filter((name) => !name.includes('.'));
  return nameList(
    'include',
    'Related resources to include',
    names,
    open ? `^${pathPattern(starts)}` : undefined,
  );
}

/** The keys of `sortKeys`, and the sorts that name no field. */
function allSortKeys(draft: OpenApiDraft, resource: Resource): string[] {
  return [...namedSortsOf(resource).flatMap((name) => [name, `-${name}`]), ...sortKeys(draft, resource)];
}

function sortList(draft: OpenApiDraft, resource: Resource): Part {
  const pattern = `^-?${pathPattern(['id', ...visibleNames(allFields(resource), draft.canRead), ...namedSortsOf(resource)])}`;
  const fallback = resource.defaultSort ? ` (\`${resource.defaultSort}\` unless given)` : '';
  const purpose = `Fields to sort by${fallback}, descending after a \`-\``;
  return nameList('sort', purpose, allSortKeys(draft, resource), resource.query.sort ? undefined : pattern);
}

function fieldsets(draft: OpenApiDraft, primary: Resource[], others: Resource[], reading: boolean): Part[] {
  return typesWithSubtypes([...primary, ...others]).map((resource) => {
    const required =
      reading && resource.query.requireFields === true && typesWithSubtypes(primary).includes(resource);
    const names = fieldNames(draft, resource);
    const build = (): Part => ({
      ...nameList(`fields[${resource.type}]`, 'The only fields to show', names.length ? names : ['id']),
      required,
    });
    return draft.components.ref(
      'parameters',
      `${schemaNameOf(resource)}${required ? 'Required' : ''}Fields`,
      build,
      resource,
    );
  });
}

/** `withCount`, and the parameters that shape an include, for the resource's own to-many relationships. */
function shapeParameters(draft: OpenApiDraft, resource: Resource): Part[] {
  const { components, catalog } = draft;
  const lists = toManyIncludes(draft, resource);
  const named = (suffix: string, part: Part): Part =>
    components.ref('parameters', schemaNameOf(resource) + suffix, () => part, resource);
  const shapes = lists.flatMap(({ name, targets }) => {
    const target = targets.length === 1 ? targets.at(0) : undefined;
    if (!target) return [];
    const [prefix, keys] = [`Include${pascalCase(name)}`, sortKeys(draft, target)];
    const size = { type: 'integer', minimum: 1, maximum: catalog.settings.pagination.maxSize };
    const description = `The order of the included \`${name}\`, written like \`sort\`.`;
    const sort = { name: `includeSort[${name}]`, in: 'query', description, schema: text };
    return [
      named(`${prefix}Filter`, {
        name: `includeFilter[${name}]`,
        in: 'query',
        description: `Which \`${name}\` to include or count, written like \`filter\`.`,
        style: 'deepObject',
        explode: true,
        schema: { ...anyObject, properties: {} },
        // Without the empty example, Swagger UI makes up a member and sends it.
        example: {},
      }),
      ...(keys.length ? [named(`${prefix}Sort`, sort)] : []),
      named(`${prefix}Size`, {
        name: `includePage[${name}][size]`,
        in: 'query',
        description: `How many \`${name}\` to include for each resource.`,
        schema: size,
      }),
    ];
  });
  const names = lists.map(({ name }) => name);
  return names.length
    ? [named('WithCount', nameList('withCount', 'Relationships to count', names)), ...shapes]
    : [];
}

/** `include` and `fields`, for primary data of the given types. `requireFields` applies only when `reading`. */
export function selectionParameters(draft: OpenApiDraft, types: Resource[], reading: boolean): Part[] {
  const paths = types.flatMap((type) => includePaths(draft, type));
  const included = relationshipsOf(draft, types).filter(({ name }) => paths.includes(name));
  const [only] = types.length === 1 ? types : [];
  const include = (): Part => includeList(types, paths);
  const named = (): Part =>
    only ? draft.components.ref('parameters', `${schemaNameOf(only)}Include`, include, only) : include();
  const targets = included.flatMap((relationship) => relationship.targets);
  const shapes = only ? shapeParameters(draft, only) : [];
  return [...(paths.length ? [named()] : []), ...shapes, ...fieldsets(draft, types, targets, reading)];
}

/** `include` and `fields` for a relationship URL, where each include path starts with the relationship's name. */
export function linkageParameters(
  draft: OpenApiDraft,
  owner: Resource,
  { name, targets }: Relationship,
): Part[] {
  const paths = includePaths(draft, owner).filter((path) => `${path}.`.startsWith(`${name}.`));
  return paths.length ? [includeList([owner], paths), ...fieldsets(draft, [], targets, false)] : [];
}

function paging({ catalog, components }: OpenApiDraft, { stats }: Resource): Part[] {
  const { defaultSize, maxSize } = catalog.settings.pagination;
  const size = { type: 'integer', minimum: 1, maximum: maxSize };
  const members: [string, Part, string][] = [
    ['number', { type: 'integer', minimum: 1 }, 'Goes with `page[size]`.'],
    ['size', size, `Resources on a page: ${defaultSize} unless given.`],
    ['offset', { type: 'integer', minimum: 0 }, 'Goes with `page[limit]`.'],
    ['limit', size, 'Resources on a page, with `page[offset]`.'],
    ['after', text, 'A cursor, from the links of a page. Goes with `page[size]`.'],
    ['before', text, 'A cursor, from the links of a page. Goes with `page[size]`.'],
  ];
  return members.map(([member, schema, description]) => {
    const mayBeZero = stats && schema === size;
    return components.ref('parameters', `Page${pascalCase(member)}${mayBeZero ? 'OrZero' : ''}`, () => ({
      name: `page[${member}]`,
      in: 'query',
      description: mayBeZero ? `${description} It may be 0 beside statistics.` : description,
      schema: mayBeZero ? { ...size, minimum: 0 } : schema,
    }));
  });
}

/** `sort`, `page` and `filter`. */
export function listParameters(draft: OpenApiDraft, resource: Resource): Part[] {
  const keys = allSortKeys(draft, resource);
  const sort = (): Part => sortList(draft, resource);
  return [
    ...(keys.length
      ? [draft.components.ref('parameters', `${schemaNameOf(resource)}Sort`, sort, resource)]
      : []),
    ...paging(draft, resource),
    ...filterParameters(draft, resource),
  ];
}

const headers = {
  'If-None-Match': {
    description: 'An `ETag`, or `*` for any. If it is current, the answer is 304, or to a write, 412.',
    schema: text,
  },
  'If-Match': {
    description: 'The `ETag` of a GET of this URL. If it is no longer current, the answer is 412.',
    schema: text,
  },
  'Idempotency-Key': {
    description: 'A repeat with the same key gets the first response again.',
    schema: { ...text, minLength: 1, maxLength: 255 },
  },
};

export function header({ catalog, components }: OpenApiDraft, name: keyof typeof headers): Part[] {
  if (name === 'Idempotency-Key' && !catalog.settings.idempotency) return [];
  return [components.ref('parameters', pascalCase(name), () => ({ name, in: 'header', ...headers[name] }))];
}
