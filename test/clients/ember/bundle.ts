import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build, type Plugin } from 'esbuild';

const packages = path.join(
  path.dirname(createRequire(import.meta.url).resolve('ember-source/package.json')),
  'dist/packages',
);

/** Ember's own build finds these names inside ember-source. */
const emberPackages: Plugin = {
  name: 'ember-source',
  setup(bundler) {
    bundler.onResolve({ filter: /^(@ember\/|@glimmer\/|rsvp$)/ }, ({ path: name, kind }) =>
      bundler.resolve(`./${name}`, { kind, resolveDir: packages }),
    );
    // Babel would answer this one macro of Ember's.
    bundler.onResolve({ filter: /^@embroider\/macros$/ }, ({ path: name }) => ({
      path: name,
      namespace: 'macros',
    }));
    bundler.onLoad({ filter: /./, namespace: 'macros' }, () => ({
      contents: 'export const isDevelopingApp = () => false;',
    }));
  },
};

/** Builds and imports application.js. */
export async function importEmberApplication() {
  const folder = mkdtempSync(path.join(tmpdir(), 'jsonapi-ember-'));
  const outfile = path.join(folder, 'application.mjs');
  try {
    await build({
      entryPoints: [fileURLToPath(new URL('application.js', import.meta.url))],
      outfile,
      bundle: true,
      format: 'esm',
      // WarpDrive's build for use without Babel.
      conditions: ['unpkg-deprecated'],
      plugins: [emberPackages],
      logLevel: 'error',
    });
    return await import(pathToFileURL(outfile).href);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
