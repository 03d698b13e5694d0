/** Tells from its name whether a path probably holds a secret. */

const secretEnding = /(password|passwd|passphrase|passcode|hash|salt|token|secret|apikey|privatekey)(s|es)?$/;
/** Words that are too short, or end too many others, to count as part of a word. */
const secretWords = new Set(['key', 'keys', 'pwd']);
/** What may follow the name of a secret and still be one, as in `passwordDigest`. */
const forms = new Set([
  'digest',
  'hashed',
  'encrypted',
  'confirm',
  'confirmation',
  'reset',
  'code',
  'value',
  'base32',
]);
const harmless = /(public|sort|primary|foreign|partition|shard|translation)keys?$|geohash$/;

/** The last word decides: a `resetToken` is a token, and a `tokenCount` is a count. */
export function isSecretName(name: string): boolean {
  const words = (name.match(/[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*/g) ?? []).map((word) => word.toLowerCase());
  const last = (words.findLast((word) => !forms.has(word)) ?? '').replace(/\d+$/, '');
  return !harmless.test(words.join('')) && (secretWords.has(last) || secretEnding.test(last));
}
