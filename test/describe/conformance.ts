// Checks requests and responses against an OpenAPI document, with Ajv.
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { expect } from 'chai';

/** What a `$ref` leads to, or the part itself. */
export function resolve(document, part) {
  return part.$ref
    ? part.$ref
        .split('/')
        .slice(1)
        .reduce((parent, key) => parent[key], document)
    : part;
}

export function operationsOf(document) {
  return Object.entries<object>(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );
}

export function parametersOf(document, path: string, method = 'get') {
  const parameters = document.paths[path][method].parameters.map((part) => resolve(document, part));
  return Object.fromEntries(parameters.map((parameter) => [parameter.name, parameter]));
}

export function conformance(open) {
  // Each object is closed, so that a member which the document does not mention fails too.
  const document = JSON.parse(JSON.stringify(open), (_key, value) =>
    value?.properties && [value.type].flat().includes('object')
      ? { additionalProperties: false, ...value }
      : value,
  );
  const ajv = addFormats(new Ajv2020({ allErrors: true, allowUnionTypes: true, inlineRefs: false }));
  ajv.addKeyword('components');
  ajv.addSchema({ components: document.components }, 'api');
  const validators = new Map();

  function problemsOf(schema, value): string {
    const text = JSON.stringify(schema).replaceAll('"#/', '"api#/');
    if (!validators.has(text)) validators.set(text, ajv.compile(JSON.parse(text)));
    const validate = validators.get(text);
    return validate(value) ? '' : ajv.errorsText(validate.errors);
  }

  function operationAt(method: string, url: string) {
    const { pathname } = new URL(url, 'http://localhost');
    const found = operationsOf(document).find(
      (each) =>
        each.method === method.toLowerCase() &&
        new RegExp(`^${each.path.replace('{id}', '[^/]+')}$`).test(pathname),
    );
    expect(found, `${method} ${pathname} is described`).to.exist;
    return found;
  }

  return {
    /** Empty for a body that fits. */
    requestProblems(method: string, url: string, body: unknown): string {
      const [{ schema }] = Object.values<{ schema }>(operationAt(method, url).requestBody.content);
      return problemsOf(schema, body);
    },

    expectResponse(
      method: string,
      url: string,
      status: number,
      mediaType: string | undefined,
      body: unknown,
    ) {
      const { responses } = operationAt(method, url);
      const label = `${status} to ${method} ${url}`;
      const described = responses[status] ?? (status >= 400 ? responses.default : undefined);
      expect(described, label).to.exist;
      const { content } = resolve(document, described);
      if (!content) return void expect(mediaType, label).to.equal(undefined);
      const { schema } = content[mediaType!] ?? content[mediaType!.split(';')[0]];
      expect(problemsOf(schema, body), label).to.equal('');
    },
  };
}
