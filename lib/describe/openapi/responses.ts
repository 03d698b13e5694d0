/** The responses of an operation. */
import { STATUS_CODES } from 'node:http';
import { errorCodes } from '../../errors.js';
import { jsonApi } from '../../spec.js';
import { pascalCase } from '../names.js';
import type { OpenApiDraft, Part } from './components.js';
import { text } from './json-schema.js';
import { errorDocument } from './read-shapes.js';

export function answer(
  description: string,
  schema: Part,
  header?: 'ETag' | 'Location',
  mediaType = jsonApi,
): Part {
  return {
    description,
    headers: header && { [header]: { schema: text } },
    content: { [mediaType]: { schema } },
  };
}

/** The likely error responses of a route, and a `default` for all others, including the host's own. */
export function failures(draft: OpenApiDraft, statuses: number[]): Record<string, Part> {
  const failure = (name: string, description: string): Part =>
    draft.components.ref('responses', name, () => answer(description, errorDocument(draft)));
  const named = statuses.map((status): [number, Part] => {
    const name = STATUS_CODES[status] ?? String(status);
    const codes = Object.entries(errorCodes).flatMap(([code, [own]]) =>
      own === status ? `\`${code}\`` : [],
    );
    return [status, failure(pascalCase(name), `${name}: ${codes.join(', ')}.`)];
  });
  return { ...Object.fromEntries(named), default: failure('OtherError', 'Any other error.') };
}
