// This router, counting each list as the peers do.
import { mount as mountRouter } from './router.js';

export const mount = (app, uri) => mountRouter(app, uri, { pagination: { count: 'exact' } });
