// Passwords and bearer tokens. The router knows nothing of them: its rules read what `authenticate` puts on `req`.
import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { Request, RequestHandler } from 'express';
import { JsonApiError } from 'mongoose-jsonapi-router';
import { Token, User } from './models.js';

declare module 'express-serve-static-core' {
  interface Request {
    user: InstanceType<typeof User>;
  }
}

export const randomText = (): string => randomBytes(18).toString('base64url');

export async function hashPassword(password: string, salt = randomText()): Promise<string> {
  const key = (await promisify(scrypt)(password, salt, 32)) as Buffer;
  return `${salt}:${key.toString('hex')}`;
}

// A fast hash is enough for a long random token, unlike for a password.
const hashToken = (token: string): string => createHash('sha256').update(token).digest('hex');

export async function issueToken(user: InstanceType<typeof User>): Promise<string> {
  const token = randomText();
  await Token.create({ hash: hashToken(token), user: user._id });
  return token;
}

// An unknown email is checked against this, so that it takes as long as a wrong password.
const nobodysHash = await hashPassword(randomText());

async function checkPassword({ body }: Request): Promise<InstanceType<typeof User>> {
  const { shop, email, password } = body ?? {};
  if (![shop, email, password].every((value) => typeof value === 'string'))
    throw new JsonApiError({ status: 400, detail: 'Send shop, email and password as strings, in JSON.' });
  const user = await User.findOne({ tenant: shop, email }).select('+passwordHash');
  const stored = user?.passwordHash ?? nobodysHash;
  const given = await hashPassword(password, stored.split(':')[0]);
  if (user && timingSafeEqual(Buffer.from(given), Buffer.from(stored))) return user;
  throw new JsonApiError({ status: 401, detail: 'The email or the password is wrong.' });
}

export const signIn: RequestHandler = (req, res, next) => {
  checkPassword(req)
    .then(issueToken)
    .then((token) => res.json({ token }), next);
};

async function findUser(req: Request): Promise<InstanceType<typeof User> | null> {
  const given = /^Bearer (\S+)$/i.exec(req.get('Authorization') ?? '')?.[1];
  const token = given ? await Token.findOne({ hash: hashToken(given) }) : null;
  return token && User.findById(token.user);
}

export const authenticate: RequestHandler = (req, res, next) => {
  findUser(req).then((user) => {
    if (user) {
      req.user = user;
      next();
    } else {
      res.set('WWW-Authenticate', 'Bearer');
      const detail = 'Get a token from POST /sign-in, and send it as "Authorization: Bearer <token>".';
      next(new JsonApiError({ status: 401, detail }));
    }
  }, next);
};
