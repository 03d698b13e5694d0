/** Guesses from a path's name whether it holds a secret. */

const secretEnding = /(password|passwd|passphrase|passcode|hash|salt|token|secret|apikey|privatekey)(s|es)?$/;
/** Matched only as whole words, because they are short or end other words, as in `monkey`. */
const secretWords = new Set(['key', 'keys', 'pwd']);
/** Words that may follow the name of a secret without changing its meaning, as in `passwordDigest`. */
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
