/** The id in a path, with the `namedIds` and `urlKeys` that may stand for it. */
import { withDiscriminators } from '../../catalog/discriminators.js';
import type { Resource } from '../../catalog/types.js';
import { usableKeys } from '../../catalog/url-keys.js';
import type { Write } from '../../catalog/writable.js';
import { pascalCase } from '../names.js';
import { schemaNameOf, type OpenApiDraft, type Part } from './components.js';
import { text } from './json-schema.js';
import { idSchema } from './values.js';
import { inputsFor, resourceInput } from './write-shapes.js';

function hasAliases(draft: OpenApiDraft, resource: Resource): boolean {
  return resource.namedIds.size > 0 || usableKeys(draft, resource).length > 0;
}

/** `id`, and `findBy` if the resource has keys. */
export function idParameters(draft: OpenApiDraft, resource: Resource): Part[] {
  const id = { name: 'id', in: 'path', required: true };
  if (!hasAliases(draft, resource)) return [{ ...id, schema: idSchema(resource.id) }];

  const [keys, names] = [usableKeys(draft, resource), [...resource.namedIds.keys()]];
  const forms = ['The id', ...names.map((name) => `\`${name}\``)];
  if (keys.length) forms.push('with `findBy`, a value of that field');
  const findBy = (): Part => ({
    name: 'findBy',
    in: 'query',
    description: 'Reads the id in the path as a value of this field. Several matches are a 409.',
    schema: { ...text, enum: keys },
  });
  return [
    { ...id, description: `${forms.join(', or ')}.`, schema: { ...text, minLength: 1 } },
    ...(keys.length
      ? [draft.components.ref('parameters', `${schemaNameOf(resource)}FindBy`, findBy, resource)]
      : []),
  ];
}

/** The resource objects of a write to one URL. Where a key or a name may stand in it, their `id` is optional. */
export function inputsAtUrl(draft: OpenApiDraft, resource: Resource, write: Write): Part[] {
  if (write === 'create' || !hasAliases(draft, resource)) return inputsFor(draft, resource, write);
  const withOptionalId = (type: Resource): Part => {
    const input = resourceInput(draft, type, write, false);
    return {
      ...input,
      description: 'The `id` may be left out if the URL has a key or a name in its place.',
      required: (input.required as string[]).filter((name) => name !== 'id'),
    };
  };
  return withDiscriminators(resource)
    .filter(({ enabled }) => enabled.has(write))
    .map((each) => draft.components.of(each, `${pascalCase(write)}AtUrl`, () => withOptionalId(each)));
}
