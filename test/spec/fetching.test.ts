// https://jsonapi.org/format/1.1/#fetching
import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import {
  ada,
  apiTag,
  bob,
  dbTag,
  draft,
  identifiersOf,
  indexes,
  missing,
  pathOf,
  praise,
  question,
  routing,
  useSeededBlog,
  webTag,
} from '../support/seeded-blog.js';

describe('JSON:API: fetching', () => {
  const { api, expectRefusal } = useSeededBlog({ seedOnce: true });
  const read = async (path: string) => (await api.get(path).expect(200)).body;
  const listed = async (path: string) => identifiersOf((await read(path)).data);
  const included = async (path: string) => identifiersOf((await read(path)).included);

  describe('resources and relationships', () => {
    it('answers each link that it gives, and each link in those answers', async () => {
      const links = new Set([`${api.url}/articles?page%5Bsize%5D=2&include=author`]);
      for (const link of links) {
        JSON.parse((await api.get(link).expect(200)).text, (key, value) => {
          if (key === 'links') for (const each of Object.values<string>(value)) if (each) links.add(each);
          return value;
        });
      }

      expect([...links]).to.include(`${api.url}${pathOf(praise)}/relationships/author`);
    });

    it('gives a collection as an array of resources', async () => {
      expect(await listed('/tags')).to.deep.equal([apiTag, dbTag, webTag]);
    });

    it('gives the linkage alone at the self link of a relationship', async () => {
      const { relationships } = (await read(pathOf(indexes))).data;

      expect((await read(relationships.author.links.self)).data).to.deep.equal(ada);
      expect((await read(relationships.tags.links.self)).data).to.deep.equal([dbTag, apiTag]);
      expect((await read(relationships.comments.links.self)).data).to.deep.equal([praise, question]);
    });

    for (const [name, empty] of Object.entries({ author: null, tags: [], comments: [] })) {
      it(`gives ${JSON.stringify(empty)} on both routes of the empty relationship ${name}`, async () => {
        expect((await read(`${pathOf(draft)}/${name}`)).data).to.deep.equal(empty);
        expect((await read(`${pathOf(draft)}/relationships/${name}`)).data).to.deep.equal(empty);
      });
    }

    for (const id of [missing('articles').id, 'no-object-id', 'twelve-bytes', '%zz']) {
      it(`finds neither the resource ${id} nor its relationships`, async () => {
        for (const rest of ['', '/author', '/comments', '/relationships/tags', '/relationships/comments']) {
          expectError(await api.get(`/articles/${id}${rest}`), 404, { code: 'not_found' });
        }
      });
    }

    it('does not find a relationship that the type lacks', async () => {
      for (const name of ['editor', 'title']) {
        const response = await api.get(`${pathOf(indexes)}/relationships/${name}`);

        expectError(response, 404, { code: 'unknown_relationship' });
      }
    });

    it('follows HTTP in HEAD, conditional requests and wrong methods', async () => {
      const { headers } = await api.get('/tags');

      const head = await api.head('/tags').expect(200);
      await api.get('/tags').set('If-None-Match', headers.etag).expect(304);
      const wrong = await api.delete('/tags').expect(405);

      expect(head.headers).to.include({ etag: headers.etag, 'content-length': headers['content-length'] });
      expect(wrong.headers.allow).to.equal('GET, HEAD, POST, OPTIONS');
    });
  });

  describe('with include', () => {
    it('includes what is asked for and nothing else', async () => {
      expect(await read(pathOf(indexes))).to.not.have.property('included');
      expect(await included(`${pathOf(indexes)}?include=author`)).to.deep.equal([ada]);
      expect(await included(`${pathOf(indexes)}?include=author,tags`)).to.have.deep.members([
        ada,
        apiTag,
        dbTag,
      ]);
    });

    it('includes the resources along a dotted path', async () => {
      const found = await included(`${pathOf(indexes)}?include=comments.author`);

      expect(found).to.have.deep.members([praise, question, ada, bob]);
    });

    it('starts paths at the owner on a relationship URL', async () => {
      const body = await read(`${pathOf(indexes)}/relationships/comments?include=comments.author`);

      expect(body.data).to.deep.equal([praise, question]);
      expect(identifiersOf(body.included)).to.have.deep.members([praise, question, ada, bob]);
    });

    it('starts paths at the related resources on a related URL', async () => {
      expect(await included(`${pathOf(indexes)}/comments?include=author`)).to.have.deep.members([ada, bob]);
    });

    for (const path of [
      `${pathOf(indexes)}?include=`,
      `${pathOf(draft)}?include=author,tags,comments`,
      `${pathOf(draft)}/author?include=articles`,
      `${pathOf(draft)}/tags?include=articles`,
      `${pathOf(draft)}/relationships/author?include=author`,
      '/articles?filter[title]=none&include=author',
    ]) {
      it(`has an empty included for ${path}`, async () => {
        expect((await read(path)).included).to.deep.equal([]);
      });
    }

    it('refuses a path that it cannot follow, even when nothing is found', async () => {
      for (const path of ['editor', 'title', 'author.editor']) {
        const response = await api.get(`/articles?filter[title]=none&include=${path}`);

        expectError(response, 400, { code: 'unknown_field', parameter: 'include' });
      }
    });

    it('refuses include where no resource is returned', async () => {
      await expectRefusal(api.delete(`${pathOf(draft)}?include=author`), 400, {
        code: 'unknown_parameter',
        parameter: 'include',
      });
    });
  });

  describe('with fields', () => {
    it('gives only the listed attributes and relationships, in data and in included', async () => {
      const body = await read(
        `${pathOf(indexes)}?include=author&fields[articles]=title,author&fields[people]=name`,
      );

      expect(body.data.attributes).to.deep.equal({ title: 'Indexes' });
      expect(body.data.relationships).to.have.all.keys('author');
      expect(body.included[0].attributes).to.deep.equal({ name: 'Ada' });
      expect(body.included[0].relationships ?? {}).to.be.empty;
    });

    it('gives no fields for an empty list', async () => {
      const { data } = await read(`${pathOf(indexes)}?fields[articles]=`);

      expect(data).to.include(indexes);
      expect({ ...data.attributes, ...data.relationships }).to.be.empty;
    });

    it('gives all fields of a type that has no list', async () => {
      const body = await read(`${pathOf(indexes)}?include=author&fields[articles]=author`);

      expect(body.included[0].attributes).to.have.all.keys('name', 'email', 'address');
    });

    it('refuses an unknown field or type', async () => {
      expectError(await api.get('/tags?fields[tags]=name'), 400, {
        code: 'unknown_field',
        parameter: 'fields[tags]',
      });
      expectError(await api.get('/tags?fields[tag]=text'), 400, {
        code: 'unknown_type',
        parameter: 'fields[tag]',
      });
    });
  });

  describe('with sort', () => {
    it('ascends, or descends after a minus', async () => {
      expect(await listed('/articles?sort=title')).to.deep.equal([draft, indexes, routing]);
      expect(await listed('/articles?sort=-title')).to.deep.equal([routing, indexes, draft]);
    });

    it('applies the fields from left to right', async () => {
      expect(await listed('/articles?sort=-views,title')).to.deep.equal([indexes, routing, draft]);
      expect(await listed('/articles?sort=views,-title')).to.deep.equal([draft, routing, indexes]);
    });

    it('refuses a field that it cannot sort by', async () => {
      expectError(await api.get('/articles?sort=rank'), 400, { code: 'unknown_field', parameter: 'sort' });
    });
  });

  describe('with page', () => {
    it('links the pages at the top level, in the direction of the sort', async () => {
      const { data, links } = await read('/tags?sort=-text&page[size]=1&page[number]=2');

      expect(identifiersOf(data)).to.deep.equal([dbTag]);
      expect(links).to.have.all.keys('self', 'first', 'prev', 'next', 'last');
      for (const [name, tag] of Object.entries({ first: webTag, prev: webTag, next: apiTag, last: apiTag })) {
        expect(await listed(links[name]), name).to.deep.equal([tag]);
      }
    });

    it('gives null for a page that does not exist', async () => {
      expect((await read('/tags?page[size]=3')).links).to.include({ prev: null, next: null });
    });
  });
});
