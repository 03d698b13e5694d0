/** `dialect: 'json-api-nestjs'`: rewrites that library's query parameters into standard ones, before parsing. */
import type { Resource } from '../../catalog/types.js';
import type { View } from '../../catalog/visibility.js';
import type { QueryParameters } from '../../plan/read.js';

type Entry = [name: string, values: string[]];

function rewriteFilter([name, values]: Entry): Entry {
  const [, field, operator] = /^(filter(?:\[[^\]]*\])+)\[(eq|ne|like)\]$/.exec(name) ?? [];
  if (operator === 'like') return [`${field ?? ''}[contains]`, values];
  const isNullTest = operator !== undefined && values.join() === 'null';
  return isNullTest ? [`${field ?? ''}[exists]`, [String(operator === 'ne')]] : [name, values];
}

/** json-api-nestjs keys `fields` by `target` (the primary data) and by relationship name. JSON:API keys it by type. */
function rewriteFields(
  { catalog, canRead }: View,
  primary: Resource,
  given: QueryParameters,
  [name, values]: Entry,
): Entry[] {
  const [, key = '', mark = ''] = /^fields\[([^\]]*)\](.*)$/.exec(name) ?? [];
  const paths = [...given].flatMap(([each, texts]) =>
    /^include(\[|$)/.test(each) ? texts.join().split(',') : [],
  );
  const included = [...primary.relationships.values()].filter(
    (each) => canRead(each) && paths.some((path) => path.split('.')[0] === each.name),
  );

  if (key === 'target' && !catalog.byType.has(key)) {
    const linked = included
      .map((each) => each.name)
      .filter((each) => primary.query.fields?.includes(each) ?? true);
    return [[`fields[${primary.type}]${mark}`, [...values, ...linked]]];
  }
  const relationship = primary.relationships.get(key);
  if (!relationship || !canRead(relationship) || catalog.byType.has(key)) return [[name, values]];
  // A type gets no fieldset if it is also the primary type, or included through another relationship, without one.
  const isTrimmed = (target: Resource): boolean =>
    (target !== primary || given.has('fields[target]')) &&
    included.every((each) => !each.targets.includes(target) || given.has(`fields[${each.name}]`));
  return relationship.targets.filter(isTrimmed).map(({ type }) => [`fields[${type}]${mark}`, values]);
}

/** `target` stands for the primary type, unless the application has a type or a field of that name. */
export function rewriteParameters(
  view: View,
  parameters: QueryParameters,
  primary: Resource,
): QueryParameters {
  const hasTarget = primary.attributes.has('target') || primary.relationships.has('target');
  const rewritten: QueryParameters = new Map();
  const rewrite = ([name, values]: Entry): Entry[] => {
    if (name.startsWith('fields[')) return rewriteFields(view, primary, parameters, [name, values]);
    const isSort = /^sort(\[|$)/.test(name) && !hasTarget;
    return [
      isSort
        ? [name, values.map((value) => value.replace(/(^|,)(-?)target\./g, '$1$2'))]
        : rewriteFilter([name, values]),
    ];
  };
  for (const [name, values] of [...parameters].flatMap(rewrite))
    rewritten.set(name, [...(rewritten.get(name) ?? []), ...values]);
  return rewritten;
}
