import { existsSync } from 'node:fs';
import { getHeapStatistics } from 'node:v8';
import { expect } from 'chai';
import { resolveSettings } from '../../lib/catalog/build/settings.js';
import { errorCodes } from '../../lib/errors.js';
import { operators } from '../../lib/plan/operators.js';
import { pages, proseOf, read, root, rowsOf } from './pages.js';

const declarations = read('lib/catalog/options.ts');

/** The members of an interface, with those of its nested settings as `outer.inner`. */
function membersOf(name: string): string[] {
  const [, parent, body] = new RegExp(
    `^export interface ${name}\\b(?:<[^>]*>)?(?: extends (\\w+))? \\{\\n([^]*?)^\\}`,
    'm',
  ).exec(declarations)!;

  const own = [...body.matchAll(/^ {2}(\w+)\??: (.*)$/gm)].flatMap(([, key, type]) => {
    const nested = /^(?:Partial<)?(Naming|Pagination|QueryOptions)\b/.exec(type)?.[1];
    const inline = [...type.matchAll(/[{;] (\w+)\??:/g)].map(([, inner]) => inner);
    const inner = nested ? membersOf(nested) : inline;
    return inner.length ? inner.map((each) => `${key}.${each}`) : key;
  });
  return parent
    ? [...membersOf(parent).filter((key) => !own.some((each) => each.startsWith(`${key}.`))), ...own]
    : own;
}

function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

const linksOf = (page: string): string[] =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, target]) => target);

describe('the reference tables of the manual', () => {
  it('list each error code with its status, and no other', () => {
    const listed = [...rowsOf('docs/errors.md', 'Codes')].map(([code, [status]]) => [code, Number(status)]);

    expect(listed).to.have.deep.members(Object.entries(errorCodes).map(([code, [status]]) => [code, status]));
  });

  it('list each limit with its default, and no other', () => {
    const listed = [...rowsOf('docs/options.md', 'Limits')].map(([key, [value]]) => [
      key,
      value === 'Follows the heap'
        ? (getHeapStatistics().heap_size_limit - 2 ** 26) * 0.75
        : parseInt(value.replaceAll(',', '')),
    ]);

    expect(Object.fromEntries(listed)).to.deep.equal(resolveSettings({}).limits);
  });

  for (const [name, page, heading] of [
    ['RouterOptions', 'docs/options.md', 'Router options'],
    ['ResourceOptions', 'docs/options.md', 'Resource options'],
    ['FieldOptions', 'docs/options.md', 'Field options'],
    ['Hooks', 'docs/access.md', 'Hooks'],
    ['Context', 'docs/access.md', 'The context'],
  ]) {
    it(`list each member of ${name}, and no other`, () => {
      expect([...rowsOf(page, heading).keys()]).to.have.members(membersOf(name));
    });
  }

  it('list each filter operator, and no other', () => {
    expect([...rowsOf('docs/querying.md', 'Filters').keys()]).to.have.members([...operators]);
  });
});

describe('the links in the manual', () => {
  for (const page of pages.filter((each) => linksOf(each).length)) {
    it(`lead from ${page} to files and headings that exist`, () => {
      const broken = linksOf(page).filter((target) => {
        const url = new URL(target, new URL(page, root));
        const path = url.pathname.slice(root.pathname.length);
        return !existsSync(url) || (url.hash !== '' && !anchorsOf(path).includes(url.hash.slice(1)));
      });

      expect(broken).to.deep.equal([]);
    });
  }

  it('lead from the README to each page', () => {
    expect(linksOf('README.md')).to.include.members(pages.slice(1));
  });
});
