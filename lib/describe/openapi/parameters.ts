/** The query parameters and headers of the routes. */
import type { Relationship, Resource } from '../../catalog/types.js';
import { pascalCase } from '../names.js';
import { fieldNames, includePaths, relationshipsOf, sortKeys } from '../query-names.js';
import { stemOf, type Draft, type Part } from './components.js';
import { filterParameters } from './filters.js';
import { arrayOf, text } from './json-schema.js';
import { familiesOf } from './read-shapes.js';

/** A comma list. When it is `open`, `names` are only those that need no dot, and so cannot be an enum. */
function nameList(name: string, purpose: string, names: string[], open: boolean): Part {
  const listed = names.filter((each) => !each.startsWith('-')).map((each) => `\`${each}\``);
  return {
    name,
    in: 'query',
    description: open
      ? `${purpose}: ${listed.join(', ')}, or a path through relationships, with dots.`
      : `${purpose}.`,
    style: 'form',
    explode: false,
    schema: arrayOf(open ? text : { ...text, enum: names }),
  };
}

function includeList(types: Resource[], paths: string[]): Part {
  const open = types.some(({ query }) => !query.include && query.maxIncludeDepth !== 1);
  return nameList('include', 'Related resources to include', [...new Set(paths)], open);
}

function fieldsets(draft: Draft, primary: Resource[], others: Resource[], reading: boolean): Part[] {
  return familiesOf([...primary, ...others]).map((resource) => {
    const required =
      reading && resource.query.requireFields === true && familiesOf(primary).includes(resource);
    const names = fieldNames(draft, resource);
    const build = (): Part => ({
      ...nameList(
        `fields[${resource.type}]`,
        'The only fields to show',
        names.length ? names : ['id'],
        false,
      ),
      required,
    });
    return draft.components.ref(
      'parameters',
      `${stemOf(resource)}${required ? 'Required' : ''}Fields`,
      build,
      resource,
    );
  });
}

/** `include` and `fields`, for primary data of the given types. Only a read can be made to name its fields. */
export function selecting(draft: Draft, types: Resource[], reading: boolean): Part[] {
  const paths = types.flatMap((type) => includePaths(draft, type));
  const included = relationshipsOf(draft, types).filter(({ name }) => paths.includes(name));
  const [only] = types.length === 1 ? types : [];
  const include = (): Part => includeList(types, paths);
  const named = (): Part =>
    only ? draft.components.ref('parameters', `${stemOf(only)}Include`, include, only) : include();
  const targets = included.flatMap((relationship) => relationship.targets);
  return [...(paths.length ? [named()] : []), ...fieldsets(draft, types, targets, reading)];
}

/** The same for a relationship's own route, where each include path starts with its name. */
export function selectingLinked(draft: Draft, owner: Resource, { name, targets }: Relationship): Part[] {
  const paths = includePaths(draft, owner).filter((path) => `${path}.`.startsWith(`${name}.`));
  return paths.length ? [includeList([owner], paths), ...fieldsets(draft, [], targets, false)] : [];
}

function paging({ catalog, components }: Draft): Part[] {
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
  return members.map(([member, schema, description]) =>
    components.ref('parameters', `Page${pascalCase(member)}`, () => ({
      name: `page[${member}]`,
      in: 'query',
      description,
      schema,
    })),
  );
}

/** `sort`, `page` and `filter`. */
export function listing(draft: Draft, resource: Resource): Part[] {
  const keys = sortKeys(draft, resource);
  const open = !resource.query.sort && relationshipsOf(draft, [resource]).length > 0;
  const sort = (): Part => nameList('sort', 'Fields to sort by, descending after a `-`', keys, open);
  return [
    ...(keys.length ? [draft.components.ref('parameters', `${stemOf(resource)}Sort`, sort, resource)] : []),
    ...paging(draft),
    ...filterParameters(draft, resource),
  ];
}

const headers = {
  'If-None-Match': { description: 'An `ETag`. If it is still current, the answer is 304.', schema: text },
  'If-Match': {
    description: 'The `ETag` of a GET of this URL. If it is no longer current, the answer is 412.',
    schema: text,
  },
  'Idempotency-Key': {
    description: 'A repeat with the same key gets the first response again.',
    schema: { ...text, minLength: 1, maxLength: 255 },
  },
};

export function header({ catalog, components }: Draft, name: keyof typeof headers): Part[] {
  if (name === 'Idempotency-Key' && !catalog.settings.idempotency) return [];
  return [components.ref('parameters', pascalCase(name), () => ({ name, in: 'header', ...headers[name] }))];
}
