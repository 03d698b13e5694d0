// The entry for `require()`. It is the same module: its own file only gives TypeScript a CommonJS declaration.
// eslint-disable-next-line @typescript-eslint/no-require-imports
import library = require('./index.js');

export = library;
