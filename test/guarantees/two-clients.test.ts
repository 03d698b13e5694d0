import { expect } from 'chai';
import mongoose from 'mongoose';
import { jsonapi, resource } from '../../lib/index.js';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { serve } from '../support/serve.js';
import { snapshot } from '../support/snapshot.js';

const { Schema } = mongoose;
const person = { type: 'people', attributes: { name: 'Ada' } };
const add = (data: object) => ({ op: 'add', data });
const postBy = (author: object) => ({
  type: 'posts',
  relationships: { author: { data: { type: 'people', ...author } } },
});

describe('models on two clients', () => {
  const [first, second] = [useDatabase(), useDatabase()];
  const Person = first.model('Person', new Schema({ name: String }));
  const Post = second.model('Post', new Schema({ author: { type: Schema.Types.ObjectId, ref: Person } }));
  const both = () => Promise.all([snapshot(first), snapshot(second)]);

  for (const asyncLocal of [false, true]) {
    describe(`with transactionAsyncLocalStorage ${asyncLocal ? 'on' : 'off'}`, () => {
      before(() => mongoose.set('transactionAsyncLocalStorage', asyncLocal));
      after(() => mongoose.set('transactionAsyncLocalStorage', false));

      it('link to and include each other, in a transaction too', async () => {
        const api = await serve(jsonapi([Person, Post]));
        const { id } = (await api.operations([add(person)]).expect(200)).body['atomic:results'][0].data;

        await api.post('/posts', { data: postBy({ id }) }).expect(201);
        const { body } = await api
          .operations([{ ...add(postBy({ id })), params: { include: 'author' } }])
          .expect(200);
        const list = await api.get('/posts?include=author&filter[author.name]=Ada').expect(200);

        expect(body['atomic:results'][0].included[0]).to.include({ type: 'people', id });
        expect([list.body.data.length, list.body.included.length]).to.deep.equal([2, 1]);
        expect(await Post.countDocuments({ author: id })).to.equal(2);
      });

      it('cannot be written by one request', async () => {
        const api = await serve(jsonapi([Person, Post]));

        const response = await api.operations([add({ ...person, lid: 'ada' }), add(postBy({ lid: 'ada' }))]);

        expectError(response, 400, { code: 'several_clients', pointer: '/atomic:operations/1' });
        expect(await both()).to.deep.equal([{}, {}]);
      });

      for (const onDelete of ['unlink', 'cascade', 'restrict'] as const) {
        it(`keep both sides when onDelete: ${onDelete} reaches the other client`, async () => {
          const api = await serve(jsonapi([Person, resource(Post, { onDelete })]));
          const { id } = await Person.create({});
          await Post.create({ author: id });
          const before = await both();

          const response = await api.delete(`/people/${id}`);

          if (onDelete === 'restrict') expectError(response, 409, { code: 'delete_restricted' });
          else expectError(response, 400, { code: 'several_clients' });
          expect(await both()).to.deep.equal(before);
        });
      }
    });
  }
});

describe('models in two databases of one client', () => {
  const connection = useDatabase();

  it('share a transaction', async () => {
    const other = connection.useDb(`${connection.name}-other`);
    const Person = connection.model('Person', new Schema({ name: String }));
    const Post = other.model('Post', new Schema({ author: { type: Schema.Types.ObjectId, ref: Person } }));
    const api = await serve(jsonapi([Person, Post]));
    const operations = [add({ ...person, lid: 'ada' }), add(postBy({ lid: 'ada' }))];
    const counts = async () => [await Person.countDocuments(), await Post.countDocuments()];

    try {
      const refused = await api.operations([...operations, add(postBy({ id: 'f'.repeat(24) }))]);
      expectError(refused, 404, { code: 'related_not_found' });
      expect(await counts()).to.deep.equal([0, 0]);

      await api.operations(operations).expect(200);
      expect(await counts()).to.deep.equal([1, 1]);
    } finally {
      await other.dropDatabase();
    }
  });
});
