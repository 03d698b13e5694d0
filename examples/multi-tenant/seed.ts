import { hashOf, newToken } from './authenticate.js';
import { AuditEntry, Project, Task, User } from './models.js';

/** Fills a new database with two tenants, and gives each user's token by a description of the user. */
export async function seed(): Promise<Record<string, string>> {
  await Promise.all([User, Project, Task, AuditEntry].map((model) => model.init()));
  const tokens: Record<string, string> = {};

  function addUser(name: string, role: 'admin' | 'member', tenant: string) {
    const token = newToken();
    tokens[`${name}, ${role} of ${tenant}`] = token;
    return User.create({ tenant, name, role, tokenHash: hashOf(token) });
  }

  await addUser('Amara', 'admin', 'acme');
  const milo = await addUser('Milo', 'member', 'acme');
  const greta = await addUser('Greta', 'admin', 'globex');

  const website = await Project.create({ tenant: 'acme', name: 'Website', budget: 12000 });
  const merger = await Project.create({ tenant: 'globex', name: 'Merger', budget: 900000 });

  await Task.insertMany([
    { tenant: 'acme', title: 'Write the copy', project: website._id, assignee: milo._id },
    { tenant: 'acme', title: 'Choose a font', project: website._id },
    { tenant: 'globex', title: 'Call the bank', project: merger._id, assignee: greta._id },
  ]);
  return tokens;
}
