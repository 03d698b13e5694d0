// The layers of lib/, as ESLint rules. docs/architecture.md says what each folder is for.

const values = ['bson', 'mongoose', 'catalog'];
const shared = [...values, 'plan', 'attributes'];

/** The other folders that each folder may import. */
const mayImport = {
  bson: [],
  mongoose: ['bson'],
  catalog: ['bson', 'mongoose'],
  plan: values,
  attributes: values,
  request: shared,
  response: shared,
  describe: shared,
  store: shared,
  http: [...shared, 'request', 'response', 'describe', 'store'],
  host: [...shared, 'request', 'response', 'store', 'http'],
};

const refuse = (regex, message) => ({ regex, message });
const upTo = (path) => `^(\\.\\./)+${path}`;

function importsOf(folder, ...more) {
  const others = Object.keys(mayImport).filter(
    (each) => each !== folder && !mayImport[folder].includes(each),
  );
  const patterns = [
    refuse(
      upTo(`(${others.join('|')})/`),
      `${folder}/ may import: ${mayImport[folder].join(', ') || 'no folder'}.`,
    ),
    refuse(upTo('(router|index)\\.js$'), 'Nothing imports the entry points.'),
    refuse(upTo('store/(?!index\\.js$)'), 'Outside the store, import store/index.ts.'),
    refuse('(^\\.|/catalog)/build/', 'catalog/build/ runs at start-up only.'),
    refuse('/db/commands\\.js$', 'Only store/db/ sends commands. Use a function that takes a ScopedQuery.'),
    ...more,
  ];
  // The application's own Mongoose is reached through `model.base`.
  const paths = ['mongoose', 'mongodb'].map((name) => ({ name, allowTypeImports: true }));
  return { 'no-restricted-imports': ['error', { patterns, paths }] };
}

const driver = [
  {
    selector: 'MemberExpression[property.name=/^(collection|getClient|startSession)$/]',
    message: 'Only store/db/ uses the driver.',
  },
  {
    selector: "ObjectPattern > Property[key.name='collection']",
    message: 'Only store/db/ uses the driver.',
  },
  {
    selector:
      'CallExpression > MemberExpression[property.name=/^(find|findOne|findById|countDocuments|exists|distinct|aggregate|create|insertMany|updateOne|updateMany|deleteOne|deleteMany|bulkWrite)$/]:matches([object.name="model"], [object.property.name="model"])',
    message: 'Only store/db/ queries a model. Use a function that takes a ScopedQuery.',
  },
];

const internals = [
  {
    selector: 'TSAsExpression > TSAsExpression > TSUnknownKeyword',
    message: "Casts to Mongoose's internals belong in mongoose/.",
  },
  {
    selector: 'MemberExpression[property.name=/^(\\$__|_(?!id$|bsontype$|subtype$))/]',
    message: "Mongoose's private members are used only in mongoose/.",
  },
];

const syntax = (...rules) => ({ 'no-restricted-syntax': ['error', ...rules.flat()] });

export default [
  ...Object.keys(mayImport).map((folder) => ({ files: [`lib/${folder}/**`], rules: importsOf(folder) })),
  {
    files: ['lib/store/db/**'],
    rules: importsOf(
      'store',
      refuse(upTo('(access|read|write)/'), 'store/db/ is the lowest layer of the store.'),
    ),
  },
  {
    files: ['lib/store/access/**'],
    rules: importsOf('store', refuse(upTo('(read|write)/'), 'store/access/ may import store/db/.')),
  },
  {
    files: ['lib/store/read/**'],
    rules: importsOf('store', refuse(upTo('write/'), 'A read does not write.')),
  },
  { files: ['lib/**/*.ts'], rules: syntax(driver, internals) },
  { files: ['lib/store/db/**'], rules: syntax(internals) },
  { files: ['lib/mongoose/**'], rules: { 'no-restricted-syntax': 'off' } },
  // It uses the internals of Express.
  { files: ['lib/http/mount-path.ts'], rules: syntax(driver) },
];
