// This router on the application with rules, with live articles. The `X-Tenant` header stands in for a session.
import { Article, authorize, connect, Person, scope, Tag } from './rules-app.js';

const { jsonapi, resource } = await import(process.env.BENCH_BUILD ?? '../../../dist/index.js');

export async function mount(app, uri) {
  await connect(uri);
  let reads = 0;
  const counting = (context) => {
    if (context.action === 'list' && context.req.headers.accept === 'text/event-stream') reads += 1;
    return authorize(context);
  };
  const resources = [
    resource(Article, { scope, live: true }),
    ...[Person, Tag].map((each) => resource(each, { scope })),
  ];

  app.get('/reads', (_req, res) => res.json(reads));
  app.use((req, _res, next) => {
    req.user = { role: 'reader', tenant: req.headers['x-tenant'] };
    next();
  });
  app.get('/port', (req, res) => res.json(req.socket.localPort));
  app.use(jsonapi(resources, { authorize: counting }));
}
