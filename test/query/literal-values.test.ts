import { expect } from 'chai';
import express from 'express';
import mongoose from 'mongoose';
import { jsonapi } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { idsIn, listed, range, store, walk, type Api } from './lists.js';

const { Schema } = mongoose;

describe('values in a query string', () => {
  const connection = useDatabase();
  const Note = connection.model(
    'Note',
    new Schema({ _id: Number, text: String, extra: Schema.Types.Mixed }, { strictQuery: true }),
  );
  let api: Api;
  const notes = (query: string) => listed(api, `/notes?${query}`);
  const storeTexts = (texts: string[]) =>
    store(
      Note,
      texts.map((text, index) => ({ _id: index + 1, text, extra: { text } })),
    );

  before(async () => {
    api = await serve(jsonapi([Note], { pagination: { maxSize: 1000 }, allowedParams: ['q', 'withCount'] }));
  });

  const awkward = [
    ...['a,b', '"a"', "it's", 'a+b', 'a b', ' a', '100%', '%41', 'a&b=c', 'a[0]=b', '#?/;', '\\', '.*'],
    ...['null', 'true', '$text', '{"$ne":null}', '/a/i', '__proto__', 'a\nb', 'a\0b', 'a\u2028b'],
    ...['Привет', '東京', 'مرحبا', '😀'],
  ];
  for (const text of awkward) {
    it(`takes ${JSON.stringify(text).replace('\u2028', '\\u2028')} as that text, also in links`, async () => {
      await storeTexts([text, 'a', 'b', 'A', '', text]);

      const operators = ['[eq]', '[in][]', '[contains]', '[startsWith]', '[endsWith]'];
      for (const name of ['filter[extra.text]', ...operators.map((operator) => `filter[text]${operator}`)]) {
        const pages = await walk(api, `/notes?${name}=${encodeURIComponent(text)}&page[size]=1`);
        expect(pages, name).to.deep.equal([['1'], ['6']]);
      }
    });
  }

  it('takes an empty value as the empty text, not as no condition', async () => {
    await storeTexts(['a', '']);
    await store(Note, [{ _id: 3 }]);

    for (const query of ['filter[text]=', 'filter[text]', 'filter[text][in]=', 'filter[text][]='])
      expect(await notes(query), query).to.equal('2');
  });

  it('splits at commas in lists only, and never inside a list item', async () => {
    await storeTexts(['a', 'b', 'a,b', 'c']);

    expect(await notes('filter[text]=a,b')).to.equal('3');
    expect(await notes('filter[text][ne]=a,b')).to.equal('1 2 4');
    expect(await notes('filter[text][in]=a,b')).to.equal('1 2');
    expect(await notes('filter[text][nin]=a%2Cb')).to.equal('3 4');
    expect(await notes('filter[text][in][]=a,b')).to.equal('3');
    expect(await notes('filter[text][in]=a,b&filter[text][in]=c')).to.equal('3 4');
    expect(await notes('filter[text]=a,b&filter[text]=c')).to.equal('3 4');
    expect(await notes('filter[text][0]=a,b&filter[text][1]=c')).to.equal('3 4');
  });

  for (const length of [21, 500]) {
    it(`takes a list of ${length} values, however it is written`, async () => {
      await storeTexts(range(1, 502).map(String));
      const values = range(2, length + 1);

      for (const query of [
        `filter[id]=${values}`,
        `filter[text][in]=${values}`,
        values.map((value) => `filter[text]=${value}`).join('&'),
        values.map((value) => `filter[id][]=${value}`).join('&'),
        values.map((value, index) => `filter[id][in][${index}]=${value}`).join('&'),
      ])
        expect(await notes(`${query}&page[size]=1000`), query.slice(0, 40)).to.equal(values.join(' '));
    });
  }

  it('drops nothing that comes after a thousand parameters', async () => {
    await storeTexts(['a', 'b']);

    expect(await notes(`${'q=1&'.repeat(1100)}filter[text]=b`)).to.equal('2');
  });

  it('reads + as a space', async () => {
    await storeTexts(['a+b', 'a b']);

    expect(await notes('filter[text]=a+b')).to.equal('2');
  });

  it('ends a name at the first equals sign', async () => {
    await storeTexts(['a[0]=b', 'a']);

    expect(await notes('filter[text]=a[0]=b')).to.equal('1');
    expect(await notes('q=a%5B0%5D=b')).to.equal('1 2');
  });

  it('answers raw and encoded brackets alike, and writes links with encoded ones', async () => {
    await storeTexts(['a b', 'c', 'a b']);

    const raw = await api.get('/notes?filter[text][eq]=a%20b&page[size]=1');
    const encoded = await api.get('/notes?filter%5Btext%5D%5beq%5d=a+b&page%5Bsize%5D=1');

    expect(idsIn(raw)).to.deep.equal(['1']);
    expect(encoded.body).to.deep.equal(raw.body);
    expect(raw.body.links.self).to.equal(`${api.url}/notes?filter%5Btext%5D%5Beq%5D=a+b&page%5Bsize%5D=1`);
    for (const link of ['first', 'next', 'last']) {
      const { search, searchParams } = new URL(raw.body.links[link]);
      expect(search, link).to.equal(`?${searchParams}`);
    }
  });

  it('refuses a value that is not percent-encoded UTF-8', async () => {
    for (const value of ['%E9', '%ED%A0%80'])
      expectError(await api.get(`/notes?filter[text]=${value}`), 400, {
        code: 'invalid_parameter',
        parameter: 'filter[text]',
      });
  });

  it("lets the host's own parameters through, and no others", async () => {
    await storeTexts(['a']);

    expect(await notes('withCount=1&q[deep]=2')).to.equal('1');
    expect((await api.get('/notes/1?withCount=1')).status).to.equal(200);
    expectError(await api.get('/notes?withTotal=1'), 400, {
      code: 'unknown_parameter',
      parameter: 'withTotal',
    });
  });

  for (const parser of ['simple', 'extended', false]) {
    it(`reads the same when the host's query parser is ${parser}`, async () => {
      await storeTexts(['a', 'b', 'c']);
      const host = await serve(
        express()
          .set('query parser', parser)
          .use(jsonapi([Note])),
      );

      expect(await listed(host, '/notes?filter[not][not][or][0][and][0][text][in][]=b')).to.equal('2');
    });
  }

  it('keeps each condition when the host sets sanitizeFilter', async () => {
    await storeTexts(['a', 'b', 'c']);
    const Hooked = connection.model(
      'Hooked',
      Note.schema.clone().pre('find', () => {}),
      'notes',
    );
    const hooked = await serve(jsonapi({ notes: Hooked }));
    const before = mongoose.get('sanitizeFilter');
    mongoose.set('sanitizeFilter', true);
    try {
      for (const client of [api, hooked])
        expect(
          await walk(client, '/notes?filter[text][gt]=a&sort=-text&page[after]=&page[size]=1'),
        ).to.deep.equal([['3'], ['2']]);
    } finally {
      mongoose.set('sanitizeFilter', before);
    }
  });
});
