import { expect } from 'chai';
import mongoose from 'mongoose';
import byDefault, { jsonapi, resource } from '../../lib/index.js';
import { blogModels } from '../support/blog-models.js';
import { closeDatabase, replicaSetUri, useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';

const { Schema } = mongoose;

describe('start-up', () => {
  const connection = useDatabase();
  const { Article, Person, Tag } = blogModels(connection);
  const BlogPost = connection.model('BlogPost', new Schema({ title: String }));

  it('has jsonapi as the default export', () => {
    expect(byDefault).to.equal(jsonapi);
  });

  it('gives a router before the database is connected', async () => {
    const late = mongoose.createConnection();
    const Note = late.model('Note', new Schema({ text: String }));
    const api = await serve(jsonapi([Note]));

    try {
      await late.openUri(replicaSetUri(), { dbName: `${connection.name}-late` });
      await api.operations([{ op: 'add', data: { type: 'notes' } }]).expect(200);

      expect(await Note.countDocuments()).to.equal(1);
    } finally {
      await closeDatabase(late);
    }
  });

  describe('names', () => {
    const cases = [
      ['the plural of the model name in kebab case', [BlogPost], 'blog-posts', '/blog-posts'],
      [
        'the same for a record whose keys are the model names',
        connection.models,
        'blog-posts',
        '/blog-posts',
      ],
      ['another record key as both', { entry: BlogPost }, 'entry', '/entry'],
      ['a given type as both', [resource(BlogPost, { type: 'blogPost' })], 'blogPost', '/blogPost'],
      [
        'a given path, which leaves the type',
        [resource(BlogPost, { path: '/blog/posts' })],
        'blog-posts',
        '/blog/posts',
      ],
      [
        'a record key beside a given path',
        { entry: resource(BlogPost, { path: 'posts' }) },
        'entry',
        '/posts',
      ],
    ] as const;
    for (const [what, models, type, path] of cases) {
      it(`takes for type and path ${what}`, async () => {
        const api = await serve(jsonapi(models));

        const { data } = (await api.post(path, { data: { type } }).expect(201)).body;

        expect(data).to.deep.include({ type, links: { self: `${api.url}${path}/${data.id}` } });
        await api.get(data.links.self).expect(200);
        expect(await BlogPost.countDocuments({ _id: data.id })).to.equal(1);
      });
    }

    it('takes neither a path for a type nor a type for a path', async () => {
      const api = await serve(jsonapi([resource(BlogPost, { path: 'posts' })]));

      const response = await api.post('/posts', { data: { type: 'posts' } });

      expectError(response, 409, { code: 'type_mismatch', pointer: '/data/type' });
      await api.get('/blog-posts').expect(404);
    });
  });

  describe('mistakes', () => {
    const routerOptions: [options: object, ...words: string[]][] = [
      [{ baseURL: '/api' }, 'baseURL', 'Did you mean "baseUrl"'],
      [{ baseUrl: 'example.com' }, 'baseUrl', 'absolute URL or path'],
      [{ baseUrl: '/api?x=1' }, 'baseUrl', 'without a query'],
      [{ links: 'no' }, 'links', 'boolean'],
      [{ pagination: { maxsize: 5 } }, 'maxsize', 'Did you mean "maxSize"'],
      [{ pagination: { defaultSize: 500 } }, 'defaultSize', 'maxSize'],
      [{ operations: { proposal: false } }, 'proposal', 'Did you mean "proposals"'],
      [{ operations: { path: '/:id' } }, 'operations.path', '/operations'],
      [{ operations: { path: '/tags' } }, 'Tag', 'operations.path'],
    ];
    for (const [options, ...words] of routerOptions) {
      it(`throws for the router options ${JSON.stringify(options)}`, () => {
        for (const word of words) expect(() => jsonapi([Tag], options)).to.throw(word);
      });
    }

    const resourceOptions: [options: object, ...words: string[]][] = [
      [{ clientIDs: 'allow' }, 'Did you mean "clientIds"'],
      [{ clientIds: true }, 'clientIds', 'allow'],
      [{ type: '' }, 'type'],
      [{ path: 'tags/:id' }, 'path'],
      [{ path: 'operations' }, 'operations.path'],
      [{ only: ['read'], except: ['delete'] }, 'only', 'except'],
      [{ fields: { txet: { hidden: true } } }, 'txet', 'Did you mean "text"'],
      [{ findBy: [['txet']] }, 'txet'],
    ];
    for (const [options, ...words] of resourceOptions) {
      it(`throws for the resource options ${JSON.stringify(options)}, naming the model`, () => {
        for (const word of ['Tag', ...words]) expect(() => jsonapi([resource(Tag, options)])).to.throw(word);
      });
    }

    const models: [what: string, models: unknown, message: RegExp][] = [
      ['nothing', undefined, /array or a record/],
      ['no models', [], /no models/],
      ['a model outside an array', Tag, /jsonapi\(\[Article\]\)/],
      ['a resource outside an array', resource(Tag), /jsonapi\(\[Article\]\)/],
      ['a schema in place of a model', [Article, Tag.schema], /models\[1\]/],
      ['an import that is undefined', { tags: undefined }, /models\[tags\]/],
      ['one model twice', [Tag, resource(Tag, { type: 'labels' })], /Tag is given twice/],
      [
        'two models of one type',
        [Person, resource(Tag, { type: 'people' })],
        /Person and Tag.*type "people"/,
      ],
      [
        'two models on one path',
        [Person, resource(Tag, { path: '/people/' })],
        /Person and Tag.*path "people"/,
      ],
      ['a path under another', [Person, resource(Tag, { path: 'people/tags' })], /Person.*Tag.*"\/people"/],
    ];
    for (const [what, given, message] of models) {
      it(`throws when it is given ${what}`, () => {
        expect(() => jsonapi(given as never)).to.throw(message);
      });
    }
  });
});
