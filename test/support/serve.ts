// A JSON:API client for a router or an application, over real HTTP.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import express, { type Express, type RequestHandler } from 'express';
import supertest, { type Test } from 'supertest';

export const mediaType = 'application/vnd.api+json';
export const atomicMediaType = `${mediaType}; ext="https://jsonapi.org/ext/atomic"`;

/**
 * A client for the server at `url`. Each method gives a supertest request: await it, or first chain
 * `.set(...)` to add or replace headers. A path may also be a full link to this server. A body that is a
 * string or a Buffer is sent byte for byte, and anything else as JSON.
 */
export function clientFor(url: string) {
  const request = supertest(url);

  const sender =
    (method: 'get' | 'head' | 'options' | 'post' | 'patch' | 'put' | 'delete', type = mediaType) =>
    (path: string, body?: unknown): Test => {
      const test = request[method](path.startsWith(url) ? path.slice(url.length) : path).set('Accept', type);
      if (body === undefined) return test;

      const bytes = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
      return test
        .set('Content-Type', type)
        .serialize((unchanged) => unchanged)
        .send(bytes);
    };

  return {
    /** Such as `http://127.0.0.1:41234`, with no slash at the end. */
    url,
    /** Plain supertest, which sets no headers. */
    request,
    get: sender('get'),
    head: sender('head'),
    options: sender('options'),
    post: sender('post'),
    patch: sender('patch'),
    put: sender('put'),
    delete: sender('delete'),
    /** Posts `operations` as the `atomic:operations` of a document, with the extension's media type. */
    operations: (operations: unknown, path = '/operations'): Test =>
      sender('post', atomicMediaType)(path, { 'atomic:operations': operations }),
  };
}

/**
 * Listens on a free port of 127.0.0.1 and gives a client. A router is mounted at the root of an otherwise
 * empty application. The server does not keep the process alive, so `close()` is optional.
 *
 * @example
 * const api = await serve(jsonapi([Tag]));
 * const response = await api.post('/tags', { data: { type: 'tags', attributes: { text: 'api' } } });
 */
export async function serve(routerOrApp: Express | RequestHandler) {
  const app = 'listen' in routerOrApp ? routerOrApp : express().use(routerOrApp);
  const server = createServer(app).listen(0, '127.0.0.1').unref();
  await once(server, 'listening');

  return {
    ...clientFor(`http://127.0.0.1:${(server.address() as AddressInfo).port}`),
    async close(): Promise<void> {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
