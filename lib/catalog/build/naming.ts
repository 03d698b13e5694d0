/** Derives the public names of types, URL paths and fields from the names in the models. */
import pluralize from 'pluralize';
import type { NamingStyle } from '../options.js';

const lower = (word: string): string => word.toLowerCase();
const capital = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1).toLowerCase();

const joiners = {
  kebab: (words: string[]) => words.map(lower).join('-'),
  snake: (words: string[]) => words.map(lower).join('_'),
  camel: (words: string[]) => words.map((word, index) => (index ? capital(word) : lower(word))).join(''),
};

function wordsOf(name: string): string[] {
  return name
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, '$1 $2')
    .split(/[^\p{L}\p{M}\d]+/u)
    .filter(Boolean);
}

function restyle(name: string, style: Extract<NamingStyle, string>): string {
  return style === 'preserve' ? name : joiners[style](wordsOf(name));
}

/** The type or path of a model: `BlogPost` gives `blog-posts`, `SalesPerson` gives `sales-people`. */
export function collectionName(modelName: string, style: NamingStyle): string {
  if (typeof style === 'function') return style(modelName);
  const last = wordsOf(modelName).at(-1) ?? modelName;
  return restyle(modelName.slice(0, modelName.lastIndexOf(last)) + pluralize.plural(last), style);
}

/** The name of a top-level path. JSON:API reserves `type` and `id`, and forbids a leading underscore. */
export function fieldName(path: string, modelName: string, style: NamingStyle): string {
  const usable = (name: string): string => {
    const bare = name.replace(/^_+/, '');
    if (bare !== 'type' && bare !== 'id') return bare;
    return joiners.camel([...wordsOf(modelName), bare]);
  };
  return typeof style === 'function' ? usable(style(path)) : restyle(usable(path), style);
}

/**
 * Whether each segment of a URL path has only word characters, `.`, `~`, `-`, spaces and non-ASCII
 * characters, and is not just dots.
 */
export function isRoutePath(path: string): boolean {
  return path
    .split('/')
    .every((segment) => /^[\w\u0080-\uffff.~ -]+$/.test(segment) && !/^\.+$/.test(segment));
}
