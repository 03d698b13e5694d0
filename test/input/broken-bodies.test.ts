import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { jsonapi } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

/** A document whose attributes start at line 3, column 1. */
const around = (attributes: string) => `{"data": {"type": "articles",\n"attributes": {\n${attributes}\n}}}`;
const valid = around('"title": "Café"');
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le');

describe('a body that cannot be read exactly', () => {
  const connection = useDatabase();
  const models = blogModels(connection);
  let api: Awaited<ReturnType<typeof serve>>;
  before(async () => (api = await serve(jsonapi(Object.values(models)))));

  async function refused(body: string | Buffer, status: number, expected: object, headers = {}) {
    const error = expectError(await api.post('/articles', body).set(headers), status, expected);
    expect(await models.Article.countDocuments()).to.equal(0);
    return error.detail;
  }

  const encodings: Record<string, [Buffer, RegExp]> = {
    'Windows-1252': [Buffer.from(valid, 'latin1'), /0xE9 at line 3, column 14.*code page/],
    'a double-byte code page': [
      Buffer.from(around('"title": "\xc4\xe3\xba\xc3"'), 'latin1'),
      /0xC4 at line 3, column 11/,
    ],
    'one stray byte after valid accents': [
      Buffer.from(around('"title": "\xc3\xa9\xef"'), 'latin1'),
      /0xEF at line 3, column 12/,
    ],
    'a cut in the middle of a character': [
      Buffer.from(valid).subarray(0, -6),
      /0xC3 at line 3, column 14.*cut off/,
    ],
    'UTF-16 without a byte-order mark': [Buffer.from(valid, 'utf16le'), /UTF-16 without a byte-order mark/],
    'UTF-16 with half a surrogate pair': [
      utf16(around('"title": "\ud83d"')),
      /half a character at line 3, column 11/,
    ],
    'UTF-16 with an odd number of bytes': [
      utf16(valid).subarray(0, -1),
      /half a character at line 4, column 3/,
    ],
    'UTF-32': [Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0, 0x7d, 0, 0, 0]), /UTF-32/],
    'gzip that is not declared': [gzipSync(valid), /gzip|Content-Encoding/],
  };
  for (const [form, [body, cause]] of Object.entries(encodings)) {
    it(`is refused for ${form}, with the cause`, async () => {
      expect(await refused(body, 400, { code: 'invalid_encoding' })).to.match(cause);
    });
  }

  const syntax: Record<string, [string, RegExp]> = {
    'a trailing comma in an object': [around('"title": "a",'), /trailing comma.* line 4, column 1\b/],
    'a trailing comma in an array': [around('"keywords": ["a",]'), /trailing comma.* line 3, column 18/],
    'a trailing comma, with CRLF': [
      around('"title": "a",').replaceAll('\n', '\r\n'),
      /trailing comma.* line 4, column 1\b/,
    ],
    'a trailing comma, with CR': [
      around('"title": "a",').replaceAll('\n', '\r'),
      /trailing comma.* line 4, column 1\b/,
    ],
    'a missing comma': [around('"title": "a" "views": 1'), /comma expected.* line 3, column 14/],
    'a cut between values': [valid.slice(0, -2), /cut off.* line 4, column 2/],
    'a cut in a string': [valid.slice(0, -7), /cut off.* line 3, column 10/],
    'a comment': [`// saved by hand\n${valid}`, /comment.* line 1, column 1\b/],
    'a code fence': [`\`\`\`json\n${valid}\n\`\`\``, /```json.* line 1, column 1\b/],
    'single quotes': [around("'title': 'a'"), /'title'.* line 3, column 1\b/],
    'curly quotes': [around('“title”: “a”'), /“title”.* line 3, column 1\b/],
    NaN: [around('"views": NaN'), /NaN.* line 3, column 10/],
    "Python's True": [around('"published": True'), /True.* line 3, column 14/],
    'a Windows path with bare backslashes': [around('"title": "C:\\Users"'), /escape.* line 3/],
    'a line break inside a string': [around('"title": "a\nb"'), /end of string.* line 3/],
    'two documents': [`${valid}\n${valid}`, /end of file expected.* line 5, column 1\b/],
    nothing: ['', /empty/],
    'nothing but a byte-order mark': ['\ufeff\r\n', /empty/],
  };
  for (const [form, [body, cause]] of Object.entries(syntax)) {
    it(`is refused for ${form}, with the cause`, async () => {
      expect(await refused(body, 400, { code: 'invalid_json' })).to.match(cause);
    });
  }

  it('is refused as cut off, wherever the cut is', async () => {
    const whole = around('"title": "a\\n\\u00e9", "published": true, "body": null, "views": -1.5e+3');
    const unexplained = [];
    for (let length = 1; length < whole.length; length += 1) {
      const response = await api.post('/articles', whole.slice(0, length));
      const { detail } = expectError(response, 400, { code: 'invalid_json' });
      if (!/cut off.* line \d+, column \d+/.test(detail)) unexplained.push(detail);
    }
    expect(unexplained).to.deep.equal([]);
  });

  it('is refused when its gzip stream is cut off', async () => {
    const expected = { code: 'invalid_encoding', header: 'Content-Encoding' };
    const detail = await refused(gzipSync(valid).subarray(0, -4), 400, expected, {
      'Content-Encoding': 'gzip',
    });

    expect(detail).to.match(/gzip.*cut off/);
  });

  it('is refused for an unknown compression, with those that are known', async () => {
    const expected = { code: 'unsupported_media_type', header: 'Content-Encoding' };

    expect(await refused(valid, 415, expected, { 'Content-Encoding': 'compress' })).to.include('gzip');
  });

  it('is not read as UTF-8 when it declares a code page in which its bytes mean something else', async () => {
    const headers = { 'Content-Type': 'application/json; charset=windows-1252' };
    const response = await api
      .post('/articles', Buffer.from(around('"title": "É…"'.replace('…', '\x85')), 'latin1'))
      .set(headers);

    expect(response.status, response.text).to.be.oneOf([400, 415]);
    expect(response.body.errors[0].detail).to.match(/windows-1252/i);
    expect(await models.Article.countDocuments()).to.equal(0);
  });

  const values: Record<string, [member: string, json: string, form: RegExp]> = {
    'an escape for half a character': ['body', '"\\ud83d"', /Unicode/],
    'a number that a double would round': ['views', '9007199254740993', /number/],
    'a number past the range of a double': ['views', '1e400', /number/],
    'a number that a double would make zero': ['views', '1e-400', /number/],
    'a decimal comma': ['views', '"1,5"', /number/],
    'n/a for a number': ['views', '"n/a"', /number/],
    'a date whose day and month could be swapped': ['publishedAt', '"03/04/2026"', /ISO 8601/],
    'a day that does not exist': ['publishedAt', '"2026-02-30"', /ISO 8601/],
  };
  for (const [form, [member, json, cause]] of Object.entries(values)) {
    it(`is refused for ${form}, at that member`, async () => {
      const expected = { code: 'invalid_value', pointer: `/data/attributes/${member}` };

      expect(await refused(around(`"title": "a", "${member}": ${json}`), 422, expected)).to.match(cause);
    });
  }
});
