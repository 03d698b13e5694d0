import express from 'express';
import { serve } from './serve.js';

/**
 * Call in a `describe` whose tests each need a router of their own. Gives a function that puts the given
 * middleware behind the suite's one server, in place of what was there, and gives the client.
 *
 * @example
 * const mount = useSwitchableApi();
 * it('…', async () => {
 *   const api = mount(jsonapi([Tag], { debug: true }));
 * });
 */
export function useSwitchableApi() {
  let api: Awaited<ReturnType<typeof serve>>;
  let current: express.Router;

  before('start the server', async () => {
    api = await serve((req, res, next) => current(req, res, next));
  });
  after('stop the server', () => api.close());

  return (...middleware) => {
    current = express.Router().use(...middleware);
    return api;
  };
}
