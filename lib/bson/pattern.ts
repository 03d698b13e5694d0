/** Escapes text for use in a MongoDB regular expression. */

/**
 * Escapes U+2028 and U+2029 as PCRE does, `\x{2028}`. JavaScript would write `\u2028`, which MongoDB rejects.
 */
export function escapeLineSeparators(pattern: string): string {
  return pattern.replace(/[\u2028\u2029]/g, (character) => `\\x{${character.charCodeAt(0).toString(16)}}`);
}

export function literal(text: string): string {
  return escapeLineSeparators(text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('\0', '\\x00'));
}

/** Unlike `$`, it does not match before a final line break. */
export const endOfText = '(?![\\s\\S])';
