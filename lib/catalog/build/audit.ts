/**
 * Finds probable mistakes in the configuration. Those that `strict` corrects by itself are not reported under
 * `strict`.
 */
import type { Schema } from 'mongoose';
import { setupError } from '../../errors.js';
import { indexKeysOf, schemaInternals, schemasWithin, typeChain, typesOf } from '../../mongoose/schema.js';
import { objectsIn } from '../paths.js';
import type { Attribute, AuditFinding, Catalog, Resource } from '../types.js';
import { keysOf } from '../url-keys.js';
import { nestedRefPaths, relationshipOption } from './nested-refs.js';
import { optionsAt, withoutMapKeys, type Blueprint } from './policy.js';
import { nestedReferences, referenceAt } from './relationships.js';
import { isSecretName } from './secret-names.js';

type Check = (
  resource: Resource,
  blueprint: Blueprint,
  catalog: Catalog,
) => Pick<AuditFinding, 'field' | 'message'>[];

/** The fields that some caller reads, at any depth. */
function readableFields(fields: Iterable<Attribute>, found = new Set<Attribute>()): Attribute[] {
  for (const field of fields) {
    if (!field.readable || found.has(field)) continue;
    found.add(field);
    for (const shape of objectsIn(field.shape)) readableFields(shape.fields.values(), found);
  }
  return [...found];
}

const noRules: Check = ({ rules, model }) =>
  rules.scopes.length + rules.authorizers.length
    ? []
    : [
        {
          message: `${model.modelName} is open to anyone. Give it a scope or an authorize; authorize: () => true says that this is meant.`,
        },
      ];

const secretServed: Check = ({ attributes, model }, blueprint) =>
  readableFields(attributes.values()).flatMap(({ name, key, path, shape }) => {
    const field = withoutMapKeys(path);
    const isFlagOrDate = shape.kind === 'scalar' && ['Boolean', 'Date'].includes(shape.scalar.name);
    const isNamed =
      optionsAt(blueprint, path).length > 0 ||
      blueprint.layers.some(({ options }) => options.expose?.map(withoutMapKeys).includes(field));
    if (isFlagOrDate || isNamed || ![name, key].some(isSecretName)) return [];
    const message = `${model.modelName}.${field} looks like a secret, and is served. Set fields: { '${field}': { hidden: true } }, or writeOnly: true, or {} if it is meant to be read.`;
    return { field, message };
  });

const unlistedSubtype: Check = ({ unlisted, model, type }) =>
  unlisted
    ? [
        {
          message: `The discriminator ${model.modelName} came with its base, so clients can create "${type}". Pass it to jsonapi() with options of its own, or set strict: true.`,
        },
      ]
    : [];

const maskedQueryable: Check = ({ attributes, model, query, findBy }, _blueprint, { settings }) => {
  const masked = readableFields(attributes.values()).filter(
    (field) => field.altered && !field.computed && !field.count && !field.conditional,
  );
  return masked.flatMap(({ path, shape }) => {
    const isKey = settings.operations.proposals && shape.kind === 'scalar' && !path.includes('.');
    const open = [
      !query.filter && 'query.filter',
      !query.sort && 'query.sort',
      isKey && !findBy && 'findBy',
    ].filter(Boolean);
    const field = withoutMapKeys(path);
    const message = `${model.modelName}.${field} is not shown as it is stored, and filters and sorts reveal the stored value. Leave it out of ${open.join(' and ')}, or set strict: true.`;
    return open.length ? { field, message } : [];
  });
};

const wideOnDelete: Check = (resource, blueprint, { settings, resources }) => {
  const { model } = resource;
  const wide = [settings.defaults, ...blueprint.layers.map(({ options }) => options)].findLast(
    ({ onDelete }) => onDelete,
  )?.onDelete;
  if (wide === undefined || wide === 'ignore') return [];
  const hasOwn = (path: string): boolean => optionsAt(blueprint, path).some(({ onDelete }) => onDelete);
  const references = [
    ...Object.keys(model.schema.paths).filter(
      (path) => referenceAt(model, path, resources) && relationshipOption(blueprint, path) !== false,
    ),
    ...nestedRefPaths(blueprint),
  ];
  const reached = references.filter((path) => !hasOwn(path));
  const isToMany = (path: string): boolean =>
    resources
      .flatMap(({ referrers }) => referrers)
      .some(
        (each) => each.resource === resource && each.relationship.path === path && each.relationship.many,
      );
  const toMany = reached.filter((path) => wide === 'cascade' && isToMany(path));
  const missed =
    references.length && !reached.length
      ? []
      : nestedReferences(model, resources).filter(
          (path) => !hasOwn(path) && relationshipOption(blueprint, path) === undefined,
        );
  return [
    ...toMany.map((field) => ({
      field,
      message: `onDelete: 'cascade' reaches the to-many ${model.modelName}.${field}, so deleting one member deletes the whole document. Give the field its own onDelete.`,
    })),
    ...missed.map((field) => ({
      field,
      message: `onDelete: '${wide}' does not reach the nested reference ${model.modelName}.${field}, which would dangle. Give it a relationship name, or set onDelete on the other fields instead.`,
    })),
  ];
};

const looseCollation: Check = ({ rules, model }) => {
  const schema = model.schema as Schema;
  const { collation } = schemaInternals(schema).options;
  const hasText = [...schemasWithin(schema)]
    .flatMap(typesOf)
    .flatMap(typeChain)
    .some(({ instance }) => instance === 'String');
  return rules.scopes.length && hasText && collation && collation.locale !== 'simple'
    ? [
        {
          message: `The collation of ${model.modelName} applies to its scope, so "red" may also see "RED". Use the resource's collation option instead, or set strict: true.`,
        },
      ]
    : [];
};

const openFindBy: Check = ({ enabled, findBy, model }, _blueprint, { settings }) =>
  enabled.has('read') && !enabled.has('list') && !findBy && settings.operations.proposals
    ? [
        {
          message: `${model.modelName} cannot be listed, but find_by finds it by any field. Name its keys in findBy, or set strict: true.`,
        },
      ]
    : [];

/**
 * Whether a schema index serves a query on one of the paths. A scoped query may use any key of a compound
 * index, on the assumption that the scope filters on the keys before it.
 */
function isIndexed({ model, base, rules }: Resource, paths: string[], isScoped: boolean): boolean {
  const indexes = [model, base?.model ?? model].flatMap(indexKeysOf);
  const usable = isScoped && rules.scopes.length ? Infinity : 1;
  return ['_id', ...indexes.flatMap((keys) => keys.slice(0, usable).map(([path]) => path))].some((key) =>
    paths.includes(key),
  );
}

const missingIndex: Check = (resource, _blueprint, { resources }) => {
  const { model, attributes, relationships, findBy = [] } = resource;
  const inverses = resources
    .flatMap((each) => [
      ...each.relationships.values(),
      ...[...each.attributes.values()].flatMap(({ count }) => count ?? []),
    ])
    .flatMap((each) => (each.kind === 'inverse' && each.targets[0] === resource ? each : []));
  const referrers = resources.flatMap((each) => each.referrers).filter((each) => each.resource === resource);
  const pathOf = (name: string): string => (attributes.get(name) ?? relationships.get(name))?.path ?? '_id';
  const queries: [reason: string, paths: string[], isScoped: boolean][] = [
    ...inverses.map(({ name, foreign }): [string, string[], boolean] => [
      `the inverse "${name}"`,
      [foreign.path],
      true,
    ]),
    ...referrers.map(({ relationship }): [string, string[], boolean] => [
      'onDelete',
      [relationship.path],
      false,
    ]),
    ...findBy.map((names): [string, string[], boolean] => ['find_by', names.map(pathOf), true]),
    ...resource.urlKeys.map((name): [string, string[], boolean] => [
      `findBy=${name}`,
      [keysOf(resource, name).join('.')],
      true,
    ]),
  ];
  return queries
    .filter(([, paths, isScoped]) => !isIndexed(resource, paths, isScoped))
    .map(([reason, [field = '']]) => ({
      field,
      message: `${model.modelName}.${field} has no index in the schema, so ${reason} reads the whole collection. Add one.`,
    }));
};

/** `warns` marks the findings that emit a process warning when `strict` is off. */
const checks: Record<
  AuditFinding['code'],
  { find: Check; underStrict: 'throws' | 'corrected' | 'advice'; warns?: true }
> = {
  no_rules: { find: noRules, underStrict: 'throws' },
  secret_served: { find: secretServed, underStrict: 'throws', warns: true },
  unlisted_subtype: { find: unlistedSubtype, underStrict: 'corrected', warns: true },
  masked_queryable: { find: maskedQueryable, underStrict: 'corrected' },
  wide_on_delete: { find: wideOnDelete, underStrict: 'throws' },
  loose_collation: { find: looseCollation, underStrict: 'corrected' },
  open_find_by: { find: openFindBy, underStrict: 'corrected' },
  missing_index: { find: missingIndex, underStrict: 'advice' },
};

export function audit(catalog: Catalog, blueprints: Map<Resource, Blueprint>): AuditFinding[] {
  const findings = new Map<string, AuditFinding>();
  const basesFirst = [...blueprints].sort(
    ([one], [other]) => Number(Boolean(one.base)) - Number(Boolean(other.base)),
  );
  for (const code of Object.keys(checks) as AuditFinding['code'][]) {
    if (catalog.settings.strict && checks[code].underStrict === 'corrected') continue;
    for (const [resource, blueprint] of basesFirst) {
      for (const found of checks[code].find(resource, blueprint, catalog)) {
        const keyIn = (type: Resource | undefined): string => JSON.stringify([code, type?.type, found.field]);
        // Report an inherited finding only on the base, where it has to be fixed.
        if (findings.has(keyIn(resource)) || findings.has(keyIn(resource.base))) continue;
        findings.set(keyIn(resource), { code, type: resource.type, ...found });
      }
    }
  }
  return [...findings.values()];
}

/**
 * Under `strict`, throws for the findings marked `throws`. Otherwise emits a warning for those marked
 * `warns`.
 */
export function raiseFindings({ findings, settings: { strict } }: Catalog): void {
  const lines = findings
    .filter(({ code }) => (strict ? checks[code].underStrict === 'throws' : checks[code].warns))
    .map(({ code, message }) => `\n- ${code}: ${message}`)
    .join('');
  if (lines && strict) throw setupError(`this set-up is refused under strict.${lines}`);
  if (lines)
    process.emitWarning(`jsonapi() probably serves more than is meant. See api.audit().${lines}`, {
      code: 'JSONAPI_AUDIT',
    });
}
