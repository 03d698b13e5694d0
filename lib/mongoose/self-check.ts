/**
 * Checks at start-up, on a sample model, each internal of Mongoose that the router relies on. For example, if
 * `SchemaType#selected` were renamed, `select: false` values would be served with no error.
 */
import type { Document, Mongoose, Schema, SchemaType } from 'mongoose';
import { valueAt } from '../bson/json.js';
import type { Values } from '../bson/types.js';
import { setupError } from '../errors.js';
import { saveTargetOf } from './document-writes.js';
import { isDocument, itemsOf, pendingUpdate, probeDocument, storedValues } from './document.js';
import { freshInstanceOf, schemaInternals, typeInternals, type AnyModel } from './schema.js';

const hook = (): void => undefined;
const upper = (text: string): string => text.toUpperCase();
const lower = (text: string): string => text.toLowerCase();

function sampleModel(base: Mongoose): AnyModel {
  const fresh = freshInstanceOf(base);
  const schema = new fresh.Schema(
    {
      // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Mongoose takes plain options here
      secret: { type: String, select: false },
      code: { type: String, alias: 'name', default: 'a', enum: ['a'], get: upper, set: lower },
      size: Number,
      words: [String],
      place: { city: String },
      child: new fresh.Schema({ size: Number }),
    },
    { timestamps: true, autoCreate: false, autoIndex: false, methods: { hook } },
  );
  schema.virtual('inverse', { ref: 'Sample', localField: '_id', foreignField: '_id' });
  schema.pre('find', hook).post('find', hook);
  const model = fresh.model('Sample', schema);
  model.discriminator('Special', new fresh.Schema({}));
  return model as unknown as AnyModel;
}

/** Reads a dotted path through objects of any class. */
const at = (holder: unknown, path: string): unknown =>
  path.split('.').reduce((value, key) => (value as Values | undefined)?.[key], holder);

function checksOf(model: AnyModel): Record<string, () => unknown> {
  const schema = schemaInternals(model.schema as Schema);
  const type = (path: string) => typeInternals(model.schema.paths[path] as SchemaType);
  const loaded = (): Document => probeDocument(model, { size: 1, words: ['a'], child: { size: 2 } });
  const query = () => model.find({ size: '1' }).select('size').populate('inverse').lean();
  const cast = (): unknown => {
    const each = query();
    (at(each, '_castConditions') as () => void).call(each);
    return each;
  };
  const hasHook = (table: '_pres' | '_posts') =>
    schema.s.hooks[table].get('find')?.some(({ fn }) => fn === hook);
  const isMethod = (holder: unknown, name: string): boolean => typeof at(holder, name) === 'function';
  return {
    'SchemaType#selected': () => type('secret').selected === false,
    'SchemaType#options': () => type('secret').options.select === false,
    'SchemaType#defaultValue': () => type('code').defaultValue === 'a',
    'SchemaType#getters': () => type('code').getters.includes(upper),
    'SchemaType#setters': () => type('code').setters.includes(lower),
    'SchemaType#applySetters': () => type('code').applySetters('A', null) === 'a',
    'SchemaType#validators': () =>
      type('code').validators.some((rule) => rule.type === 'enum' && rule.enumValues),
    'SchemaType#schema': () => type('child').schema?.paths.size,
    'Schema#s.hooks': () => hasHook('_pres') && hasHook('_posts') && isMethod(schema.s.hooks, 'execPostSync'),
    'Schema#aliases': () => schema.aliases.name === 'code',
    'Schema#nested': () => at(schema, 'nested.place') === true,
    'Schema#methods': () => schema.methods.hook === hook,
    'Schema#virtuals': () =>
      schema.virtuals.inverse?.options.foreignField &&
      schema.virtuals.name?.getters.length &&
      schema.virtuals.name.setters.length,
    'Schema#$timestamps': () => schema.$timestamps?.updatedAt === 'updatedAt',
    'Schema#discriminatorMapping': () =>
      schema.discriminatorMapping?.isRoot && schema.discriminatorMapping.key === '__t',
    'Schema#discriminators': () => schema.discriminators?.Special,
    'Document#$__': () =>
      isDocument(loaded()) && at(model.hydrate({}, { size: 1 }), '$__.selected.size') === 1,
    'Document#_doc, $__init or $isSubdocument': () => valueAt(storedValues(loaded()), 'child.size') === 2,
    'Document#toBSON': () => isMethod(loaded(), 'toBSON'),
    'Document#getChanges': () => pendingUpdate(loaded().set('size', 3)).$set?.size === 3,
    'MongooseArray#__array': () =>
      at(loaded().get('words'), '__array.0') === 'a' &&
      itemsOf(loaded().get('words') as unknown[])[0] === 'a',
    'Model#collection': () => isMethod(saveTargetOf(loaded()), 'insertOne'),
    'Model._middleware': () => isMethod(model, '_middleware.execPost'),
    'Schema#_transformDuplicateKeyError': () => isMethod(schema, '_transformDuplicateKeyError'),
    'Query#_castConditions or _conditions': () => at(cast(), '_conditions.size') === 1,
    'Query#_fields': () => at(query(), '_fields.size') === 1,
    'Query#_mongooseOptions': () =>
      at(query(), '_mongooseOptions.lean') && at(query(), '_mongooseOptions.populate'),
    'Query#_completeMany or _completeOne': () =>
      isMethod(query(), '_completeMany') && isMethod(query(), '_completeOne'),
    'Query#mongooseCollection': () => isMethod(query(), 'mongooseCollection.find'),
    'Connection#_readyState': () => at(model.db, '_readyState') === 0,
  };
}

function passes(check: () => unknown): boolean {
  try {
    return Boolean(check());
  } catch {
    return false;
  }
}

const checked = new WeakSet<Mongoose>();

export function checkMongoose(base: Mongoose): void {
  if (checked.has(base)) return;
  const broken = Object.entries(checksOf(sampleModel(base))).flatMap(([name, check]) =>
    passes(check) ? [] : name,
  );
  if (broken.length) {
    throw setupError(
      `Mongoose ${base.version} has changed what the router relies on: ${broken.join('; ')}. Update the router, or use an earlier Mongoose.`,
    );
  }
  checked.add(base);
}
