// A small company whose ids are names, so that an expected list reads as a sentence.
import mongoose, { type Connection } from 'mongoose';
import { store } from './lists.js';

const { Schema } = mongoose;
const reference = (ref: string) => ({ type: String, ref });

/** Its types are `users`, `roles`, `teams` and `badges`. A find hook hides the role `old`. */
export function staffModels(connection: Connection) {
  const user = new Schema({
    _id: String,
    name: String,
    age: Number,
    password: { type: String, select: false },
    address: { city: String, country: String },
    team: reference('Team'),
    manager: reference('User'),
    roles: [reference('Role')],
  });
  user.virtual('reports', { ref: 'User', localField: '_id', foreignField: 'manager' });
  user.virtual('badge', {
    ref: 'Badge',
    localField: '_id',
    foreignField: 'holder',
    justOne: true,
    options: { sort: { issued: -1 } },
  });

  const role = new Schema({
    _id: String,
    name: String,
    key: Number,
    retired: Boolean,
    token: { type: String, select: false },
  });
  role.virtual('users', { ref: 'User', localField: '_id', foreignField: 'roles' });
  role.pre('find', function () {
    this.where({ retired: { $ne: true } });
  });

  const team = new Schema({ _id: String, name: String, floor: Number, lead: reference('User') });
  team.virtual('members', { ref: 'User', localField: '_id', foreignField: 'team' });

  const badge = new Schema({ _id: String, colour: String, issued: Number, holder: reference('User') });

  return {
    User: connection.model('User', user),
    Role: connection.model('Role', role),
    Team: connection.model('Team', team),
    Badge: connection.model('Badge', badge),
  };
}

export async function storeStaff({ User, Role, Team, Badge }: ReturnType<typeof staffModels>): Promise<void> {
  const oslo = { city: 'Oslo', country: 'NO' };
  const lima = { city: 'Lima', country: 'PE' };
  await store(User, [
    { _id: 'dan', name: 'Bo', age: null, team: 'gone', manager: 'bob', roles: ['old'] },
    { _id: 'bob', name: 'Bo', age: 30, address: lima, team: 'web', manager: 'ann', roles: ['test'] },
    { _id: 'eve', name: 'Eve', roles: [] },
    { _id: 'ann', name: 'Ann', age: 40, address: oslo, team: 'web', roles: ['test', 'admin'], password: 'x' },
    { _id: 'cat', name: 'Bo', age: 30, address: oslo, team: 'ops', manager: 'ann', roles: ['edit', 'old'] },
  ]);
  await store(Role, [
    { _id: 'admin', name: 'admin', key: 3, token: 'x' },
    { _id: 'edit', name: 'editor', key: 2 },
    { _id: 'test', name: 'test', key: 1 },
    { _id: 'old', name: 'old', key: 9, retired: true },
  ]);
  await store(Team, [
    { _id: 'web', name: 'Web', floor: 1, lead: 'ann' },
    { _id: 'ops', name: 'Operations', floor: 2, lead: 'cat' },
    { _id: 'new', name: 'New' },
  ]);
  await store(Badge, [
    { _id: 'a1', colour: 'red', issued: 1, holder: 'ann' },
    { _id: 'a2', colour: 'blue', issued: 2, holder: 'ann' },
    { _id: 'b1', colour: 'red', issued: 1, holder: 'bob' },
  ]);
}
