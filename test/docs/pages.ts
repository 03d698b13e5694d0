// The pages of the manual, taken apart into code blocks and prose.
import { readdirSync, readFileSync } from 'node:fs';

export const root = new URL('../../', import.meta.url);

export interface Block {
  language: string;
  text: string;
  line: number;
}

const fence = /^```(\w*)\n(.*?)^```$/gms;

/** As paths from the root of the repository. */
export const pages = [
  'README.md',
  ...readdirSync(new URL('docs', root))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export function read(path: string): string {
  return readFileSync(new URL(path, root), 'utf8').replaceAll('\r\n', '\n');
}

export function blocksOf(page: string): Block[] {
  const markdown = read(page);
  return [...markdown.matchAll(fence)].map((match) => ({
    language: match[1],
    text: match[2],
    line: markdown.slice(0, match.index).split('\n').length,
  }));
}

export function proseOf(page: string): string {
  return read(page).replace(fence, '');
}

/** The table rows that start with a name in backticks: the other cells, by that name. */
export function rowsOf(page: string, heading?: string): Map<string, string[]> {
  const sections = proseOf(page).split(/^## /m);
  const wanted = sections.filter((section) => !heading || section.startsWith(`${heading}\n`));
  const rows = wanted.join('\n').matchAll(/^\| `([^`]+)` +\|(.*)\|$/gm);
  return new Map([...rows].map(([, name, rest]) => [name, rest.split('|').map((cell) => cell.trim())]));
}
