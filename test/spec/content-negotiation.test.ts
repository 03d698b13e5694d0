// https://jsonapi.org/format/1.1/#content-negotiation
import { expect } from 'chai';
import { expectError } from '../support/expect-error.js';
import { apiTag, indexes, pathOf, useSeededBlog, webTag } from '../support/seeded-blog.js';
import { atomicMediaType, mediaType } from '../support/serve.js';

const atomic = 'https://jsonapi.org/ext/atomic';
const cursors = 'https://jsonapi.org/profiles/ethanresnick/cursor-pagination';
const unknown = 'https://example.com/unknown';
const newTag = { data: { type: 'tags', attributes: { text: 'new' } } };

describe('JSON:API: content negotiation', () => {
  const { api, Tag, expectRefusal } = useSeededBlog();

  describe('of responses', () => {
    it('labels each body with the media type and no charset, errors too', async () => {
      const responses = [
        await api.get('/tags'),
        await api.get(pathOf(apiTag)),
        await api.get(`${pathOf(indexes)}/author`),
        await api.get(`${pathOf(indexes)}/relationships/tags`),
        await api.post('/tags', newTag),
        await api.patch(pathOf(apiTag), { data: apiTag }),
        await api.post('/tags', '{"data":'),
        await api.get('/tags/nothing'),
        await api.delete('/tags'),
      ];

      expect(responses.map(({ status }) => status)).to.deep.equal([
        200, 200, 200, 200, 201, 200, 400, 404, 405,
      ]);
      for (const { headers } of responses) expect(headers['content-type']).to.equal(mediaType);
    });

    it('names the atomic extension, quoted, even when Accept does not ask for it', async () => {
      const response = await api.operations([{ op: 'add', ...newTag }]).set('Accept', mediaType);

      expect(response.status).to.equal(200);
      expect(response.headers['content-type']).to.equal(`${mediaType};ext="${atomic}"`);
    });

    it('names no extension on a response that uses none', async () => {
      const response = await api.get('/tags').set('Accept', atomicMediaType).expect(200);

      expect(response.headers['content-type']).to.equal(mediaType);
    });

    it('names a profile that it applied unasked', async () => {
      const response = await api.get('/tags?page[after]=').expect(200);

      expect(response.headers['content-type']).to.equal(`${mediaType};profile="${cursors}"`);
    });

    it('applies the profile it knows from a list of several', async () => {
      const response = await api.get('/tags').set('Accept', `${mediaType};profile="${unknown} ${cursors}"`);

      expect(response.headers['content-type']).to.equal(`${mediaType};profile="${cursors}"`);
    });

    it('varies on Accept, with or without a body', async () => {
      for (const request of [api.get('/tags'), api.get('/tags/nothing'), api.delete(pathOf(webTag))]) {
        expect((await request).headers.vary).to.equal('Accept');
      }
    });
  });

  describe('by Content-Type', () => {
    for (const type of [
      `${mediaType}; charset=utf-8`,
      `${mediaType};ext="${atomic}";version=1`,
      `${mediaType};ext="${unknown}"`,
      `${mediaType};ext="${atomic} ${unknown}"`,
      'text/plain',
      'application/x-www-form-urlencoded',
    ]) {
      it(`refuses a body sent as ${type}`, async () => {
        await expectRefusal(api.post('/tags', newTag).set('Content-Type', type), 415, {
          code: 'unsupported_media_type',
          header: 'Content-Type',
        });
      });
    }

    it('refuses a POST that has no Content-Type', async () => {
      await expectRefusal(api.post('/tags'), 415, { code: 'unsupported_media_type', header: 'Content-Type' });
    });

    it('refuses a foreign parameter on a request without a body too', async () => {
      await expectRefusal(api.delete(pathOf(webTag)).set('Content-Type', `${mediaType};x=1`), 415, {
        code: 'unsupported_media_type',
        header: 'Content-Type',
      });
    });

    for (const type of [
      `${mediaType};profile="${unknown}"`,
      `${mediaType};profile="${unknown};a,b"`,
      'Application/VND.API+JSON',
      'application/json; charset=utf-8',
    ]) {
      it(`reads a body sent as ${type}`, async () => {
        await api.post('/tags', newTag).set('Content-Type', type).expect(201);

        expect(await Tag.countDocuments({ text: 'new' })).to.equal(1);
      });
    }

    it('serves a GET and a DELETE that are labelled but have no body', async () => {
      await api.get('/tags').set('Content-Type', mediaType).expect(200);
      await api.delete(pathOf(webTag)).set('Content-Type', mediaType).expect(204);

      expect(await Tag.countDocuments()).to.equal(2);
    });

    it('takes no extension or profile from the jsonapi member of the body', async () => {
      const body = { jsonapi: { version: '1.1', ext: [unknown, atomic], profile: [cursors] }, ...newTag };

      const response = await api.post('/tags', body).expect(201);

      expect(response.headers['content-type']).to.equal(mediaType);
    });
  });

  describe('by Accept', () => {
    for (const accept of [
      `${mediaType};x=1, ${mediaType}`,
      `${mediaType};ext="${unknown}", ${mediaType}`,
      `${mediaType};q=0.9`,
      `${mediaType};profile="${unknown}"`,
      '*/*',
      'application/*',
      'application/json',
    ]) {
      it(`serves ${accept}`, async () => {
        const response = await api.get('/tags').set('Accept', accept).expect(200);

        expect(response.headers['content-type']).to.equal(mediaType);
      });
    }

    it('serves a request that has no Accept', async () => {
      const response = await api.request.get('/tags').expect(200);

      expect(response.headers['content-type']).to.equal(mediaType);
    });

    for (const accept of [
      `${mediaType};x=1`,
      `${mediaType};x=1, */*`,
      `${mediaType};ext="${unknown}"`,
      `${mediaType};ext="${atomic} ${unknown}", ${mediaType};charset=utf-8`,
    ]) {
      it(`cannot satisfy ${accept}`, async () => {
        const response = await api.get('/tags').set('Accept', accept);

        expectError(response, 406, { code: 'not_acceptable', header: 'Accept' });
      });
    }

    it('writes nothing when its answer would not be accepted', async () => {
      const refused = { code: 'not_acceptable', header: 'Accept' };
      const accept = `${mediaType};x=1`;

      await expectRefusal(api.post('/tags', newTag).set('Accept', accept), 406, refused);
      await expectRefusal(api.operations([{ op: 'add', ...newTag }]).set('Accept', accept), 406, refused);
    });
  });
});
