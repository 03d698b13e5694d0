// Preloaded with `--import`, this makes `express` mean Express 4 and `mongoose` mean Mongoose 8, for each
// importer in this process and in the Node processes that it starts. Under `npm run test:lowest`, they are the
// lowest versions that package.json allows.
import Module, { createRequire, register } from 'node:module';
import { legacyName, stack } from './legacy-resolver.js';

register('./legacy-resolver.js', import.meta.url);

// On Node 20, registered hooks do not see `require()`.
const require = createRequire(import.meta.url);
const resolveFilename = Module._resolveFilename;
Module._resolveFilename = function (specifier, ...rest) {
  const name = legacyName(specifier);
  return name ? require.resolve(name) : resolveFilename.call(this, specifier, ...rest);
};

const preload = `--import=${import.meta.url}`;
const inherited = process.env.NODE_OPTIONS ?? '';
if (!inherited.includes(preload)) process.env.NODE_OPTIONS = `${inherited} ${preload}`.trim();
process.env.TEST_STACK = stack;
