import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { build } from 'esbuild';
import { replicaSetUri, useDatabase } from '../support/database.js';
import { copyCheckout, root, run, withProgram } from './projects.js';

const { devDependencies: versions } = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));
const current = (name: string) => `${name}@${versions[name]}`;
const aliased = (alias: string) => versions[alias].replace('npm:', '');
const bin = (name: string) => path.join(root, 'node_modules', '.bin', name);

const [, example] = /```js\n(.*?)```/s.exec(readFileSync(path.join(root, 'README.md'), 'utf8'));
const commonJs = `(async () => {\n${example.replace(/^import (.+) from (.+);$/gm, 'const $1 = require($2);')}})();\n`;
// To TypeScript, a variable of the environment may be unset.
const typeScript = example.replace('process.env.MONGODB_URI', '$&!');

describe('the package', function () {
  this.timeout(900_000);
  const connection = useDatabase();
  let temp: string;
  let copy: string;
  let packed: { filename: string; files: { path: string }[] };
  const tarball = () => path.join(copy, packed.filename);

  before(async () => {
    temp = mkdtempSync(path.join(tmpdir(), 'jsonapi-package-'));
    copy = path.join(temp, 'checkout');
    await copyCheckout(copy);
    const output = await run(copy, 'npm', 'pack', '--json', '--foreground-scripts=false');
    [packed] = Object.values(JSON.parse(output));
  });

  after(() => rmSync(temp, { recursive: true, force: true }));

  function databaseUri(): string {
    const uri = new URL(replicaSetUri());
    uri.pathname = connection.name;
    return uri.href;
  }

  async function expectServing(api) {
    const tags = { data: [{ type: 'tags', lid: 'tag' }] };
    const written = await api.operations([
      { op: 'add', data: { type: 'tags', lid: 'tag', attributes: { text: 'mongodb' } } },
      { op: 'add', data: { type: 'articles', attributes: { title: 'Indexes' }, relationships: { tags } } },
    ]);
    const { body } = await api.get('/articles?include=tags');

    expect(written.status, written.text).to.equal(200);
    expect(body.included[0].attributes.text).to.equal('mongodb');
    expect(await connection.collection('articles').countDocuments({ title: 'Indexes' })).to.equal(1);
  }

  it('holds the build, the README and the licence, and nothing else', () => {
    const files = packed.files.map((file) => file.path);

    expect(files).to.include.members(['dist/index.js', 'dist/index.d.ts']);
    expect(files.filter((file) => !file.startsWith('dist/'))).to.have.members([
      'LICENSE',
      'README.md',
      'package.json',
    ]);
  });

  it('is clean by publint', async () => {
    expect(await run(copy, bin('publint'), 'run', tarball(), '--strict')).to.include('All good');
  });

  it('is clean by @arethetypeswrong/cli', async () => {
    const report = await run(copy, bin('attw'), tarball(), '--no-definitely-typed', '--format', 'json');

    expect(JSON.parse(report).analysis.problems.map(({ kind }) => kind)).to.deep.equal([]);
  });

  const installations = {
    'from the pack file, with Express 5 and Mongoose 9': () => [
      tarball(),
      ...['express', 'mongoose', '@types/express'].map(current),
    ],
    'from a git URL, with Express 4 and Mongoose 8': () => [
      `git+${pathToFileURL(copy)}`,
      ...['express4', 'mongoose8'].map(aliased),
      '@types/express@4',
    ],
  };

  for (const [index, [title, packages]] of Object.entries(installations).entries()) {
    describe(`installed ${title}`, () => {
      let project: string;
      const write = (file: string, text: string) => writeFileSync(path.join(project, file), text);

      before(async () => {
        project = path.join(temp, `project-${index}`);
        mkdirSync(project);
        write('package.json', '{ "private": true }');
        await run(
          project,
          'npm',
          'install',
          '--prefer-offline',
          '--no-audit',
          '--no-fund',
          current('@types/node'),
          ...packages(),
        );
      });

      it("runs the README's first example from ESM", async () => {
        write('esm.mjs', example);
        await withProgram(project, 'esm.mjs', databaseUri(), expectServing);
      });

      it('runs it from CommonJS', async () => {
        write('common.cjs', commonJs);
        await withProgram(project, 'common.cjs', databaseUri(), expectServing);
      });

      it('runs it from TypeScript, whose strict checks the declarations pass in both kinds of module', async () => {
        write('typed.mts', typeScript);
        for (const file of ['use.mts', 'use.cts'])
          copyFileSync(new URL('typed-use.ts.txt', import.meta.url), path.join(project, file));
        const options = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node'];
        await run(project, bin('tsc'), ...options, 'typed.mts', 'use.mts', 'use.cts');

        await withProgram(project, 'typed.mjs', databaseUri(), expectServing);
      });

      for (const [format, source, extension] of [
        ['esm', example, 'mjs'],
        ['cjs', commonJs, 'cjs'],
      ] as const) {
        it(`runs it as a minified ${format} bundle, away from node_modules`, async () => {
          write(`bundled.${extension}`, source);
          const outfile = path.join(temp, `bundle-${index}`, `app.${extension}`);
          // Express is CommonJS, and in any ESM bundle needs a `require` for Node's own modules.
          const js =
            "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);";
          const entryPoints = [path.join(project, `bundled.${extension}`)];
          await build({
            entryPoints,
            outfile,
            format,
            bundle: true,
            minify: true,
            platform: 'node',
            logLevel: 'error',
            banner: format === 'esm' ? { js } : {},
          });

          await withProgram(path.dirname(outfile), path.basename(outfile), databaseUri(), async (api) => {
            await expectServing(api);
            expect((await api.post('/tags', '{"data":,}')).body.errors[0].detail).to.include('line 1');
            await api.post('/tags', { data: { type: 'tags' } }).expect(422);
            await api.post('/tags', { data: { type: 'tags', attributes: { text: 'mongodb' } } }).expect(409);
          });
        });
      }

      it('says at /docs how to install Swagger UI, which did not come with it', async () => {
        write('docs.mjs', example.replace(/jsonapi\((\[.+?\])/, 'jsonapi($1, { docs: true }'));

        await withProgram(project, 'docs.mjs', databaseUri(), async (api) => {
          const page = await api.get('/docs');
          expect(page.status).to.equal(501);
          expect(page.text).to.include('npm install swagger-ui-dist');
          expect((await api.get('/openapi.json')).body.paths).to.have.property('/articles');
        });
      });
    });
  }
});
