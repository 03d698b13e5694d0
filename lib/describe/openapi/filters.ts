/** The `filter` parameters: one for each field, an object of the operators that fit its type. */
import type { Scalar } from '../../bson/types.js';
import type { Resource } from '../../catalog/types.js';
import { filterOperators, type FilterFieldType, type FilterOperator } from '../../plan/operators.js';
import { pascalCase } from '../names.js';
import { filterFields, relatedFilterFields, type QueryField } from '../query-names.js';
import { isSearchable, itemFields, locationNames } from '../search-names.js';
import { schemaNameOf, type OpenApiDraft, type Part } from './components.js';
import { anyOfSchemas, closedObject, object, text } from './json-schema.js';
import { scalarSchemas } from './values.js';

export const filterSyntax =
  'Filter with `filter[field]=value` or `filter[field][operator]=value`. A field may also be a path through ' +
  'relationships, written with dots. Groups nest: `filter[or][0][field]`, `filter[and][0][field]`, `filter[not][field]`.';

function commaList(item: Scalar | undefined): Part {
  const { pattern } = item ? scalarSchemas[item.name] : text;
  const one = typeof pattern === 'string' ? pattern.slice(1, -1) : undefined;
  return { ...text, pattern: one && `^${one}(,${one})*$`, description: 'One value, or a comma list.' };
}

/** The document groups the operators by the form of their value, in this order. */
const formOrder: Record<FilterOperator['form'], number> = {
  value: 0,
  bound: 1,
  list: 2,
  text: 3,
  regexp: 4,
  custom: 5,
};

function operandSchema(
  { catalog }: OpenApiDraft,
  operator: FilterOperator,
  { scalar, ids }: QueryField,
): Part {
  switch (operator.form) {
    case 'value':
    case 'bound':
      return scalar ? scalarSchemas[scalar.name] : commaList(ids);
    case 'list':
      return commaList(scalar ?? ids);
    case 'text':
    case 'regexp':
      return { ...text, maxLength: catalog.settings.limits.regexpLength, description: 'Ignores case.' };
    case 'custom':
      return operator.schema;
  }
}

function operatorsFor(draft: OpenApiDraft, field: QueryField): Part {
  const { name, scalar, many } = field;
  const type: FilterFieldType = scalar
    ? { scalars: [scalar], many }
    : { scalars: [], many, relationship: { name } };
  const fitting = Object.entries<FilterOperator>(filterOperators)
    .filter(([, operator]) => !operator.whyUnfit(type))
    .sort(([, one], [, other]) => formOrder[one.form] - formOrder[other.form]);
  return closedObject(
    Object.fromEntries(fitting.map(([key, operator]) => [key, operandSchema(draft, operator, field)])),
  );
}

function operatorsSchema(draft: OpenApiDraft, field: QueryField): Part {
  const kind = `${field.scalar?.name ?? `${field.ids?.name ?? ''}Link`}${field.many ? 'List' : ''}Filter`;
  return draft.components.ref('schemas', kind, () => operatorsFor(draft, field));
}

/** The groups of `or` and `and`, keyed by their index, as in `filter[or][0]`. */
function numbered(group: Part): Part {
  return { ...object({}), propertyNames: { pattern: '^[0-9]+$' }, additionalProperties: group };
}

/** For each field, a value or its operators. */
function conditionSchemas(draft: OpenApiDraft, fields: QueryField[]): Record<string, Part> {
  return Object.fromEntries(
    fields.map((field) => [
      field.name,
      anyOfSchemas([field.scalar ? scalarSchemas[field.scalar.name] : text, operatorsSchema(draft, field)]),
    ]),
  );
}

/** A group of ANDed conditions: a value or operators for each field, and nested groups. */
function groupSchema(draft: OpenApiDraft, resource: Resource, fields: QueryField[]): Part {
  return draft.components.of(resource, 'FilterGroup', () => {
    const group = groupSchema(draft, resource, fields);
    return closedObject({
      ...conditionSchemas(draft, fields),
      ...Object.fromEntries(
        [...resource.filters].map(([name, { scalar }]) => [name, scalarSchemas[scalar.name]]),
      ),
      or: numbered(group),
      and: numbered(group),
      not: group,
    });
  });
}

export function filterParameters(draft: OpenApiDraft, resource: Resource): Part[] {
  const fields = [...filterFields(draft, resource), ...relatedFilterFields(draft, resource)];
  const parameter = (name: string, describe: () => Part): Part =>
    draft.components.ref(
      'parameters',
      `${schemaNameOf(resource)}Filter${pascalCase(name)}`,
      () => ({ name: `filter[${name}]`, in: 'query', style: 'deepObject', explode: true, ...describe() }),
      resource,
      name,
    );
  // Without the empty examples, Swagger UI fills in every operator of every filter.
  const byField = fields.map((field) =>
    parameter(field.name, () => ({
      description: `By operator: ${Object.keys(operatorsFor(draft, field).properties as Part).join(', ')}.`,
      schema: operatorsSchema(draft, field),
      example: {},
    })),
  );
  const words = resource.query.filter
    ? []
    : ['or', 'and'].filter((word) => fields.every(({ name }) => name !== word));
  const groups = words.map((word) =>
    parameter(word, () => ({
      description: `Groups by number, written with nested brackets: \`filter[${word}][0][field][operator]=value\`.`,
      schema: numbered(groupSchema(draft, resource, fields)),
      example: {},
    })),
  );
  const plain = (name: string, description: string, schema: Part, operator = ''): Part =>
    draft.components.ref(
      'parameters',
      `${schemaNameOf(resource)}Filter${pascalCase(name)}${pascalCase(operator)}`,
      () => ({ name: `filter[${name}]${operator && `[${operator}]`}`, in: 'query', description, schema }),
      resource,
      `${name} ${operator}`,
    );
  const named = [...resource.filters].map(([name, { scalar }]) =>
    plain(name, 'A named filter.', scalarSchemas[scalar.name]),
  );
  const searchText = { ...text, minLength: 1, maxLength: draft.catalog.settings.limits.regexpLength };
  const search = isSearchable(draft, resource)
    ? [plain('search', 'Words to search for. `sort=-relevance` puts the best matches first.', searchText)]
    : [];
  const geo = locationNames(draft, resource).flatMap((name) => [
    plain(
      name,
      'Within a circle. `sort=distance` puts the nearest first.',
      filterOperators.near.schema,
      'near',
    ),
    plain(name, 'Within a box, in degrees.', filterOperators.within.schema, 'within'),
  ]);
  const items = itemFields(draft, resource).map(([array, parts]) =>
    parameter(`${array}][match`, () => ({
      description: `Conditions that one and the same item of \`${array}\` meets.`,
      schema: closedObject(conditionSchemas(draft, parts)),
      example: {},
    })),
  );
  return [...search, ...named, ...geo, ...byField, ...items, ...groups];
}
