/** The `filter` parameters: one for each field, an object of the operators that fit its type. */
import type { Resource, Scalar } from '../../catalog/types.js';
import { pascalCase } from '../names.js';
import { filterFields, type QueryField } from '../query-names.js';
import { stemOf, type Draft, type Part } from './components.js';
import { closed, text } from './json-schema.js';
import { scalarSchemas } from './values.js';

export const filterSyntax =
  'Filter with `filter[field]=value` or `filter[field][operator]=value`. A field may also be a path through ' +
  'relationships, written with dots. Groups nest: `filter[or][0][field]`, `filter[and][0][field]`, `filter[not][field]`.';

function commaList(item: Scalar | undefined): Part {
  const { pattern } = item ? scalarSchemas[item.name] : text;
  const one = typeof pattern === 'string' ? pattern.slice(1, -1) : undefined;
  return { ...text, pattern: one && `^${one}(,${one})*$`, description: 'One value, or a comma list.' };
}

function operatorsFor({ catalog }: Draft, { scalar, ids, many }: QueryField): Part {
  const list = commaList(scalar ?? ids);
  const value = scalar ? scalarSchemas[scalar.name] : list;
  const isOrdered = scalar !== undefined && scalar.name !== 'Boolean' && scalar.name !== 'Buffer';
  const search = { ...text, maxLength: catalog.settings.limits.regexpLength, description: 'Ignores case.' };
  return closed({
    eq: value,
    ne: value,
    ...(isOrdered && { gt: value, gte: value, lt: value, lte: value }),
    in: list,
    nin: list,
    ...(many && { some: list, all: list }),
    ...(scalar?.name === 'String' && {
      contains: search,
      startsWith: search,
      endsWith: search,
      regexp: search,
    }),
    exists: { type: 'boolean' },
  });
}

export function filterParameters(draft: Draft, resource: Resource): Part[] {
  return filterFields(draft, resource).map((field) => {
    const kind = `${field.scalar?.name ?? `${field.ids?.name ?? ''}Link`}${field.many ? 'List' : ''}Filter`;
    const build = (): Part => {
      const operators = operatorsFor(draft, field);
      return {
        name: `filter[${field.name}]`,
        in: 'query',
        description: `By operator: ${Object.keys(operators.properties as Part).join(', ')}.`,
        style: 'deepObject',
        explode: true,
        schema: draft.components.ref('schemas', kind, () => operators),
        // Without it, a form made from the document starts out with every operator filled in.
        example: {},
      };
    };
    const name = `${stemOf(resource)}Filter${pascalCase(field.name)}`;
    return draft.components.ref('parameters', name, build, resource, field.name);
  });
}
