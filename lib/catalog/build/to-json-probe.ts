/** Learns what a model's `toJSON` removes, changes and adds, by calling it on sample documents (probes). */
import { isDeepStrictEqual } from 'node:util';
import type { Mongoose, Schema, SchemaType } from 'mongoose';
import {
  copyPlain,
  entriesOf,
  isHollow,
  isList,
  isPlainObject,
  putAt,
  toJson,
  valueAt,
} from '../../bson/json.js';
import { bytesOf, scalarFor } from '../../bson/scalars.js';
import type { Json, ScalarName, Values } from '../../bson/types.js';
import { probeDocument, storedValues } from '../../mongoose/document.js';
import { schemaInternals, schemaVariants, typeInternals, type AnyModel } from '../../mongoose/schema.js';

/** Findings by schema path. The values of a map are at `path.$*`. */
export interface ToJsonFindings {
  /** Paths that were in a probe and in its output. */
  kept: Set<string>;
  /** Paths that were in a probe and not in its output. */
  removed: Set<string>;
  altered: Set<string>;
  /** Paths that were in an output only, with the number of outputs that had them. */
  added: Map<string, number>;
  /** The `id` paths of the subdocuments whose output has both `id` and `_id`. */
  idVirtuals: Set<string>;
  /** The number of probes for which `toJSON` returned an object. */
  answers: number;
  /** Top-level virtuals that had a value which the output lacked. */
  withheld: Set<string>;
}

const samples: Record<ScalarName, Json[]> = {
  String: ['Sample text 0123456789', '{}'],
  Number: [1234567, 0],
  Double: [1234.5, 0],
  Int32: [1234567, 0],
  BigInt: ['1234567'],
  Decimal128: ['1234.5'],
  Boolean: [true, false],
  Date: ['2001-02-03T04:05:06Z', '2999-01-01'],
  ObjectId: ['0123456789abcdef01234567'],
  UUID: ['6f1c2a9e-3b7d-4c58-9a10-5e2f8d4b7c31'],
  Buffer: ['c2FtcGxl'],
};

/** Picks which of a path's sample values a probe holds; -1 leaves the path out. */
type Choice = (path: string) => number;

interface Sampling {
  base: Mongoose;
  choose: Choice;
  /** The number of sample values that each visited path has. */
  widths: Map<string, number>;
  ancestors: Schema[];
}

function sampleOf(type: SchemaType, path: string, sampling: Sampling): unknown {
  const internals = typeInternals(type);
  const item = internals.getEmbeddedSchemaType();
  if (item && type.instance === 'Map') return { key: sampleOf(item, `${path}.$*`, sampling) };
  if (item) return [sampleOf(item, path, sampling)].filter((value) => value !== undefined);
  if (internals.schemaTypes) {
    const option =
      internals.schemaTypes.find((each) => typeInternals(each).schema) ?? internals.schemaTypes[0];
    return option && sampleOf(option, path, sampling);
  }

  const pick = <T>(choices: T[]): T | undefined => {
    sampling.widths.set(path, Math.max(choices.length, sampling.widths.get(path) ?? 0));
    return choices[Math.max(0, sampling.choose(path)) % choices.length];
  };
  if (internals.schema) {
    const schema = pick(schemaVariants(internals.schema));
    return schema && !sampling.ancestors.includes(schema)
      ? sampleValues(schema, `${path}.`, sampling)
      : undefined;
  }
  const scalar = scalarFor(sampling.base, type.instance);
  if (!scalar) return type.instance === 'Mixed' ? { key: 'value' } : undefined;
  const allowed = internals.validators.find((rule) => rule.type === 'enum')?.enumValues;
  return isList(allowed) && allowed.length
    ? pick(allowed)
    : scalar.decode(pick(samples[scalar.name]) ?? null);
}

function sampleValues(schema: Schema, prefix: string, outer: Sampling): Values {
  const sampling = { ...outer, ancestors: [...outer.ancestors, schema] };
  const values: Values = {};
  for (const [path, type] of Object.entries(schema.paths)) {
    // Leave the paths of plugins, such as `__enc_secret`, unset: the plugin's hooks would act on a sample
    // value.
    if (path.includes('$*') || path.startsWith('__') || sampling.choose(prefix + path) < 0) continue;
    putAt(values, path, sampleOf(type, prefix + path, sampling));
  }
  const mapping = schemaInternals(schema).discriminatorMapping;
  if (mapping) values[mapping.key] = mapping.isRoot ? undefined : mapping.value;
  return values;
}

function compare(
  given: unknown,
  shown: unknown,
  path: string,
  findings: ToJsonFindings,
  maps: Set<string>,
): void {
  const bytes = bytesOf(given);
  if (bytes && bytesOf(shown)?.equals(bytes)) return;
  const members = entriesOf(given);
  if (isList(given) && isList(shown) && shown.length === given.length) {
    given.forEach((item, index) => {
      compare(item, shown[index], path, findings, maps);
    });
  } else if (members) {
    // If the output is not an object, all the keys count as removed.
    const output = new Map(entriesOf(shown));
    const pathOf = (key: string): string => (path ? `${path}.${maps.has(path) ? '$*' : key}` : key);
    if (output.has('_id') && output.has('id')) findings.idVirtuals.add(pathOf('id'));
    for (const [key, value] of members) {
      const result = output.get(key) ?? (key === '_id' ? output.get('id') : undefined);
      output.delete(key);
      if (isHollow(value)) continue;
      (result === undefined ? findings.removed : findings.kept).add(pathOf(key));
      if (result !== undefined) compare(value, result, pathOf(key), findings, maps);
    }
    for (const key of output.keys())
      findings.added.set(pathOf(key), (findings.added.get(pathOf(key)) ?? 0) + 1);
  } else if (!isDeepStrictEqual(toJson(given), toJson(shown))) {
    findings.altered.add(path);
  }
}

function callToJson(model: AnyModel, values: Values, options: Values): [Values, Values] | undefined {
  try {
    const document = probeDocument(model, values);
    // A transform may change what it is given, so the input is copied first.
    const given = copyPlain(storedValues(document));
    const shown: unknown = document.toJSON({ minimize: false, ...options });
    return isPlainObject(shown) ? [given, shown] : undefined;
  } catch {
    return undefined;
  }
}

function withheldVirtuals(model: AnyModel, values: Values, shown: Values): string[] {
  const document = probeDocument(model, values);
  return Object.keys(schemaInternals(model.schema as Schema).virtuals).filter((name) => {
    try {
      return valueAt(shown, name) === undefined && document.get(name) !== undefined;
    } catch {
      return false;
    }
  });
}

/** Probes with every path set, then with each path in turn given another value or none. */
export function probeToJson(model: AnyModel): ToJsonFindings {
  const findings: ToJsonFindings = {
    kept: new Set(),
    removed: new Set(),
    altered: new Set(),
    added: new Map(),
    idVirtuals: new Set(),
    answers: 0,
    withheld: new Set(),
  };
  const schema = model.schema as Schema;
  const widths = new Map<string, number>();
  const probe = (choose: Choice): void => {
    const sample = (): Values =>
      sampleValues(schema, '', { base: model.base, choose, widths, ancestors: [] });
    const full = callToJson(model, sample(), {});
    const answer = full ?? callToJson(model, sample(), { getters: false, virtuals: false });
    if (!answer) return;
    findings.answers += 1;
    if (full) for (const name of withheldVirtuals(model, sample(), full[1])) findings.withheld.add(name);
    const maps = new Set([...widths.keys()].filter((path) => path.includes('.$*')).flatMap(mapsAbove));
    compare(...answer, '', findings, maps);
  };

  probe(() => 0);
  probe(() => 1);
  // `widths` grows during the loop, because each embedded discriminator adds paths of its own.
  for (const [varied, width] of widths) {
    for (let choice = 1; choice < width; choice += 1) probe((path) => (path === varied ? choice : 0));
  }
  for (const missing of Object.keys(schema.paths)) {
    if (missing !== '_id') probe((path) => (path === missing ? -1 : 0));
  }
  return findings;
}

function mapsAbove(path: string): string[] {
  return [...path.matchAll(/\.\$\*/g)].map((match) => path.slice(0, match.index));
}
