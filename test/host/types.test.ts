import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import ts from 'typescript';

const root = fileURLToPath(new URL('../..', import.meta.url));
const subjects = {
  'compile for models with inferred types, and for mongoose.models': 'test/host/types/inferred-models.ts',
  'compile for models with interfaces, and for discriminators': 'test/host/types/declared-models.ts',
  "compile in the host's own routes and in a client": 'test/host/types/host-routes.ts',
  'know the names of actions, and which hooks have a document': 'test/host/types/actions.ts',
  'give a named filter the type of its value': 'test/host/types/named-queries.ts',
  'refuse each mistake, a misspelt field first of all': 'test/host/types/mistakes.ts',
  'compile in the shop example': 'examples/shop/app.ts',
};

describe('the types', function () {
  this.timeout(180_000);
  let program: ts.Program;

  before(() => {
    const { config } = ts.readConfigFile(path.join(root, 'tsconfig.json'), ts.sys.readFile);
    const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
    // The compiler resolves modules by itself, and would not follow a run on the older Mongoose.
    const mongoose = path.dirname(createRequire(import.meta.url).resolve('mongoose'));
    program = ts.createProgram(
      Object.values(subjects).map((file) => path.join(root, file)),
      {
        ...options,
        rootDir: root,
        noEmit: true,
        declaration: false,
        paths: { ...options.paths, mongoose: [path.join(mongoose, 'types/index.d.ts')] },
      },
    );
  });

  for (const [title, file] of Object.entries(subjects)) {
    it(title, () => {
      const source = program.getSourceFile(path.join(root, file));
      const diagnostics = [
        ...program.getSyntacticDiagnostics(source),
        ...program.getSemanticDiagnostics(source),
      ];
      const host = { getCanonicalFileName: String, getCurrentDirectory: () => root, getNewLine: () => '\n' };

      expect(ts.formatDiagnostics(diagnostics, host).split('\n').filter(Boolean)).to.deep.equal([]);
    });
  }
});
