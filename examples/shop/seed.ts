import { Order, Product, Token, User } from './models.js';
import { hashPassword, issueToken, randomText } from './sign-in.js';

export interface Account {
  shop: string;
  email: string;
  password: string;
  token: string;
}

/** Fills a new database with two shops, and gives an account for each user. */
export async function seed(): Promise<Account[]> {
  await Promise.all([User, Product, Order, Token].map((model) => model.init()));
  const accounts: Account[] = [];

  async function addUser(tenant: string, name: string, role: 'staff' | 'customer') {
    const [email, password] = [`${name.toLowerCase()}@example.com`, randomText()];
    const user = await User.create({ tenant, name, role, email, passwordHash: await hashPassword(password) });
    accounts.push({ shop: tenant, email, password, token: await issueToken(user) });
    return user;
  }

  await addUser('teas', 'Amara', 'staff');
  const milo = await addUser('teas', 'Milo', 'customer');
  const noor = await addUser('teas', 'Noor', 'customer');
  await addUser('tools', 'Greta', 'staff');

  const addProduct = (tenant: string, name: string, category: string, values: object) =>
    Product.create({ tenant, name, slug: name.replaceAll(' ', '-'), category, ...values });
  const green = await addProduct('teas', 'Green tea', 'tea', { price: 450, stock: 20, sold: 3 });
  const pot = await addProduct('teas', 'Pot', 'china', {
    description: 'For tea.',
    price: 2400,
    stock: 3,
    sold: 1,
  });
  await addProduct('teas', 'Black tea', 'tea', { price: 400, stock: 0 });
  await addProduct('tools', 'Pot', 'garden', { description: 'For plants.', price: 900, stock: 8 });

  const sales = [
    [milo, green, 2, '2026-01-15T10:00Z'],
    [noor, pot, 1, '2026-01-31T23:30Z'],
    [milo, green, 1, '2026-02-10T10:00Z'],
  ] as const;
  for (const [customer, { _id: product, price }, qty, date] of sales) {
    const order = {
      tenant: 'teas',
      customer: customer._id,
      lines: [{ product, qty, price }],
      total: qty * price,
    };
    await Order.create({ ...order, status: 'sent', createdAt: new Date(date) });
  }
  return accounts;
}
