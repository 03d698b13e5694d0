import { expect } from 'chai';
import type { Response } from 'supertest';
import { mediaType } from './serve.js';

export interface ExpectedError {
  code?: string;
  pointer?: string;
  parameter?: string;
  header?: string;
}

/**
 * Asserts that the response is a well-formed JSON:API error document with this status, and that one of
 * its errors has all that `expected` names. Gives that error, for further assertions.
 *
 * @example
 * expectError(response, 422, { pointer: '/data/attributes/title' });
 */
export function expectError(response: Response, status: number, expected: ExpectedError = {}) {
  const seen = `in ${response.text}`;
  expect(response.status, seen).to.equal(status);
  expect(response.type, seen).to.equal(mediaType);
  expect(response.body, seen).to.not.have.any.keys('data', 'included', 'atomic:results');

  const { errors } = response.body;
  expect(errors, seen).to.be.an('array').with.length.above(0);
  for (const error of errors) {
    for (const member of ['status', 'code', 'title', 'detail']) {
      expect(error[member], `${member} ${seen}`).to.be.a('string').with.length.above(0);
    }
  }

  const wanted = { status: String(status), ...expected };
  const match = errors.find((error) => {
    const actual = { ...error.source, status: error.status, code: error.code };
    return Object.entries(wanted).every(([key, value]) => value === undefined || actual[key] === value);
  });
  if (!match) expect.fail(`no error has ${JSON.stringify(wanted)} ${seen}`);
  return match;
}
