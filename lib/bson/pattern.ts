/** Text inside a regular expression, where it has to mean itself. */

/** JavaScript spells the Unicode line separators in a pattern as `\u2028`, which MongoDB does not read. */
export function portable(pattern: string): string {
  return pattern.replace(/[\u2028\u2029]/g, (character) => `\\x{${character.charCodeAt(0).toString(16)}}`);
}

export function literal(text: string): string {
  return portable(text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('\0', '\\x00'));
}

/** Unlike `$`, it does not match before a final line break. */
export const endOfText = '(?![\\s\\S])';
