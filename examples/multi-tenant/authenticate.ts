// Bearer tokens. The router knows nothing of them: its rules read what this middleware puts on `req`.
import { createHash, randomBytes } from 'node:crypto';
import type { RequestHandler } from 'express';
import { JsonApiError } from 'mongoose-jsonapi-router';
import { User } from './models.js';

declare module 'express-serve-static-core' {
  interface Request {
    user: InstanceType<typeof User>;
  }
}

export const newToken = (): string => randomBytes(24).toString('base64url');

// A fast hash is enough for a long random token, unlike for a password.
export const hashOf = (token: string): string => createHash('sha256').update(token).digest('hex');

export const authenticate: RequestHandler = (req, res, next) => {
  const token = /^Bearer (\S+)$/i.exec(req.get('Authorization') ?? '')?.[1];
  const lookUp = token ? User.findOne({ tokenHash: hashOf(token) }).exec() : Promise.resolve(null);

  lookUp.then((user) => {
    if (user) {
      req.user = user;
      next();
    } else {
      res.set('WWW-Authenticate', 'Bearer');
      next(
        new JsonApiError({ status: 401, detail: 'Send a valid token as "Authorization: Bearer <token>".' }),
      );
    }
  }, next);
};
