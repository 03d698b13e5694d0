// The module resolution hook behind legacy-stack.js.
const aliases = new Map([
  ['express', 'express4'],
  ['mongoose', 'mongoose8'],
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
