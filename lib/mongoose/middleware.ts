/** Lists the middleware that an application or its plugins added to a schema. */
import type { Mongoose, Schema } from 'mongoose';
import { freshInstanceOf, schemaInternals, schemasWithin } from './schema.js';

function hooksOf(schema: Schema): { name: string; source: string }[] {
  const { _pres, _posts } = schemaInternals(schema).s.hooks;
  return Object.entries({ pre: _pres, post: _posts }).flatMap(([when, table]) =>
    [...table].flatMap(([name, hooks]) =>
      hooks.map(({ fn }) => ({ name: `${when} ${name}`, source: fn.toString() })),
    ),
  );
}

const builtInHooks = new WeakMap<Mongoose, Set<string>>();

/**
 * The source text of the hooks that Mongoose adds itself. They are read from a sample model in a new Mongoose
 * instance, which has no plugins.
 */
function builtInHookSources(base: Mongoose): Set<string> {
  let sources = builtInHooks.get(base);
  if (!sources) {
    const fresh = freshInstanceOf(base);
    const options = { timestamps: true, autoCreate: false, autoIndex: false };
    const child = new fresh.Schema({}, options);
    const schema = new fresh.Schema({ child, children: [child] }, options);
    schema.virtual('inverse', { ref: 'Reference', localField: '_id', foreignField: '_id' });
    const schemas = schemasWithin(fresh.model('Reference', schema).schema as Schema);
    sources = new Set([...schemas].flatMap(hooksOf).map(({ source }) => source));
    builtInHooks.set(base, sources);
  }
  return sources;
}

/** The hooks that the application or a plugin put on a schema, as `"pre save"`. */
export function ownHooks(base: Mongoose, schema: Schema): string[] {
  const builtIn = builtInHookSources(base);
  return hooksOf(schema)
    .filter(({ source }) => !builtIn.has(source))
    .map(({ name }) => name);
}
