import { expect } from 'chai';
import { jsonapi, resource } from '../../lib/index.js';
import { useWorkbench } from '../models/workbench.js';
import { conformance, operationsOf, parametersOf } from './conformance.js';
import { runCollection } from './run-collection.js';

describe('urlKeys and namedIds in the descriptions', function () {
  this.timeout(120_000);
  const bench = useWorkbench();

  function routerWith(options = {}) {
    const Page = bench.model('Page', {
      slug: { type: String, required: true, match: /^a b\/\d+$/ },
      seo: { number: { type: Number, required: true } },
      parent: { type: 'ObjectId', ref: 'Page' },
    });
    const namedIds = { latest: () => Page.findOne().sort('-_id') };
    const pages = { urlKeys: ['slug', 'seo.number'], namedIds, actions: { touch: () => undefined } };
    return jsonapi([resource(Page, pages), bench.model('Tag', { text: String })], options);
  }

  it('OpenAPI has findBy and the names on each route with an id, and on no other', () => {
    const document = routerWith().openapi();

    for (const { path, method } of operationsOf(document)) {
      const { id, findBy } = parametersOf(document, path, method);
      const applies = path.startsWith('/pages/{id}');
      expect(findBy?.schema.enum, path).to.deep.equal(applies ? ['slug', 'seo.number'] : undefined);
      if (applies) expect(id.description).to.include('`latest`');
    }
  });

  it('OpenAPI lets the id be left out only where the URL may stand for it', () => {
    const { requestProblems } = conformance(routerWith().openapi());

    expect(requestProblems('PATCH', '/pages/latest', { data: { type: 'pages' } })).to.equal('');
    expect(requestProblems('PATCH', '/pages/_bulk/update', { data: [{ type: 'pages' }] })).to.include("'id'");
    expect(requestProblems('PATCH', '/tags/1', { data: { type: 'tags' } })).to.include("'id'");
  });

  it("neither has a findBy that is the host's", () => {
    const router = routerWith({ allowedParams: ['findBy'] });

    expect(JSON.stringify([router.openapi(), router.postman()])).to.not.include('findBy');
  });

  it('Postman reads the created resource by each key and name', async () => {
    const router = routerWith();
    const { url } = await bench.listen(router);

    const exchanges = await runCollection(router.postman(), { baseUrl: url }, 'pages');

    const idOf = (name: string) => exchanges.find((each) => each.name === name).body.data.id;
    for (const name of ['by slug', 'by seo.number', 'latest'])
      expect(idOf(`Read page ${name}`)).to.equal(idOf('Create page'));
  });
});
