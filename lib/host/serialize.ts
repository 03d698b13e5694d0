/** `api.serialize`: the host's own documents as a JSON:API document. */
import { isList, isPlainObject } from '../bson/json.js';
import { typeOfDocument } from '../catalog/discriminators.js';
import type { Catalog, Resource } from '../catalog/types.js';
import { isDocument, modelOf } from '../mongoose/document.js';
import { hydrate } from '../mongoose/hydration.js';
import { recordOfDocument, recordOfValues, type LoadedRecord } from '../plan/loaded-record.js';
import type { Row } from '../plan/result.js';
import { queryView } from '../request/allow-list.js';
import { shapesInObject } from '../request/nested-parameters.js';
import { parseSelection, splitNames } from '../request/selection.js';
import { renderMany, renderOne } from '../response/top-level.js';
import type { DataDocument, Meta, ResourceObject } from '../spec.js';
import { assertRulesCanRun, readHostRecords, runRead } from '../store/index.js';
import { inTurns, mapInTurns } from '../turns.js';
import { openCall, servedType, type CallOptions, type Host } from './call.js';

export interface SerializeOptions extends CallOptions {
  /** Needed for plain objects, which do not know their model. */
  type?: string;
  include?: string | readonly string[];
  fields?: Record<string, string | readonly string[]>;
  /** These four are the query parameters as nested objects, such as `includePage: { comments: { size: 3 } }`. */
  includeFilter?: Record<string, object>;
  includeSort?: Record<string, string | readonly string[]>;
  includePage?: Record<string, { size: number }>;
  withCount?: string | readonly string[];
  /** Documents to include beside those that `include` reaches. */
  included?: readonly object[];
  meta?: object;
}

type Serialized = DataDocument<ResourceObject | ResourceObject[] | null>;

function snapshotOf(catalog: Catalog, item: unknown, type: Resource | undefined): LoadedRecord {
  if (isDocument(item)) {
    const resource = typeOfDocument(catalog, item);
    if (!resource)
      throw new TypeError(
        `The model ${modelOf(item).modelName} is not served, so its documents cannot be serialized.`,
      );
    return recordOfDocument(resource, item);
  }
  if (!type || !isPlainObject(item))
    throw new TypeError('serialize takes Mongoose documents, or as its data, plain objects and their type.');
  if (item._id === undefined) throw new TypeError(`A plain object of the type "${type.type}" needs its _id.`);
  // What the model's `toJSON` hides has to be hidden here too.
  return type.userCode.needsDocuments
    ? recordOfDocument(type, hydrate(type.model, item))
    : recordOfValues(type, item);
}

/** A path that the host's query did not select is left out, where it would otherwise read as empty. */
function dropUnselected(row: Row): void {
  const { document } = row.record;
  if (!document) return;
  const isLoaded = (member: { path: string; computed?: string; count?: unknown; kind?: string }): boolean =>
    member.kind === 'inverse' || Boolean(member.computed ?? member.count) || document.isSelected(member.path);
  row.shown = {
    attributes: row.shown.attributes.filter(isLoaded),
    relationships: row.shown.relationships.filter(isLoaded),
  };
}

function distinct(records: LoadedRecord[]): LoadedRecord[] {
  return [...new Map(records.map((each) => [`${each.resource.type} ${each.id}`, each])).values()];
}

export async function serialize(host: Host, data: unknown, options: SerializeOptions): Promise<Serialized> {
  const { catalog } = host;
  const call = await openCall(host, options);
  const type = options.type === undefined ? undefined : servedType(catalog, options.type);
  const primary = distinct(
    await mapInTurns(isList(data) ? data : data === null || data === undefined ? [] : [data], (item) =>
      snapshotOf(catalog, item, type),
    ),
  );
  const alongside = options.included?.map((item) => snapshotOf(catalog, item, undefined));
  const roots = [...new Set([...(type ? [type] : []), ...primary.map(({ resource }) => resource)])];
  for (const resource of [...roots, ...(alongside ?? []).map((each) => each.resource)])
    assertRulesCanRun(catalog, call.caller, resource);

  const { include, fields = {}, meta } = options;
  const view = queryView(call);
  const selection = parseSelection(view, roots, {
    // With no data and no type, there is nothing that the paths could start from.
    shapes: roots.length ? shapesInObject(options) : undefined,
    include:
      include === undefined
        ? undefined
        : { paths: roots.length ? splitNames(include) : [], source: { parameter: 'include' } },
    fields: Object.entries(fields).map(([name, names]) => ({
      type: name,
      names: splitNames(names),
      source: { parameter: `fields[${name}]` },
    })),
  });
  const [first] = [...primary, ...(alongside ?? [])];
  const compound = await runRead(call, {
    resource: first?.resource,
    // A document from a transaction that is still open may link to resources that only that transaction sees.
    session: first?.document?.$session(),
    read: (state) => readHostRecords(state, { primary, single: !isList(data), alongside }, selection),
  });

  for (const row of [...compound.rows, ...(compound.included ?? [])]) dropUnselected(row);
  const render = isList(data) ? renderMany : renderOne;
  const document = await inTurns<Serialized>(render(compound, call, { ignored: view.ignored }));
  return meta ? { ...document, meta: { ...document.meta, ...(meta as Meta) } } : document;
}
