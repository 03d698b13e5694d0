import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import ts from 'typescript';
import { blocksOf, root } from './pages.js';

const folder = fileURLToPath(root);
const codeOf = (page: string, language: string) =>
  blocksOf(page)
    .filter((block) => block.language === language)
    .map(({ text }) => text)
    .join('\n');

const blog = codeOf('docs/examples.md', 'js');
const sources = {
  'README.md': codeOf('README.md', 'js'),
  'docs/access.md': blog + codeOf('docs/access.md', 'js'),
  'docs/strict.md': blog + codeOf('docs/strict.md', 'js'),
  'docs/options.md': blog + codeOf('docs/options.md', 'js'),
  // These also declare `req.user`, for all the pages.
  'docs/own-routes.md': blog + codeOf('docs/own-routes.md', 'ts').replace('{ resource, type', '{ type'),
};
const fileOf = (page: string) => path.join(folder, 'test/docs', `${path.basename(page)}.ts`);

describe("the manual's main examples, as strict TypeScript", function () {
  this.timeout(180_000);
  let program: ts.Program;

  before(() => {
    const { config } = ts.readConfigFile(path.join(folder, 'tsconfig.json'), ts.sys.readFile);
    const parsed = ts.parseJsonConfigFileContent(config, ts.sys, folder).options;
    const mongoose = path.dirname(createRequire(import.meta.url).resolve('mongoose'));
    const options = {
      ...parsed,
      paths: { ...parsed.paths, mongoose: [path.join(mongoose, 'types/index.d.ts')] },
      rootDir: folder,
      noEmit: true,
      declaration: false,
      // The examples are JavaScript, whose own functions have no annotations.
      noImplicitAny: false,
      noUncheckedIndexedAccess: false,
      noUnusedLocals: false,
      noUnusedParameters: false,
    };
    const texts = new Map(
      Object.entries(sources).map(([page, text]) => [
        fileOf(page),
        text.replace('process.env.MONGODB_URI', '$&!'),
      ]),
    );
    const host = ts.createCompilerHost(options);
    host.readFile = (file) => texts.get(file) ?? ts.sys.readFile(file);
    program = ts.createProgram([...texts.keys()], options, host);
  });

  for (const page of Object.keys(sources)) {
    it(`compile on ${page}`, () => {
      const source = program.getSourceFile(fileOf(page));
      const problems = [
        ...program.getSyntacticDiagnostics(source),
        ...program.getSemanticDiagnostics(source),
      ];

      const describeProblem = ({ start, messageText }) =>
        `${source.text.slice(start).split('\n')[0]}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
      expect(problems.map(describeProblem)).to.deep.equal([]);
    });
  }
});
