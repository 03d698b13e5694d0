/**
 * Casts the ids in a Mixed path that has `ref` or `refPath` to the id type of the target model. Mongoose does
 * not cast Mixed, and would store an ObjectId as the client's string.
 */
import type { Document, SchemaType } from 'mongoose';
import { copyPlain, entriesOf, isList, own } from '../../../bson/json.js';
import { parseId, scalarFor } from '../../../bson/scalars.js';
import type { Values } from '../../../bson/types.js';
import type { Resource } from '../../../catalog/types.js';
import {
  modelOf,
  probeDocument,
  putUnmarked,
  restoreItem,
  storedValues,
} from '../../../mongoose/document.js';
import {
  isMixedReference,
  isModel,
  typeChain,
  typeInternals,
  type AnyModel,
} from '../../../mongoose/schema.js';
import { nodeAt, type ValueNode } from '../../../mongoose/value-tree.js';
import { trackingOf } from './tracking.js';

/**
 * The models, or model names, that a path refers to: one, or one per item if the value at `refPath` is an
 * array.
 */
function targetsOf(root: Document, holder: Document, path: string, type: SchemaType): unknown[] {
  const { ref, refPath } = Object.assign(
    {},
    ...typeChain(type).map((link) => typeInternals(link).options),
  ) as Values;
  const resolve = (option: unknown): unknown =>
    typeof option === 'function' && !isModel(option) ? option.call(holder, holder, path) : option;
  if (ref) return [resolve(ref)];
  // In a subdocument, `refPath` may be relative to the root ('lines.kind') or to the subdocument ('kind').
  const keys = String(resolve(refPath)).split('.');
  const own = keys
    .map((_key, index) => keys.slice(index).join('.'))
    .find((each) => each in holder.schema.paths);
  return [own === undefined ? root.get(keys.join('.')) : holder.get(own)].flat();
}

function asId(from: AnyModel, target: unknown, text: string): unknown {
  const model = isModel(target) ? target : (own(from.db.models, String(target)) as AnyModel | undefined);
  const scalar = model && scalarFor(model.base, model.schema.paths._id?.instance ?? '');
  return (scalar && parseId(scalar, text)) ?? text;
}

function leavesOf(node: ValueNode | undefined): unknown[] {
  if (!node || node.kind === 'leaf') return node ? [node.value] : [];
  return (node.kind === 'list' ? node.items : [...node.members.values()]).flatMap(leavesOf);
}

/** Casts the new ids of a document. An id that was already stored as a string stays a string. */
export function castMixedReferences({ features }: Resource, root: Document): void {
  if (!features.mixedReferences) return;
  const baseline = trackingOf(root)?.baseline;
  for (const holder of [root, ...root.$getAllSubdocs()]) {
    for (const [path, type] of Object.entries(holder.schema.paths as Record<string, SchemaType>)) {
      if (
        !isMixedReference(type) ||
        path.includes('$*') ||
        (baseline && !holder.isNew && !holder.isModified(path))
      )
        continue;
      const loaded = new Set(leavesOf(nodeAt(baseline?.loadedAs(holder), path.split('.'))));
      const value: unknown = holder.get(path, null, { getters: false });
      const entries = isList(value)
        ? [...value.entries()]
        : type.instance === 'Map'
          ? entriesOf(value)
          : undefined;
      for (const [key, item] of entries ?? [[undefined, value]]) {
        if (typeof item !== 'string' || loaded.has(item)) continue;
        const targets = targetsOf(root, holder, path, type);
        const id = asId(modelOf(root), targets[targets.length > 1 ? Number(key) : 0], item);
        if (key === undefined) putUnmarked(holder, path, id);
        else restoreItem(value, key, id);
      }
    }
  }
}

/** `castMixedReferences` for the plain values that `deserialize` returns. */
export function withMixedReferences(resource: Resource, values: Values): Values {
  if (!resource.features.mixedReferences) return values;
  const document = probeDocument(resource.model, copyPlain(values));
  castMixedReferences(resource, document);
  const cast = storedValues(document);
  const merge = (given: unknown, made: unknown): unknown => {
    if (typeof given === 'string') return typeof made === 'string' || made === undefined ? given : made;
    if (isList(given)) return given.map((item, index) => merge(item, isList(made) ? made[index] : undefined));
    const entries = entriesOf(given);
    const members = new Map(entriesOf(made));
    return entries
      ? Object.fromEntries(entries.map(([key, item]) => [key, merge(item, members.get(key))]))
      : given;
  };
  return merge(values, cast) as Values;
}
