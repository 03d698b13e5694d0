// The conventions that the examples follow are in docs/examples.md.
import { expect } from 'chai';
import { runExchanges, type Captured } from './exchanges.js';
import { blocksOf, pages } from './pages.js';
import { startProgram, type Program } from './program.js';

const preludePage = 'docs/examples.md';
const pagesWithOwnApplication = ['README.md', 'docs/tutorial.md', preludePage];
const codeOf = (page: string): string[] =>
  blocksOf(page).flatMap(({ language, text }) => (language === 'js' ? text : []));

describe('the examples in the manual', () => {
  it('name their language, so that no JavaScript or request goes unrun under another name', () => {
    const known = ['js', 'http', 'sh', 'text', 'json', 'python', 'ts'];

    for (const page of pages) {
      for (const { language, line } of blocksOf(page)) expect(language, `${page}:${line}`).to.be.oneOf(known);
    }
  });

  for (const page of pages) {
    const blocks = blocksOf(page).filter(({ language }) => language === 'js' || language === 'http');
    if (blocks.length === 0) continue;

    describe(page, () => {
      const prelude = pagesWithOwnApplication.includes(page) ? [] : codeOf(preludePage);
      const captured: Captured = new Map();
      let program: Program;

      before(async () => {
        program = await startProgram([...prelude, ...codeOf(page)]);
        for (let count = 0; count < prelude.length; count += 1) await program.runNextBlock();
      });
      after(() => program?.close());

      for (const { language, text, line } of blocks) {
        if (language === 'js') it(`runs the code at line ${line}`, () => program.runNextBlock());
        else it(`answers as shown at line ${line}`, () => runExchanges(text, program, captured));
      }
    });
  }
});
