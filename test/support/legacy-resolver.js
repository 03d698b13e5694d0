// The module resolution hook behind legacy-stack.js.
const isLowest = process.env.TEST_STACK === 'lowest' || process.env.npm_lifecycle_event === 'test:lowest';
export const stack = isLowest ? 'lowest' : 'legacy';
const aliases = new Map([
  ['express', isLowest ? 'express-lowest' : 'express4'],
  ['mongoose', isLowest ? 'mongoose-lowest' : 'mongoose8'],
]);

/** `mongoose/package.json` gives `mongoose8/package.json`; a package with no alias gives nothing. */
export function legacyName(specifier) {
  const [name, ...subpath] = specifier.split('/');
  return aliases.has(name) ? [aliases.get(name), ...subpath].join('/') : undefined;
}

export function resolve(specifier, context, nextResolve) {
  const name = legacyName(specifier);
  // Resolved from here, because an importer outside the checkout cannot see the aliases.
  return name
    ? nextResolve(name, { ...context, parentURL: import.meta.url })
    : nextResolve(specifier, context);
}
