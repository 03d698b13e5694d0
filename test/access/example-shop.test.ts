import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'chai';
import { replicaSetUri, useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { clientFor } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

describe('the shop example', () => {
  const connection = useDatabase({ keepData: true });
  let server;
  let ended;
  let output = '';
  let api;
  const accounts = {};

  before(async function () {
    this.timeout(120_000);
    server = spawn(process.execPath, ['--import', 'tsx/esm', 'examples/shop/server.ts'], {
      cwd: new URL('../..', import.meta.url),
      env: { ...process.env, PORT: '0', MONGODB_URI: replicaSetUri().replace('/?', `/${connection.name}?`) },
    });
    ended = once(server, 'close');
    await new Promise<void>((resolve, reject) => {
      for (const stream of [server.stdout, server.stderr]) {
        stream.on('data', (text) => (output += text).includes('Ctrl-C') && resolve());
      }
      ended.then(() => reject(new Error(`It ended:\n${output}`)));
    });
    api = clientFor(/http:\/\/127\.0\.0\.1:\d+/.exec(output)[0]);
    for (const [, text] of output.matchAll(/-d '(.*)'/g)) {
      const account = JSON.parse(text);
      const { body } = await api.request.post('/sign-in').send(account);
      accounts[account.email.split('@')[0]] = { ...account, ...body };
    }
  });

  afterEach(() => expect(output).to.match(/Ctrl-C stops it\.\n$/));

  after(async () => {
    server.kill('SIGTERM');
    await ended;
  });

  const as = (name, request) => request.set('Authorization', `Bearer ${accounts[name].token}`);
  const stored = (collection, filter) => connection.collection(collection).findOne(filter);
  const product = (slug, tenant = 'teas') => stored('products', { slug, tenant });
  const namesIn = (resources) => resources.map(({ attributes }) => attributes.name);
  const order = (...lines) => ({
    type: 'orders',
    attributes: { lines: lines.map(([{ _id }, qty]) => ({ product: _id, qty })) },
  });
  const checkOut = (name, ...lines) => as(name, api.operations([{ op: 'add', data: order(...lines) }]));

  it('prints requests for a search, a slug, the orders of the caller and the revenue by month', async () => {
    const printed = [...output.matchAll(/-H 'Authorization: (.*)' '(.*)'/g)];
    const [search, bySlug, own, revenue] = await Promise.all(
      printed.map(async ([, token, url]) => (await api.get(url).set('Authorization', token)).body),
    );

    expect(namesIn(search.data)).to.have.members(['Green tea', 'Pot']);
    expect(search.meta.facets.category).to.deep.equal([
      { value: 'china', count: 1 },
      { value: 'tea', count: 1 },
    ]);
    expect(bySlug.data.id).to.equal(String((await product('green-tea'))._id));
    expect(own.data.map(({ attributes }) => attributes.total)).to.deep.equal([450, 900]);
    expect(namesIn(own.included)).to.deep.equal(['Green tea']);
    // In Berlin, the pot was sold on the first of February.
    expect(revenue.meta.groups.map(({ count, sum }) => [count, sum.total])).to.deep.equal([
      [1, 900],
      [2, 2850],
    ]);
  });

  it('signs in only with the right password, and stores neither that nor a token', async () => {
    const { shop, email, password, token } = accounts.milo;
    const signIn = (changes) => api.request.post('/sign-in').send({ shop, email, password, ...changes });

    for (const changes of [{ password: 'wrong' }, { shop: 'tools' }, { email: 'nobody@example.com' }])
      expectError(await signIn(changes), 401);
    expectError(await signIn({ email: { $ne: null } }), 400);
    for (const header of ['', 'Bearer wrong', `Bearer ${(await stored('tokens', {})).hash}`]) {
      const response = await api.get('/products').set('Authorization', header);
      expectError(response, 401, { code: 'unauthorized' });
      expect(response.headers['www-authenticate']).to.equal('Bearer');
    }
    expect(JSON.stringify(await snapshot(connection)))
      .to.not.include(token)
      .and.not.include(password);
  });

  it('shows customers their own email, and the staff each one in their shop', async () => {
    const emailsFor = async (name) =>
      (await as(name, api.get('/users'))).body.data.map(({ attributes }) => attributes.email);

    expect(await emailsFor('milo')).to.deep.equal([undefined, 'milo@example.com', undefined]);
    expect(await emailsFor('amara')).to.deep.equal(
      ['amara', 'milo', 'noor'].map((name) => `${name}@example.com`),
    );
    expect((await as('noor', api.get('/users/me'))).body.data.attributes).to.deep.equal({
      name: 'Noor',
      email: 'noor@example.com',
      role: 'customer',
      addresses: [],
    });
    expectError(await as('milo', api.get('/users?filter[email][startsWith]=n')), 400);
  });

  it('lets customers edit their own addresses in place, and nothing of another', async () => {
    const { _id: id } = await stored('users', { name: 'Milo' });
    const address = { ref: { type: 'users', id }, path: 'addresses' };
    const add = { op: 'add_item', ...address, value: { street: '1 High St', city: 'Leeds' } };

    const [{ _id: item }] = (await as('milo', api.operations([add]))).body['atomic:results'][0].data
      .attributes.addresses;
    await as('milo', api.operations([{ op: 'update_item', ...address, item, value: { city: 'York' } }]));
    expectError(await as('noor', api.operations([add])), 403);
    expectError(
      await as('milo', api.patch('/users/me', { data: { type: 'users', attributes: { role: 'staff' } } })),
      403,
    );

    const { addresses, role } = await stored('users', { name: 'Milo' });
    expect(addresses.map(({ street, city }) => [street, city])).to.deep.equal([['1 High St', 'York']]);
    expect(role).to.equal('customer');
  });

  it('keeps each shop to its own products and figures', async () => {
    const theirs = await product('pot', 'tools');
    const before = await snapshot(connection);

    expect((await as('greta', api.get('/products/pot?findBy=slug'))).body.data.id).to.equal(
      String(theirs._id),
    );
    expect((await as('greta', api.get('/products?filter[search]=tea'))).body.data).to.deep.equal([]);
    expect((await as('greta', api.get('/orders?withStats[sum]=total'))).body.meta.stats.count).to.equal(0);
    expect((await as('noor', api.get('/orders?withStats[sum]=total'))).body.meta.stats.sum.total).to.equal(
      2400,
    );
    expectError(await checkOut('milo', [theirs, 1]), 404, { code: 'related_not_found' });
    expect(await snapshot(connection)).to.deep.equal(before);
  });

  it('sorts by sales, which only the staff read', async () => {
    const { data } = (await as('milo', api.get('/products?sort=popular'))).body;

    expect(namesIn(data)).to.deep.equal(['Green tea', 'Pot', 'Black tea']);
    expect(data[0].attributes).to.not.have.property('sold');
  });

  it('adds an order at the stored prices, and decrements the stock, in one request', async () => {
    const [green, pot] = [await product('green-tea'), await product('pot')];

    const response = await checkOut('noor', [green, 4], [pot, 1]);

    expect(response.status, response.text).to.equal(200);
    const { customer, lines } = await stored('orders', { total: 4200 });
    expect(customer).to.deep.equal((await stored('users', { name: 'Noor' }))._id);
    expect(lines.map(({ price }) => price)).to.deep.equal([450, 2400]);
    expect(await product('green-tea')).to.include({ stock: 16, sold: 7 });
    expect(await product('pot')).to.include({ stock: 2, sold: 2 });
  });

  it('keeps nothing of a checkout that is refused', async () => {
    const [green, black] = [await product('green-tea'), await product('black-tea')];
    const cheap = { type: 'orders', attributes: { lines: [{ product: green._id, qty: 1, price: 1 }] } };
    const take = { op: 'increment', ref: { type: 'products', id: green._id }, by: { stock: -1 } };
    const before = await snapshot(connection);

    const { meta } = expectError(await checkOut('milo', [green, 1], [black, 1]), 409, {
      code: 'out_of_stock',
    });
    for (const qty of [-1, 0.5, null]) expectError(await checkOut('milo', [green, qty]), 422);
    expectError(await checkOut('milo'), 422);
    expectError(await as('milo', api.post('/orders', { data: cheap })), 403);
    expectError(await as('milo', api.operations([take])), 403, { code: 'forbidden' });

    expect(meta.product).to.equal(String(black._id));
    expect(await snapshot(connection)).to.deep.equal(before);
  });

  it('sells the last two pots to two of six racing checkouts', async () => {
    const pot = await product('pot');

    const responses = await Promise.all(Array.from({ length: 6 }, () => checkOut('milo', [pot, 1])));

    expect(responses.map(({ status }) => status).sort()).to.deep.equal([200, 200, 409, 409, 409, 409]);
    expect(await product('pot')).to.include({ stock: 0, sold: 4 });
    expect(await connection.collection('orders').countDocuments({ total: 2400, status: 'placed' })).to.equal(
      2,
    );
  });

  it('lets the staff restock and send, and not delete what was ordered', async () => {
    const [{ _id: id }, placed] = [await product('pot'), await stored('orders', { status: 'placed' })];
    const send = { op: 'update', data: { type: 'orders', id: placed._id, attributes: { status: 'sent' } } };

    await as(
      'amara',
      api.operations([{ op: 'increment', ref: { type: 'products', id }, by: { stock: 10 } }, send]),
    );
    expectError(await as('amara', api.delete('/products/pot?findBy=slug')), 409, {
      code: 'delete_restricted',
    });

    expect((await product('pot')).stock).to.equal(10);
    expect((await stored('orders', { _id: placed._id })).status).to.equal('sent');
  });
});
