// https://jsonapi.org/format/1.1/#extensions
import { expect } from 'chai';
import { draft, useSeededBlog, webTag } from '../support/seeded-blog.js';

const data = { type: 'tags', attributes: { text: 'new' } };

describe('JSON:API: the rules for extensions and profiles, with `proposals: false`', () => {
  const { api, Tag, expectRefusal } = useSeededBlog({ operations: { proposals: false } });

  it('runs the published operations, and adds only members in their namespace', async () => {
    const { body } = await api.operations([
      { op: 'add', data },
      { op: 'update', data: { ...draft, attributes: { title: 'Changed' } } },
      { op: 'remove', ref: webTag },
    ]);

    expect(body).to.have.all.keys('jsonapi', 'atomic:results');
    expect(body['atomic:results'].map(Object.keys)).to.deep.equal([['data'], ['data'], []]);
    expect(await Tag.distinct('text')).to.have.members(['api', 'db', 'new']);
  });

  for (const op of ['find_or_create', 'create_or_update', 'update_or_create']) {
    it(`has no operation ${op}, and offers only the published ones`, async () => {
      const error = await expectRefusal(api.operations([{ op, find_by: ['text'], data }]), 400, {
        code: 'invalid_document',
        pointer: '/atomic:operations/0/op',
      });

      expect(error.detail.replace(op, '')).to.include('add, update, remove').and.not.include('_or_');
    });
  }

  for (const [member, value] of Object.entries({ params: { include: ['articles'] }, find_by: ['text'] })) {
    it(`refuses ${member} instead of dropping it`, async () => {
      await expectRefusal(api.operations([{ op: 'add', data, [member]: value }]), 400, {
        code: 'invalid_document',
        pointer: `/atomic:operations/0/${member}`,
      });
    });
  }

  it('does not read operations from a member without the namespace', async () => {
    await expectRefusal(api.post('/operations', { operations: [{ op: 'add', data }] }), 400, {
      code: 'invalid_document',
      pointer: '',
    });
  });

  it('adds only meta and page parameters when it applies a profile', async () => {
    const { body } = await api.get('/tags?page[after]=&page[size]=1').expect(200);
    const plain = (await api.get('/tags?page[size]=1')).body;

    const { meta, ...rest } = body.data[0];
    expect(rest).to.deep.equal(plain.data[0]);
    expect(meta).to.have.all.keys('page');
    expect(Object.keys(plain)).to.include.members(Object.keys(body));
    expect([...new URL(body.links.next).searchParams.keys()]).to.have.members(['page[after]', 'page[size]']);
  });
});
