// This router on the application with rules, showing linkage as it is stored, as the routes by hand do.
import { mount as mountRouter } from './rules-checked.js';

export const mount = (app, uri) => mountRouter(app, uri, { defaults: { linkage: 'stored' } });
