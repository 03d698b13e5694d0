/** The parameters of statistics, and what they add to the `meta` of a list. */
import { canMeasure, measures, usableStatsFields } from '../../catalog/stats-fields.js';
import type { Resource } from '../../catalog/types.js';
import { pascalCase } from '../names.js';
import { groupNames, isRouters } from '../stats-names.js';
import { schemaNameOf, type OpenApiDraft, type Part } from './components.js';
import { arrayOf, object, text } from './json-schema.js';

export function statsParameters(draft: OpenApiDraft, resource: Resource): Part[] {
  const values = usableStatsFields(draft, resource, 'values');
  const groups = groupNames(draft, resource);
  const purposes = { sum: 'the sum', avg: 'the mean', min: 'the least value', max: 'the greatest value' };
  const list = (name: string, description: string, names: string[]): Part[] =>
    names.length
      ? [
          {
            name,
            description,
            style: 'form',
            explode: false,
            schema: { ...arrayOf({ ...text, enum: names }), minItems: 1 },
          },
        ]
      : [];
  const timeZone = {
    name: 'timeZone',
    description:
      'The IANA time zone of the units in `groupBy` and `withFacets`, such as `Europe/Oslo`: UTC unless given.',
    schema: text,
  };
  const parameters: Part[] = [
    ...measures.flatMap((measure) =>
      list(
        `withStats[${measure}]`,
        `Fields to give ${purposes[measure]} of, over the whole filtered list, in \`meta.stats\` and each group.`,
        values.filter((field) => canMeasure(field, measure)).map(({ name }) => name),
      ),
    ),
    ...list('groupBy', 'Fields to group the whole filtered list by, in `meta.groups`.', groups),
    ...list('withFacets', 'Fields to count each value of, in `meta.facets`.', groups),
    ...(groups.some((name) => name.endsWith(':day')) ? [timeZone] : []),
  ];
  return parameters
    .filter(({ name }) => isRouters(draft, String(name)))
    .map(({ name, ...rest }) => {
      const component = schemaNameOf(resource) + pascalCase(String(name));
      return draft.components.ref('parameters', component, () => ({ name, in: 'query', ...rest }), resource);
    });
}

/** The members of `Meta`. There are none if no type has statistics. */
export function statsMeta({ catalog, components }: OpenApiDraft): Record<string, Part> {
  if (!catalog.resources.some(({ stats }) => stats)) return {};
  const count = { type: 'integer', minimum: 0 };
  const byField = (additionalProperties: Part): Part => ({ type: 'object', additionalProperties });
  const figures = components.ref('schemas', 'Figures', () => ({
    description: 'By field name. A BigInt, a Decimal128 and a date are strings.',
    ...byField({ type: ['number', 'string', 'null'] }),
  }));
  const value = components.ref('schemas', 'GroupValue', () => ({
    description: 'For a relationship it is the id, or an identifier if it leads to several types.',
    anyOf: [
      { type: ['string', 'number', 'boolean', 'null'] },
      object({ type: text, id: text }, ['type', 'id']),
    ],
  }));
  const statistics = { count, ...Object.fromEntries(measures.map((measure) => [measure, figures])) };
  return {
    stats: object(statistics, ['count']),
    groups: arrayOf(object({ key: byField(value), ...statistics }, ['key', 'count'])),
    facets: byField(arrayOf(object({ value, count }, ['value', 'count']))),
  };
}
