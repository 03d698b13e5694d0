/** Text inside a regular expression, where it has to mean itself. */

export function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('\0', '\\x00');
}

/** Unlike `$`, it does not match before a final line break. */
export const endOfText = '(?![\\s\\S])';
