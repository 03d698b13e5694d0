/** A document as plain data: what is stored, and what the model's `toJSON` shows of it. */
import type { Document } from 'mongoose';
import { typeOfValues } from './family.js';
import { storedValues } from './internals.js';
import { keyText } from './scalars.js';
import { fieldsWithin } from './shapes.js';
import type { Field, Resource, Values } from './types.js';

export interface Snapshot {
  /** The document's own type, which may be a subtype of the one it was read through. */
  resource: Resource;
  id: string;
  stored: Values;
  /** The same object as `stored` when `toJSON` would only copy it. */
  shown: Values;
  document?: Document;
}

/** Its id is spelled when it is first read: a filter may hold a quarter of a million of these for their keys alone. */
class LeanSnapshot implements Snapshot {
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

export function snapshotOfValues(through: Resource, stored: Values): Snapshot {
  return new LeanSnapshot(typeOfValues(through, stored), stored);
}

/** A getter written for whole documents may throw on an old one that lacks a value. */
function getSafely(document: Document, { key }: Field): unknown {
  try {
    return document.get(key) ?? null;
  } catch {
    return null;
  }
}

function toJsonOf(document: Document, resource: Resource): Values {
  try {
    return document.toJSON({ minimize: false }) as Values;
  } catch {
    // Without getters, a transform still removes what it should. The getters then run one by one, and a
    // value that holds further getters is left out, since it would come out unmasked.
    const shown = document.toJSON({ minimize: false, getters: false, virtuals: false }) as Values;
    for (const field of resource.attributes.values()) {
      if (!hasAlteredPart(field) || (!field.computed && shown[field.key] === undefined)) continue;
      const whole = field.computed ? !field.conditional : field.shape.kind === 'scalar';
      shown[field.key] = whole ? getSafely(document, field) : undefined;
    }
    return shown;
  }
}

export function hasAlteredPart(field: Field): boolean {
  return [...fieldsWithin(field)].some(({ altered }) => altered);
}

/** `shown` is worked out when it is first read, since many snapshots are only joined on. */
export function snapshotOfDocument(through: Resource, document: Document): Snapshot {
  const { resource, id, stored } = snapshotOfValues(through, storedValues(document));
  let shown: Values | undefined;
  const show = (): Values => {
    const getters = [...resource.attributes.values()].filter(
      (field) => field.computed === 'getter' && field.readable,
    );
    const values = resource.traits.transforms ? toJsonOf(document, resource) : stored;
    if (!getters.length) return values;
    return {
      ...values,
      ...Object.fromEntries(getters.map((field) => [field.key, getSafely(document, field)])),
    };
  };
  return {
    resource,
    id,
    stored,
    document,
    get shown() {
      return (shown ??= show());
    },
  };
}
