import { once } from 'node:events';
import { request } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { jsonapi } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { mediaType, serve } from '../support/serve.js';

const title = 'Crème brûlée, Привет, 你好, مرحبا, 👩‍🎨';
const attributes = { title, views: 1200, publishedAt: '2026-03-04T10:30:00.000Z' };
const article = (changes = {}) => ({ data: { type: 'articles', attributes: { ...attributes, ...changes } } });
const clean = `${JSON.stringify(article(), null, 2)}\n`;
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le');
const escaped = (text: string) =>
  text.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

describe('a body as a tool saves it', () => {
  const connection = useDatabase();
  const models = blogModels(connection);
  const { Article } = models;
  let api: Awaited<ReturnType<typeof serve>>;
  before(async () => (api = await serve(jsonapi(Object.values(models)))));

  async function expectStoredOnce() {
    const stored = await Article.find().lean();
    expect(stored).to.have.length(1);
    expect(stored[0]).to.deep.include({ ...attributes, publishedAt: new Date(attributes.publishedAt) });
  }

  const nulls = { id: null, lid: null, relationships: null, links: null, meta: null };
  const forms: Record<string, [body: unknown, headers?: Record<string, string>]> = {
    'clean UTF-8': [clean],
    'a byte-order mark': [`\ufeff${clean}`],
    'little-endian UTF-16': [utf16(clean)],
    'big-endian UTF-16': [utf16(clean).swap16()],
    'UTF-16 that its Content-Type declares': [
      utf16(clean),
      { 'Content-Type': 'application/json; charset=utf-16' },
    ],
    'a charset in capitals': [clean, { 'Content-Type': 'Application/JSON;charset=UTF-8' }],
    'CRLF line ends': [clean.replaceAll('\n', '\r\n')],
    'CR line ends': [clean.replaceAll('\n', '\r')],
    'tabs and blank lines': [`\n \n${JSON.stringify(article(), null, '\t')}\n\n`],
    'escapes for all but ASCII': [escaped(clean)],
    'members in another order': [{ data: { attributes, type: 'articles' } }],
    'null for each optional member': [
      { data: { ...article().data, ...nulls }, included: null, meta: null, links: null },
    ],
    'a whole number with a point': [clean.replace('1200', '1200.0')],
    'a number with an exponent': [clean.replace('1200', '1.2E+3')],
    'a number as text': [article({ views: '1200' })],
    'a date with a space and no zone': [article({ publishedAt: '2026-03-04 10:30:00' })],
    'a date with a half-hour offset': [article({ publishedAt: '2026-03-04T16:00:00+05:30' })],
    'a date whose offset has no colon': [article({ publishedAt: '2026-03-04T05:30:00-0500' })],
    'a date with seven decimals, as .NET writes': [article({ publishedAt: '2026-03-04T10:30:00.0000000Z' })],
    gzip: [gzipSync(clean), { 'Content-Encoding': 'gzip' }],
    deflate: [deflateSync(clean), { 'Content-Encoding': 'deflate' }],
    Brotli: [brotliCompressSync(clean), { 'Content-Encoding': 'br' }],
    'gzip around UTF-16 with CRLF': [
      gzipSync(utf16(clean.replaceAll('\n', '\r\n'))),
      { 'Content-Encoding': 'GZIP' },
    ],
  };
  for (const [form, [body, headers = {}]] of Object.entries(forms)) {
    it(`is read with ${form}`, async () => {
      const response = await api.post('/articles', body).set(headers);

      expect(response.status, response.text).to.equal(201);
      expect(response.body.data.attributes).to.include(attributes);
      await expectStoredOnce();
    });
  }

  const streams = { 'UTF-8': Buffer.from(`\ufeff${clean}`), 'UTF-16': utf16(clean), gzip: gzipSync(clean) };
  for (const [form, bytes] of Object.entries(streams)) {
    it(`is read from one-byte chunks of ${form}`, async () => {
      const headers = { 'Content-Type': mediaType, ...(form === 'gzip' && { 'Content-Encoding': 'gzip' }) };
      const outgoing = request(`${api.url}/articles`, { method: 'POST', headers });
      const answered = once(outgoing, 'response');
      for (const byte of bytes) {
        outgoing.write(Buffer.of(byte));
        await nextTurn();
      }
      outgoing.end();
      const [response] = await answered;

      expect(response.resume().statusCode).to.equal(201);
      await expectStoredOnce();
    });
  }

  it('is read in the same way on the operations and bulk routes', async () => {
    const { data } = article();
    const saved = (document: object) => utf16(JSON.stringify(document, null, 2).replaceAll('\n', '\r\n'));

    await api.post('/operations', saved({ 'atomic:operations': [{ op: 'add', data }] })).expect(200);
    await api.post('/articles/_bulk/create', saved({ data: [data] })).expect(201);

    expect(await Article.countDocuments({ title })).to.equal(2);
  });

  const texts = {
    'decomposed accents': 'Cre\u0300me',
    'no-break spaces and curly quotes': '\u00a0“it’s”\u00a0– ',
    'line ends and tabs': ' a\r\nb\rc\n\td\u2028 ',
    'control characters': '\u001b[32ma\u0000b\u007f',
    'a byte-order mark and a replacement character': '\ufeffa\ufffd',
    'markup and escapes': '<b>&amp;</b> %20 \\u0041 \\" \\',
    'what looks like JSON with a long number': '\\"} [[ 12345678901234567890.5e3 {"',
  };
  for (const [kind, text] of Object.entries(texts)) {
    it(`keeps text with ${kind} exactly, and finds it again`, async () => {
      await api.post('/articles', article({ title: text })).expect(201);

      const found = await api.get(`/articles?filter[title]=${encodeURIComponent(text)}`).expect(200);

      expect(found.body.data.map((each) => each.attributes.title)).to.deep.equal([text]);
      expect(await Article.distinct('title')).to.deep.equal([text]);
    });
  }
});
