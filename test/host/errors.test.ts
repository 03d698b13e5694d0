import { expect } from 'chai';
import express from 'express';
import { errorHandler, jsonapi, JsonApiError } from 'mongoose-jsonapi-router';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { mediaType } from '../support/serve.js';
import { useSwitchableApi } from '../support/switchable-api.js';

describe("the host's errors", () => {
  const connection = useDatabase();
  const mount = useSwitchableApi();
  const { Tag, Person } = blogModels(connection);
  const secret = new Error('The password is hunter2.');
  let reported;
  const onError = (error, req) => reported.push([error, req.originalUrl]);

  beforeEach(() => {
    reported = [];
  });

  const fromCallback = (error, options = {}) =>
    mount(jsonapi([Tag], { authorize: () => Promise.reject(error), onError, ...options })).get('/tags');
  const fromRoute = (error, options = {}) =>
    mount((_req, _res, next) => next(error), errorHandler({ onError, ...options })).get('/tags');

  describe('JsonApiError', () => {
    it('is an Error whose code, title and detail default from its status', () => {
      const error = new JsonApiError({ status: '402' });

      expect(error)
        .to.be.instanceOf(Error)
        .and.include({ name: 'JsonApiError', status: 402, message: 'Payment Required' });
      expect(error.errors).to.deep.equal([
        { status: '402', code: 'payment_required', title: 'Payment Required', detail: 'Payment Required' },
      ]);
    });

    it('refuses a status that is no error', () => {
      for (const status of [200, 600, 404.5, 'teapot', undefined]) {
        expect(() => new JsonApiError({ status })).to.throw(TypeError, '400 to 599');
      }
    });
  });

  for (const [where, answer] of Object.entries({ 'a callback': fromCallback, errorHandler: fromRoute })) {
    describe(`in ${where}`, () => {
      it('are rendered member for member when they are a JsonApiError, without its cause', async () => {
        const members = {
          code: 'quota',
          title: 'Quota',
          detail: 'Ten at most.',
          source: { header: 'Plan' },
          meta: { max: 10 },
        };

        const response = await answer(new JsonApiError({ status: 402, ...members }, { cause: secret }), {
          debug: true,
        });

        expectError(response, 402);
        expect(response.body).to.deep.equal({
          jsonapi: { version: '1.1' },
          errors: [{ status: '402', ...members }],
        });
        expect(reported).to.deep.equal([]);
      });

      it('are otherwise a 500 that says nothing, and go to onError with the request', async () => {
        const response = await answer(secret);

        expect(expectError(response, 500, { code: 'internal_error' })).to.not.have.property('meta');
        expect(response.text).to.not.include('hunter2');
        expect(reported).to.deep.equal([[secret, '/tags']]);
      });

      it('show their message and stack with debug', async () => {
        const { meta } = expectError(await answer(secret, { debug: true }), 500);
        expect(meta).to.deep.equal({ message: secret.message, stack: secret.stack });
      });

      it('go to onError for a 5xx of their own too', async () => {
        const response = await answer(new JsonApiError({ status: 503, code: 'maintenance' }));

        expectError(response, 503, { code: 'maintenance' });
        expect(response.headers).to.have.property('retry-after');
        expect(reported).to.have.length(1);
      });

      it('are a 500 when their meta is not JSON', async () => {
        expectError(await answer(new JsonApiError({ status: 400, meta: { count: 1n } })), 500, {
          code: 'internal_error',
        });
      });

      it('go to console.error by default, and so does a failure of onError', async () => {
        const { error } = console;
        const logged = [];
        const failure = new Error('The log is full.');
        console.error = (each) => logged.push(each);
        try {
          expectError(await answer(secret, { onError: undefined }), 500);
          expectError(await answer(secret, { onError: () => Promise.reject(failure) }), 500);
        } finally {
          console.error = error;
        }
        expect(logged).to.deep.equal([secret, failure]);
      });
    });
  }

  it("do not pass for a callback's own answer when they carry another service's status", async () => {
    const response = await fromCallback(Object.assign(new Error('Upstream said hunter2.'), { status: 401 }));

    expectError(response, 500, { code: 'internal_error' });
    expect(response.text).to.not.include('hunter2');
  });

  describe('errorHandler', () => {
    it('keeps the status of a middleware error, and its message unless that is private', async () => {
      const error = (more) => Object.assign(new Error('The token has expired.'), { status: 401, ...more });

      expect(expectError(await fromRoute(error({})), 401, { code: 'unauthorized' }).detail).to.equal(
        'The token has expired.',
      );
      expect((await fromRoute(error({ expose: false }))).text).to.not.include('expired');
      expect((await fromRoute(error({ status: 502 }))).text).to.not.include('expired');
    });

    it("answers for the host's body parser", async () => {
      const api = mount(express.json({ type: mediaType, limit: 20 }), jsonapi([Tag]), errorHandler());

      expectError(await api.post('/tags', '{'), 400, { code: 'invalid_json' });
      expectError(await api.post('/tags', { data: 'x'.repeat(20) }), 413, { code: 'body_too_large' });
    });

    it("answers for Mongoose's validation and duplicate keys, without values or indexes", async () => {
      await Tag.create({ text: 'hunter2' });

      const duplicate = await fromRoute(await Tag.create({ text: 'hunter2' }).catch((error) => error));
      const invalid = await fromRoute(await Person.create({ email: 'hunter2' }).catch((error) => error));

      expectError(duplicate, 409, { code: 'duplicate_key' });
      expectError(invalid, 422, { code: 'invalid_value' });
      expect(invalid.body.errors.map(({ meta }) => meta.field)).to.have.members(['name', 'email']);
      expect(duplicate.text + invalid.text).to.not.match(/hunter2|text_1|E11000/);
    });

    it('passes the error on once the response has begun', async () => {
      const begin = (_req, res, next) => res.type('text').write('begun, ', () => next(secret));
      const finish = (error, _req, res, _next) => res.end(error === secret ? 'passed on' : 'lost');

      expect((await mount(begin, errorHandler({ onError }), finish).get('/')).text).to.equal(
        'begun, passed on',
      );
    });
  });
});
