/** Generates a text for a regular expression. Lookarounds are skipped, so the caller has to test the result. */

const tokenPattern =
  /\\p\{[^}]*\}|\\u[\da-f]{4}|\\x[\da-f]{2}|\\.|\[(?:\\.|[^\]\\])*\]|\((?:\?(?:[:=!]|<[=!]|<\w+>))?|\{\d+,?\d*\}\??|[*+?]\??|./gis;
const alphabets = [
  'abcdefghijklmnopqrstuvwxyz',
  'ABCDEFGHIJKLMNOPQRSTUVWXYZ',
  '1234567890',
  '-_ .@#+/:!$%&*=?',
];
const shorthands: Record<string, string> = { '*': '{0,}', '+': '{1,}', '?': '{0,0}' };

interface PatternReader {
  tokens: string[];
  flags: string;
  /** How often to repeat a token whose quantifier is a range, such as `+` or `{2,8}`. */
  repeatCount: number;
  /** Picks among the characters that fit, so that two examples differ. */
  serial: number;
}

function characterFor(token: string, { flags, serial }: PatternReader): string {
  if (/^([$^]|\\b)$/i.test(token)) return '';
  if (!/^(\[|\\[a-z]|\.$)/i.test(token)) return token.replace(/^\\/, '');
  const atom = new RegExp(token, flags);
  const fitting = alphabets.map((alphabet) => alphabet.split('').filter((character) => atom.test(character)));
  const choices = fitting.find(({ length }) => length > 0) ?? [];
  return choices[(serial - 1) % choices.length] ?? '';
}

function repeatsOf({ tokens, repeatCount }: PatternReader): number {
  const next = tokens[0] ?? '';
  const range = /^\{(\d+)(,?)(\d*)\}/.exec(shorthands[next.charAt(0)] ?? next);
  if (!range) return 1;
  tokens.shift();
  const [, least, comma, most] = range;
  return comma
    ? Math.max(Number(least), Math.min(repeatCount, most ? Number(most) : Infinity))
    : Number(least);
}

/** Reads up to the end of the group, and gives a text for its first alternative. */
function groupText(reader: PatternReader): string {
  const alternatives: string[] = [];
  let text = '';
  for (
    let token = reader.tokens.shift();
    token !== undefined && token !== ')';
    token = reader.tokens.shift()
  ) {
    if (token === '|') {
      alternatives.push(text);
      text = '';
      continue;
    }
    const part = token.startsWith('(') ? groupText(reader) : characterFor(token, reader);
    const repeats = repeatsOf(reader);
    // Lookarounds add no text. The length is capped, since nested quantifiers multiply.
    if (!/^\(\?<?[=!]/.test(token)) text = (text + part.repeat(Math.min(repeats, 1000))).slice(0, 1000);
  }
  return alternatives[0] ?? text;
}

export function patternExample({ source, flags }: RegExp, repeatCount: number, serial: number): string {
  try {
    const tokens = source.match(tokenPattern) ?? [];
    return groupText({ tokens, flags: flags.replace(/[gy]/g, ''), repeatCount, serial });
  } catch {
    // A token that does not compile on its own, such as a named backreference.
    return '';
  }
}
