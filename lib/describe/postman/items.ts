/** One request in the format of a Postman collection, with the scripts that check it and pass its ids on. */
import type { Json, JsonObject } from '../../bson/types.js';
import { jsonApi } from '../../spec.js';
import type { PostmanRun } from './run.js';

/** A request, or a folder, which has `item`. */
export interface Item {
  name: string;
  item?: Item[];
  request?: JsonObject;
  event?: JsonObject[];
}

export interface PostmanStep {
  name: string;
  method: string;
  segments: string[];
  query?: { key: string; value: string; disabled?: boolean }[];
  body?: Json;
  mediaType?: string;
  statuses: number[];
  /** The variables to set, each with an accessor into the response body, such as `.data.id`. */
  saves?: [variable: string, accessor: string][];
  /** More lines for the script that runs after the response. */
  after?: string[];
  /** The request is skipped while one of these variables is empty. */
  awaits?: string[];
}

function script(listen: 'prerequest' | 'test', exec: string[]): JsonObject[] {
  return exec.length ? [{ listen, script: { type: 'text/javascript', exec } }] : [];
}

function requestOf({ method, segments, query = [], body, mediaType = jsonApi }: PostmanStep): JsonObject {
  const search = query.flatMap(({ key, value, disabled }) => (disabled ? [] : `${key}=${value}`)).join('&');
  const headers = body === undefined ? ['Accept'] : ['Accept', 'Content-Type'];
  return {
    method,
    header: headers.map((key) => ({ key, value: mediaType })),
    url: {
      raw: ['{{baseUrl}}', ...segments].join('/') + (search && `?${search}`),
      host: ['{{baseUrl}}'],
      path: segments,
      ...(query.length > 0 && { query }),
    },
    ...(body !== undefined && {
      body: { mode: 'raw', raw: JSON.stringify(body, null, 2), options: { raw: { language: 'json' } } },
    }),
  };
}

export function itemOf({ manual }: PostmanRun, step: PostmanStep): Item {
  const { name, statuses, saves = [], after = [], awaits = [] } = step;
  const request = requestOf(step);
  const awaited = manual.filter((variable) => JSON.stringify(request).includes(`{{${variable}}}`));
  const skips = [...awaited, ...awaits].map(
    (variable) => `if (!pm.variables.get('${variable}')) pm.execution.skipRequest();`,
  );
  const checks = [
    `pm.test('answers ${statuses.join(' or ')}', () => pm.expect(pm.response.code).to.be.oneOf([${statuses.join(', ')}]));`,
    // After a failure the variable is emptied, so that no later request acts on an older resource.
    ...saves.map(
      ([variable, accessor]) =>
        `pm.collectionVariables.set('${variable}', pm.response.code < 300 ? pm.response.json()${accessor} : '');`,
    ),
    ...after,
  ];
  return { name, request, event: [...script('prerequest', skips), ...script('test', checks)] };
}

export function folderOf(name: string, item: Item[]): Item[] {
  return item.length ? [{ name, item }] : [];
}
