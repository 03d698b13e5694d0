// https://jsonapi.org/format/1.1/#query-parameters
import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import { ada, apiTag, draft, identifiersOf, pathOf, routing, useSeededBlog } from '../support/seeded-blog.js';

describe('JSON:API: query parameters', () => {
  const { api, expectRefusal } = useSeededBlog({ seedOnce: true, allowedParams: ['apiKey'] });

  for (const parameter of ['foo', 'fooBar', '_', 'Sort', 'atomic:sort', 'foo[bar]']) {
    it(`refuses the unknown parameter ${parameter}`, async () => {
      expectError(await api.get(`/tags?${parameter}=1`), 400, { code: 'unknown_parameter', parameter });
    });
  }

  for (const parameter of [
    'filter[_id]',
    'filter[views][$gt]',
    'page[first]',
    'page',
    'fields',
    'sort[title]',
  ]) {
    it(`refuses ${parameter}, which is in a family but means nothing`, async () => {
      expectError(await api.get(`/articles?${parameter}=1`), 400, { parameter });
    });
  }

  it('refuses the parameters of a collection on one resource', async () => {
    for (const [parameter, value] of Object.entries({
      sort: 'title',
      'page[size]': 1,
      'filter[title]': 'Draft',
    })) {
      const response = await api.get(`${pathOf(draft)}?${parameter}=${value}`);

      expectError(response, 400, { code: 'unknown_parameter', parameter });
    }
  });

  it('writes nothing when a parameter is unknown', async () => {
    await expectRefusal(
      api.post('/tags?foo=1', { data: { type: 'tags', attributes: { text: 'new' } } }),
      400,
      {
        code: 'unknown_parameter',
        parameter: 'foo',
      },
    );
  });

  it('lets through a parameter that the host has named as its own', async () => {
    const response = await api.get('/tags?apiKey=1').expect(200);

    expect(response.body.data).to.have.length(3);
  });

  it('reads a plus as a space, and an encoded plus as a plus', async () => {
    const found = async (title: string) =>
      identifiersOf((await api.get(`/articles?filter[title]=${title}`)).body.data);

    expect(await found('Routing+tables')).to.deep.equal([routing]);
    expect(await found('Routing%20tables')).to.deep.equal([routing]);
    expect(await found('Routing%2Btables')).to.deep.equal([]);
  });

  it('treats raw and encoded brackets alike', async () => {
    const query = 'filter[views][gt]=1&fields[articles]=title&page[size]=1';

    const raw = await api.get(`/articles?${query}`).expect(200);
    const encoded = await api.get(`/articles?${new URLSearchParams(query)}`).expect(200);

    expect(raw.body.meta.page.total).to.equal(2);
    expect(encoded.body).to.deep.equal(raw.body);
  });

  it('writes the query of each link in the form-urlencoded way', async () => {
    const { links } = (await api.get('/articles?filter[title][ne]=a%20%26%20é&page[size]=1&page[number]=2'))
      .body;

    for (const name of ['self', 'first', 'prev', 'next', 'last']) {
      const query = links[name].split('?')[1];
      expect(query).to.equal(String(new URLSearchParams(query)));
      expect(query).to.include('filter%5Btitle%5D%5Bne%5D=a+%26+%C3%A9').and.include('page%5Bsize%5D=1');
    }
  });

  it('merges a list that is given in repeated parameters', async () => {
    for (const query of ['include=author&include=tags', 'include[]=author&include[]=tags']) {
      const response = await api.get(`${pathOf(routing)}?${query}`).expect(200);

      expect(identifiersOf(response.body.included)).to.have.deep.members([ada, apiTag]);
    }
  });
});
