// https://jsonapi.org/format/1.1/#errors
import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import { ada, missing, pathOf, useSeededBlog } from '../support/seeded-blog.js';

describe('JSON:API: errors', () => {
  const { api, expectRefusal } = useSeededBlog({ seedOnce: true });
  const create = (type: string, attributes?: object) => api.post(`/${type}`, { data: { type, attributes } });

  it('gives an array of error objects that have defined members only, with status and code as strings', async () => {
    const responses = {
      400: await api.get('/tags?foo=1'),
      404: await api.get(pathOf(missing('tags'))),
      405: await api.delete('/tags'),
      409: await create('tags', { text: 'api' }),
      415: await api.post('/tags'),
      422: await create('tags', {}),
    };

    for (const [status, response] of Object.entries(responses)) {
      const error = expectError(response, Number(status));
      expect(['status', 'code', 'title', 'detail', 'source', 'meta']).to.include.members(Object.keys(error));
      if (error.source)
        expect(Object.keys(error.source).join()).to.be.oneOf(['pointer', 'parameter', 'header']);
    }
  });

  it('reports all invalid values at once, under one title', async () => {
    const response = await create('articles', { title: 'x'.repeat(201), views: -1, publishedAt: 'soon' });

    const errors = ['title', 'views', 'publishedAt'].map((name) =>
      expectError(response, 422, { code: 'invalid_value', pointer: `/data/attributes/${name}` }),
    );
    expect(response.body.errors).to.have.length(3);
    expect(new Set(errors.map(({ title }) => title)).size).to.equal(1);
    expect(new Set(errors.map(({ detail }) => detail)).size).to.equal(3);
  });

  it('points at the nearest value that exists when a required one is absent', async () => {
    for (const [attributes, pointer] of [
      [{}, '/data/attributes'],
      [undefined, '/data'],
    ] as const) {
      const error = await expectRefusal(create('articles', attributes), 422, {
        code: 'invalid_value',
        pointer,
      });

      expect(error.meta).to.include({ field: 'title' });
    }
  });

  it('points at a required value that is there but null', async () => {
    await expectRefusal(create('articles', { title: null }), 422, {
      code: 'invalid_value',
      pointer: '/data/attributes/title',
    });
  });

  it('points into nested objects and arrays', async () => {
    await expectRefusal(
      api.patch(pathOf(ada), { data: { ...ada, attributes: { address: { city: {} } } } }),
      422,
      {
        code: 'invalid_value',
        pointer: '/data/attributes/address/city',
      },
    );
    await expectRefusal(create('articles', { title: 'New', keywords: ['fine', {}] }), 422, {
      code: 'invalid_value',
      pointer: '/data/attributes/keywords/1',
    });
  });

  it('points at the whole document with an empty pointer', async () => {
    await expectRefusal(api.post('/tags', '[]'), 400, { code: 'invalid_document', pointer: '' });
  });

  it('escapes tildes and slashes in a pointer', async () => {
    await expectRefusal(create('tags', { 'a/b~c': 1 }), 400, {
      code: 'unknown_field',
      pointer: '/data/attributes/a~1b~0c',
    });
  });

  it('answers malformed JSON and an empty body with an error document', async () => {
    for (const body of ['{"data":', '<html>', '']) {
      await expectRefusal(api.post('/tags', body), 400, { code: 'invalid_json' });
    }
  });
});
