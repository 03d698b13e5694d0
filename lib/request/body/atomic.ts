/** An Atomic Operations document as operations: https://jsonapi.org/ext/atomic */
import type { Json } from '../../bson/types.js';
import type { LinkChange } from '../../catalog/options.js';
import type { Resource } from '../../catalog/types.js';
import { knownField, unknownRelationship } from '../../catalog/unknown-field.js';
import type { View } from '../../catalog/visibility.js';
import { overLimit, pointerTo, quote, suggest } from '../../errors.js';
import type { Identifier, Operation, ResourceInput } from '../../plan/operation.js';
import type { Selection } from '../../plan/read.js';
import { queryView } from '../allow-list.js';
import { shapesInObject } from '../nested-parameters.js';
import { everything, parseSelection, splitNames } from '../selection.js';
import { checkEnvelope, envelopes, malformed, type RawOperation } from './envelope.js';
import { parseFindBy } from './find-by.js';
import { resolveHref } from './href.js';
import {
  declareLid,
  documentView,
  identify,
  isDeclared,
  parseLinkage,
  assertWhole,
  typeNamed,
  type DocumentView,
} from './identifiers.js';
import { parsePart, partOperations } from './part-operations.js';
import { assertChangeFits } from './resource-documents.js';
import { assertSameResource, parseResource } from './resource-object.js';

/** One operation while it is parsed, with what its `ref` or `href` names. */
interface OperationDraft {
  view: DocumentView;
  raw: RawOperation;
  pointer: string;
  resource?: Resource;
  target?: Identifier;
  relationship?: { name: string; pointer: string };
}

const linkChanges: Record<string, LinkChange> = { add: 'add', update: 'replace', remove: 'remove' };
const upserts: Record<string, { update: boolean }> = {
  find_or_create: { update: false },
  create_or_update: { update: true },
  update_or_create: { update: true },
};

function locate(view: DocumentView, raw: RawOperation, pointer: string, bases: string[]): OperationDraft {
  const { ref, href } = raw;
  if (ref && href) throw malformed('An operation has ref or href, not both.', pointer);
  if (href) {
    const at = `${pointer}/href`;
    const address = resolveHref(view.catalog, href, bases, at);
    const { resource } = address;
    const target = address.kind === 'collection' ? undefined : { resource, id: address.id, pointer: at };
    const relationship = address.kind === 'relationship' ? { name: address.name, pointer: at } : undefined;
    return { view, raw, pointer, resource, target, relationship };
  }
  if (!ref) return { view, raw, pointer };

  const at = `${pointer}/ref`;
  const resource = typeNamed(view, ref.type, `${at}/type`);
  if (typeof ref.id === 'string' && typeof ref.lid === 'string')
    throw malformed('A ref has an id or a lid, not both.', at);
  const relationship = ref.relationship
    ? { name: ref.relationship, pointer: `${at}/relationship` }
    : undefined;
  return { view, raw, pointer, resource, target: identify(view, resource, ref, at), relationship };
}

function selectionOf({ view, raw, pointer }: OperationDraft, resource: Resource | undefined): Selection {
  if (raw.params === undefined || raw.params === null) return everything;
  const at = `${pointer}/params`;
  if (!resource) throw malformed('This operation returns no resource, so params means nothing on it.', at);
  const params = checkEnvelope(envelopes.params, raw.params, at);
  const { include, fields } = params;
  const tracking = queryView(view);
  const selection = parseSelection(tracking, [resource], {
    shapes: shapesInObject(params, at),
    include:
      include === undefined || include === null
        ? undefined
        : { paths: splitNames(include), source: { pointer: `${at}/include` } },
    fields: Object.entries(fields ?? {})
      .filter(([type]) => !type.startsWith('@'))
      .map(([type, names]) => ({
        type,
        // Joi does not validate the value of a `__proto__` key. That is an unknown type, so it gets an error without
        // its names being read.
        names: view.catalog.byType.has(type) ? splitNames(names) : [],
        source: { pointer: pointerTo(`${at}/fields`, type) },
      })),
  });
  return { ignored: tracking.ignored, ...selection };
}

function dataOf({ view, raw, pointer, resource }: OperationDraft): ResourceInput {
  if (raw.data === undefined) throw malformed(`The operation ${raw.op} needs data.`, pointer);
  return parseResource(view, raw.data, `${pointer}/data`, resource);
}

function parseLink(
  draft: OperationDraft,
  target: Identifier,
  { name, pointer: at }: { name: string; pointer: string },
): Operation {
  const { view, raw, pointer } = draft;
  const change = linkChanges[raw.op];
  if (!change) throw malformed(`${raw.op} works on resources, not on relationships.`, at);
  const relationship = knownField(view, target.resource.relationships, name);
  if (!relationship) throw unknownRelationship(view.canRead, target.resource, name, at);
  assertChangeFits(view, relationship, change, `${pointer}/op`);
  if (raw.data === undefined)
    throw malformed('An operation on a relationship needs its linkage in data.', pointer);
  assertWhole(relationship, raw, pointer);
  const linkage = parseLinkage(view, relationship, raw.data, pointer);
  return {
    kind: 'link',
    target,
    relationship,
    change,
    linkage,
    selection: selectionOf(draft, undefined),
    pointer,
  };
}

/** `add` and the upserts. They need no target, but some clients send a `ref` with the id of the new resource. */
function parseCreation(draft: OperationDraft): Operation {
  const { view, raw, pointer, target } = draft;
  const data = dataOf(draft);
  if (target && (target.id === undefined || target.id !== data.id)) {
    throw malformed(
      `${raw.op} needs no ref; its href, if any, is the collection.`,
      target.pointer ?? pointer,
    );
  }
  const upsert = upserts[raw.op];
  const found = upsert && parseFindBy(view, raw.find_by ?? undefined, data, pointer);
  const selection = selectionOf(draft, data.resource);
  declareLid(view, data);
  return found
    ? { kind: 'upsert', ...found, ...upsert, data, selection, pointer }
    : { kind: 'create', data, selection, pointer };
}

function parseUpdate(draft: OperationDraft): Operation {
  const { view, pointer } = draft;
  const data = dataOf(draft);
  const target = draft.target ?? identify(view, data.resource, data, data.pointer);
  // A resource that was added with both an id and a lid can be named by either.
  const idOf = ({ resource, id, lid }: Identifier): string | undefined =>
    id ?? view.lids.get(resource)?.get(lid ?? '');
  const isKnownAlias = idOf(data) !== undefined && idOf(data) === idOf(target);
  if (draft.target && (data.id ?? data.lid) !== undefined && !isKnownAlias) assertSameResource(target, data);
  // In `{ id, lid }`, an undeclared lid becomes a name for that resource in later operations.
  const binds = data.lid !== undefined && !isDeclared(view, data.resource, data.lid);
  if (binds) declareLid(view, data);
  const selection = selectionOf(draft, data.resource);
  return { kind: 'update', target, data: binds ? data : { ...data, lid: undefined }, selection, pointer };
}

function parsePartUpdate(draft: OperationDraft): Operation {
  const { view, raw, pointer, target } = draft;
  if (!target) throw malformed(`${raw.op} needs a ref or an href that names a resource.`, pointer);
  const data = parsePart(view, target.resource, raw, pointer);
  return { kind: 'update', target, data, selection: selectionOf(draft, target.resource), pointer };
}

function checkMembers(view: View, raw: RawOperation, pointer: string): void {
  const { proposals } = view.catalog.settings.operations;
  const published = Object.keys(linkChanges);
  const codes = proposals ? [...published, ...Object.keys(upserts), ...partOperations] : published;
  if (!codes.includes(raw.op)) {
    throw malformed(
      `op must be one of ${codes.join(', ')}, not ${quote(raw.op)}.${suggest(raw.op, codes)}`,
      `${pointer}/op`,
    );
  }
  const has = (member: keyof RawOperation): boolean => raw[member] !== undefined && raw[member] !== null;
  const refuse = (members: (keyof RawOperation)[], reason: string): void => {
    const member = members.find(has);
    if (member) throw malformed(`The member "${member}" ${reason}.`, `${pointer}/${member}`);
  };
  if (!proposals)
    refuse(
      ['params', 'find_by', 'include', 'fields'],
      'goes beyond the published extension; params and find_by are switched off',
    );
  refuse(['include', 'fields'], 'belongs in params');
  if (!upserts[raw.op]) refuse(['find_by'], 'is for find_or_create and create_or_update');
}

function parseOperation(view: DocumentView, value: Json, pointer: string, bases: string[]): Operation {
  const raw = checkEnvelope(envelopes.operation, value, pointer);
  checkMembers(view, raw, pointer);
  const draft = locate(view, raw, pointer, bases);
  const { target, relationship } = draft;
  if (target && relationship) return parseLink(draft, target, relationship);
  if (raw.op === 'update') return parseUpdate(draft);
  if (partOperations.includes(raw.op)) return parsePartUpdate(draft);
  if (raw.op !== 'remove') return parseCreation(draft);

  if (!target) throw malformed('remove needs a ref or an href that names a resource.', pointer);
  // An array here means that `ref.relationship` was forgotten. Going on would delete the owner of the relationship.
  if (Array.isArray(raw.data))
    throw malformed('To remove members of a relationship, name it in ref.relationship.', `${pointer}/data`);
  if (raw.data !== undefined && raw.data !== null) assertSameResource(target, dataOf(draft));
  return { kind: 'delete', target, selection: selectionOf(draft, undefined), pointer };
}

/** `bases` are the URLs or paths that an `href` may start with. */
export function parseAtomic(view: View, body: Json, bases: string[]): Operation[] {
  const document = checkEnvelope(envelopes.atomicDocument, body, '');
  const forbidden = ['data', 'included', 'errors', 'atomic:results'].find(
    (member) => (document[member] ?? null) !== null,
  );
  if (forbidden)
    throw malformed(`A document with atomic:operations cannot have ${forbidden}.`, `/${forbidden}`);

  const list = document['atomic:operations'];
  const at = '/atomic:operations';
  const { operations: max } = view.catalog.settings.limits;
  if (list.length > max) {
    throw overLimit(
      `There are ${list.length} operations`,
      'operations',
      max,
      { pointer: at },
      'too_many_operations',
    );
  }
  const shared = documentView(view);
  return list.map((value, index) => parseOperation(shared, value, `${at}/${index}`, bases));
}
