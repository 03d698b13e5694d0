// Preloaded by .mocharc.json, this makes Mocha load files with `import()`.
//
// Left alone, Mocha tries `require()` first. An ES module loaded that way skips the resolution hooks, so
// it would get dist/ for the package, and the current stack in a legacy run. Mocha has no option for this,
// and itself needs `require()` of ES modules; stack.test.ts fails if the override stops working.
import { pathToFileURL } from 'node:url';
import loader from 'mocha/lib/nodejs/esm-utils.cjs';

loader.requireOrImport = (file) => import(pathToFileURL(file).href);
