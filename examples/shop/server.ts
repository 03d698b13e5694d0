// Run with `npx tsx examples/shop/server.ts`.
import { run } from '../run.js';
import type { Account } from './seed.js';

// Only their hashes are stored, so passwords and tokens can be shown once: when they are made.
let accounts: Account[] = [];

function commands(url: string): string[] {
  const [staff = '<token>', customer = '<token>'] = accounts.map(({ token }) => token);
  const get = (token: string, path: string) => `curl -g -H 'Authorization: Bearer ${token}' '${url}${path}'`;
  return [
    "# Search, a product by its slug, and one's own orders",
    get(customer, '/products?filter[search]=tea&filter[inStock]=true&sort=-relevance&withFacets=category'),
    get(customer, '/products/green-tea?findBy=slug'),
    get(customer, '/users/me/orders?include=products'),
    '# Revenue by month, for the staff',
    get(staff, '/orders?groupBy=createdAt:month&timeZone=Europe/Berlin&withStats[sum]=total&page[size]=0'),
    '# Sign in',
    ...accounts.map(
      ({ shop, email, password }) =>
        `curl -H 'Content-Type: application/json' -d '${JSON.stringify({ shop, email, password })}' ${url}/sign-in`,
    ),
  ];
}

await run({
  title: 'The shop',
  async load(isNew) {
    const { app } = await import('./app.js');
    const { seed } = await import('./seed.js');
    if (isNew) accounts = await seed();
    return app;
  },
  commands,
});
