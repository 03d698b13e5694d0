/** A document as plain data: what is stored, and what the model's `toJSON` shows of it. */
import type { Document } from 'mongoose';
import { keyText } from '../bson/scalars.js';
import type { Filter, Values } from '../bson/types.js';
import { typeOfValues } from '../catalog/discriminators.js';
import { attributesWithin } from '../catalog/paths.js';
import { isReadUnchanged } from '../catalog/shortcuts.js';
import type { Attribute, Relationship, Resource } from '../catalog/types.js';
import { visibilityOn, type FieldVisibility } from '../catalog/visibility.js';
import { modelOf, storedValues } from '../mongoose/document.js';
import { storedIdOf, unconvertedValuesOf } from '../mongoose/hydration.js';

export interface LoadedRecord {
  /** The document's own type, which may be a subtype of the one it was read through. */
  resource: Resource;
  id: string;
  stored: Values;
  /** The same object as `stored` when `toJSON` would only copy it. */
  shown: Values;
  document?: Document;
  /** The `readableWhere` filters that the stored document matches, once `matchReadableWhere` has run. */
  matches?: Set<Filter>;
}

/** `id` is computed on first use, since a filter may hold 250,000 of these and need only their `_id`. */
class LeanRecord implements LoadedRecord {
  #id: string | undefined;

  constructor(
    readonly resource: Resource,
    readonly stored: Values,
  ) {}

  get id(): string {
    return (this.#id ??= keyText(this.stored._id));
  }

  get shown(): Values {
    return this.stored;
  }
}

export function recordOfValues(through: Resource, stored: Values): LoadedRecord {
  return new LeanRecord(typeOfValues(through, stored), stored);
}

/** A getter written for whole documents may throw on an old one that lacks a value. */
function getSafely(document: Document, { key }: Attribute): unknown {
  try {
    return document.get(key) ?? null;
  } catch {
    return null;
  }
}

/**
 * Mongoose spreads the options and then adds keys, which on Node 20 is four times as fast if they have no prototype.
 * A `toJSON` of the host's gets an ordinary object.
 */
function keepEmpty(document: Document): Values {
  const isMongooses = document.toJSON === modelOf(document).base.Document.prototype.toJSON;
  const options = isMongooses ? (Object.create(null) as Values) : {};
  options.minimize = false;
  return options;
}

function tryToJson(document: Document, options: Values): Values | undefined {
  try {
    return document.toJSON(options) as Values;
  } catch {
    return undefined;
  }
}

const isAltered = (field: Attribute): boolean => [...attributesWithin(field)].some(({ altered }) => altered);

/** Calls `toJSON`. If it throws on one old document, that must neither fail the list nor show hidden values. */
function toJsonOf(document: Document, resource: Resource): Values {
  const whole = tryToJson(document, keepEmpty(document));
  if (whole) return whole;
  // Without getters, a transform still removes what it should. If the transform is what throws, nothing is
  // shown.
  const shown = tryToJson(document, { minimize: false, getters: false, virtuals: false });
  if (!shown) return {};
  // The getters run one by one. A value that holds further getters is left out, since it would come out
  // unmasked.
  for (const field of resource.attributes.values()) {
    if (!isAltered(field) || (!field.computed && shown[field.key] === undefined)) continue;
    const isWhole = field.computed ? !field.conditional : field.shape.kind === 'scalar';
    shown[field.key] = isWhole ? getSafely(document, field) : undefined;
  }
  return shown;
}

/** `shown` is computed on first use, since many records are only joined on. */
class DocumentRecord implements LoadedRecord {
  readonly id: string;
  #shown: Values | undefined;

  constructor(
    readonly resource: Resource,
    readonly stored: Values,
    readonly document: Document,
  ) {
    this.id = keyText(stored._id);
  }

  get shown(): Values {
    return (this.#shown ??= this.#show());
  }

  #show(): Values {
    const { resource, stored, document } = this;
    const values = resource.features.transforms ? toJsonOf(document, resource) : stored;
    let shown = values;
    for (const field of resource.attributes.values()) {
      if (field.computed !== 'getter' || !field.readable) continue;
      if (shown === values) shown = Object.assign({}, values);
      shown[field.key] = getSafely(document, field);
    }
    return shown;
  }
}

export function recordOfDocument(through: Resource, document: Document): LoadedRecord {
  const stored = storedValues(document);
  stored._id = storedIdOf(document);
  return new DocumentRecord(typeOfValues(through, stored), stored, document);
}

/** For a document that has just been loaded to be read. Its values need no copy unless a hook may have changed them. */
export function recordOfLoaded(through: Resource, document: Document): LoadedRecord {
  const stored = isReadUnchanged(through) ? unconvertedValuesOf(document) : undefined;
  return stored
    ? new DocumentRecord(typeOfValues(through, stored), stored, document)
    : recordOfDocument(through, document);
}

/** Whether `readableWhere` or the model's `toJSON` leaves a relationship out of this one document. */
export function isWithheld(
  canRead: FieldVisibility,
  record: LoadedRecord,
  relationship: Relationship,
): boolean {
  if (canRead.where && !visibilityOn(canRead, record)(relationship)) return true;
  const { shown, stored } = record;
  if (relationship.kind === 'inverse' || shown === stored) return false;
  const { path, conditional } = relationship.within?.[0] ?? relationship;
  return shown[path] === undefined && (conditional || stored[path] !== undefined);
}
