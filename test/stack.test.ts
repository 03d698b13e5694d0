import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { expect } from 'chai';
import express from 'express';
import mongoose from 'mongoose';
import * as byName from 'mongoose-jsonapi-router';
import * as source from '../lib/index.js';

const require = createRequire(import.meta.url);

// The script's name counts too, so that these tests fail if the preload is ever lost.
const stack =
  process.env.TEST_STACK ?? /^test:(legacy|lowest)$/.exec(process.env.npm_lifecycle_event ?? '')?.[1];
const legacy = stack !== undefined;
const expected = legacy ? { express: 4, mongoose: 8 } : { express: 5, mongoose: 9 };

describe(`the stack under test: Express ${expected.express} and Mongoose ${expected.mongoose}`, () => {
  it('is what an import gets', () => {
    expect(parseInt(mongoose.version)).to.equal(expected.mongoose);
    // Express exports no version, but only 4 has `app.del`.
    expect('del' in express.application).to.equal(expected.express === 4);
    expect(parseInt(require('express/package.json').version)).to.equal(expected.express);
  });

  if (stack === 'lowest') {
    it('is the lowest that package.json allows', () => {
      const { peerDependencies } = require('../package.json');

      for (const name of ['express', 'mongoose'])
        expect(`^${require(`${name}/package.json`).version}`).to.equal(peerDependencies[name].split(' ')[0]);
    });
  }

  it('is what a CommonJS plugin gets', () => {
    const pluginRequire = createRequire(require.resolve('mongoose-delete'));

    expect(pluginRequire('mongoose')).to.equal(mongoose);
    expect(pluginRequire('express')).to.equal(express);
  });

  it('is what a child process gets', async () => {
    const script = `Promise.all([import('express'), import('mongoose')]).then(([express, mongoose]) =>
      console.log(JSON.stringify({
        express: express.default === require('express') && parseInt(require('express/package.json').version),
        mongoose: mongoose.default === require('mongoose') && parseInt(mongoose.default.version),
      })))`;

    const { stdout } = await promisify(execFile)(process.execPath, ['--eval', script]);

    expect(JSON.parse(stdout)).to.deep.equal(expected);
  });

  it('takes the package from its source, never from a build', () => {
    expect(byName).to.equal(source);
  });
});
