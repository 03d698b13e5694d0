import express from 'express';
import { errorHandler, jsonapi, JsonApiError, resource, type Context } from 'mongoose-jsonapi-router';
import { authenticate } from './authenticate.js';
import { AuditEntry, Project, Task, User } from './models.js';

const ownTenant = ({ req }: Context) => ({ tenant: req.user.tenant });
const isAdmin = ({ req }: Context) => req.user.role === 'admin';
const isRead = ({ action }: Context) => action === 'list' || action === 'read';

// Clients never see or send the tenant: the scope fills it in.
const tenant = { hidden: true };

const users = resource(User, {
  only: ['list', 'read', 'update'],
  scope: ownTenant,
  authorize: (ctx) => isRead(ctx) || isAdmin(ctx) || ctx.req.user._id.equals(ctx.document?._id),
  fields: { tenant, role: { writable: isAdmin } },
});

const projects = resource(Project, {
  scope: ownTenant,
  authorize: (ctx) => isRead(ctx) || isAdmin(ctx),
  fields: { tenant, deletedAt: { hidden: true }, budget: { readable: isAdmin } },
  findBy: [['name']],
  remove: (project) => project.set({ deletedAt: new Date() }).save(),
  removed: { deletedAt: { $ne: null } },
});

const tasks = resource(Task, {
  scope: ownTenant,
  authorize: (ctx) => ctx.action !== 'delete' || isAdmin(ctx),
  fields: { tenant, completedAt: { readOnly: true } },
  actions: {
    complete({ document: task }) {
      if (task.completedAt) {
        throw new JsonApiError({ status: 409, code: 'already_completed', detail: 'The task is completed.' });
      }
      task.completedAt = new Date();
      return task;
    },
  },
});

const auditEntries = resource(AuditEntry, {
  only: ['list', 'read'],
  scope: ownTenant,
  authorize: isAdmin,
  fields: { tenant },
});

// Written with the request's session, so that an entry exists exactly when its change does.
function audit({ req, action, type, document, session }: Context) {
  const subject = `${type}/${document?._id}`;
  return new AuditEntry({ tenant: req.user.tenant, actor: req.user._id, action, subject }).save({ session });
}

const api = jsonapi([users, projects, tasks, auditEntries], {
  strict: true,
  hooks: { after: { except: ['list', 'read'], run: audit } },
});

export const app = express();

app.use(authenticate);
// Before the router, which would take "me" for an id.
app.get('/users/me', (req, res, next) => {
  api
    .serialize(req.user, { req })
    .then((document) => res.type('application/vnd.api+json').json(document), next);
});
app.use(api);
app.use(errorHandler());
