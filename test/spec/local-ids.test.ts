// https://jsonapi.org/format/1.1/#document-resource-object-identification
import { expect } from 'chai';
import { apiTag, draft, useSeededBlog } from '../support/seeded-blog.js';

const addTag = (lid: string, text = lid) => ({
  op: 'add',
  data: { type: 'tags', lid, attributes: { text } },
});
const tagDraft = (lid: string) => ({
  op: 'add',
  ref: { ...draft, relationship: 'tags' },
  data: [{ type: 'tags', lid }],
});

describe('JSON:API: local ids', () => {
  const { api, Tag, stored, expectRefusal } = useSeededBlog();

  it('takes a lid on a plain POST, and neither echoes nor stores it', async () => {
    const response = await api.post('/tags', { data: addTag('local', 'new').data }).expect(201);

    expect(response.text).to.not.include('local');
    expect(await stored(response.body.data)).to.have.all.keys('_id', '__v', 'text');
  });

  it('means one resource by a lid in a ref, in data and in linkage', async () => {
    const tag = { type: 'tags', lid: 't' };

    const response = await api.operations([
      addTag('t'),
      { op: 'update', data: { ...tag, attributes: { text: 'second' } } },
      { op: 'update', ref: tag, data: { ...tag, attributes: { text: 'third' } } },
      tagDraft('t'),
    ]);

    const [{ data: created }, ...later] = response.body['atomic:results'];
    expect(later.map(({ data }) => data?.id)).to.deep.equal([created.id, created.id, undefined]);
    expect(response.text).to.not.include('"lid"');
    expect(await stored(created)).to.include({ text: 'third' });
    expect((await stored(draft)).tags).to.deep.equal([created.id]);
  });

  it('takes the same lid under two types for two resources', async () => {
    const relationships = {
      author: { data: { type: 'people', lid: 'x' } },
      tags: { data: [{ type: 'tags', lid: 'x' }] },
    };

    const response = await api.operations([
      addTag('x'),
      { op: 'add', data: { type: 'people', lid: 'x', attributes: { name: 'Cy' } } },
      { op: 'update', data: { ...draft, relationships } },
    ]);

    const [tag, person] = response.body['atomic:results'].map(({ data }) => data.id);
    expect(await stored(draft)).to.deep.include({ author: person, tags: [tag] });
  });

  it('does not mistake a lid for the id that it looks like', async () => {
    await api.operations([addTag(apiTag.id, 'new'), tagDraft(apiTag.id)]).expect(200);

    expect((await stored(draft)).tags).to.deep.equal([(await Tag.findOne({ text: 'new' }))!.id]);
  });

  it('forgets a lid at the end of its document', async () => {
    await api.operations([addTag('t')]).expect(200);

    await expectRefusal(api.operations([tagDraft('t')]), 400, {
      code: 'invalid_lid',
      pointer: '/atomic:operations/0/data/0/lid',
    });
  });

  const refused: [what: string, operations: object[], pointer: string][] = [
    ['a ref to an unknown lid', [{ op: 'remove', ref: { type: 'tags', lid: 't' } }], '0/ref/lid'],
    ['a ref to a later lid', [{ op: 'remove', ref: { type: 'tags', lid: 't' } }, addTag('t')], '0/ref/lid'],
    ['linkage to a later lid', [tagDraft('t'), addTag('t')], '0/data/0/lid'],
    [
      'a lid of another type',
      [addTag('t'), { op: 'remove', ref: { type: 'people', lid: 't' } }],
      '1/ref/lid',
    ],
    ['one lid for two resources of a type', [addTag('t'), addTag('t', 'other')], '1/data/lid'],
  ];
  for (const [what, operations, pointer] of refused) {
    it(`refuses ${what}`, async () => {
      await expectRefusal(api.operations(operations), 400, {
        code: 'invalid_lid',
        pointer: `/atomic:operations/${pointer}`,
      });
    });
  }

  it('refuses a ref with both an id and a lid', async () => {
    await expectRefusal(api.operations([addTag('t'), { op: 'remove', ref: { ...apiTag, lid: 't' } }]), 400, {
      code: 'invalid_document',
      pointer: '/atomic:operations/1/ref',
    });
  });

  it('does not find a resource by its lid once it has been removed', async () => {
    const operations = [addTag('t'), { op: 'remove', ref: { type: 'tags', lid: 't' } }, tagDraft('t')];

    await expectRefusal(api.operations(operations), 404, {
      code: 'related_not_found',
      pointer: '/atomic:operations/2/data/0',
    });
  });
});
