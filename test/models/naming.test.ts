import { expect } from 'chai';
import mongoose from 'mongoose';
import { resource } from '../../lib/index.js';
import { expectError } from '../support/expect-error.js';
import { dataOf, link, recordsOf, useWorkbench } from './workbench.js';

const { ObjectId } = mongoose.Schema.Types;

describe('names', () => {
  const bench = useWorkbench();

  async function typeAt(api, path: string, type: string) {
    const { links, ...data } = dataOf(await api.post(`/${path}`, { data: { type } }), 201);
    expect(links.self).to.equal(`${api.url}/${path}/${data.id}`);
    return data.type;
  }

  it('makes the type and path of the plural of the model name, in kebab case', async () => {
    const plurals = {
      BlogPost: 'blog-posts',
      Person: 'people',
      APIKey: 'api-keys',
      user_category: 'user-categories',
      Users: 'users',
    };
    for (const name of Object.keys(plurals))
      bench.model(name, new mongoose.Schema({}, { collection: 'all' }));
    const api = await bench.serve(bench.connection.models);

    for (const plural of Object.values(plurals)) expect(await typeAt(api, plural, plural)).to.equal(plural);
  });

  it('takes a type from a record key or an option, and a path from an option', async () => {
    const [A, B, C] = ['A', 'B', 'Cat'].map((name) =>
      bench.model(name, new mongoose.Schema({}, { collection: 'all' })),
    );
    const api = await bench.serve({
      customer: A,
      B: resource(B, { type: 'bees' }),
      Cat: resource(C, { path: 'pets/felines' }),
    });

    expect(await typeAt(api, 'customer', 'customer')).to.equal('customer');
    expect(await typeAt(api, 'bees', 'bees')).to.equal('bees');
    expect(await typeAt(api, 'pets/felines', 'cats')).to.equal('cats');
  });

  const styles = [
    ['kebab', 'blog-posts', 'home-address', 'next-post'],
    ['camel', 'blogPosts', 'homeAddress', 'nextPost'],
    ['snake', 'blog_posts', 'home_address', 'next_post'],
    ['preserve', 'BlogPosts', 'homeAddress', 'next_post'],
    [(name: string) => name.toUpperCase(), 'BLOGPOST', 'HOMEADDRESS', 'NEXT_POST'],
  ] as const;

  for (const [style, type, address, next] of styles) {
    const title = typeof style === 'string' ? style : 'a function';

    it(`names types, paths and fields by ${title}, and leaves the keys inside a value alone`, async () => {
      const Post = bench.model('BlogPost', {
        homeAddress: { zipCode: Number },
        next_post: { type: ObjectId, ref: 'BlogPost' },
      });
      const api = await bench.serve([Post], { naming: { types: style, paths: style, fields: style } });
      const posts = recordsOf(api, Post, type);
      const { id } = await posts.create({ [address]: { zipCode: 1 } });

      await api.patch(`/${type}/${id}/relationships/${next}`, { data: link(type, id) }).expect(200);

      const [data] = await posts.list(
        `?filter[${next}.${address}.zipCode]=1&sort=${address}.zipCode&include=${next}`,
      );
      expect(data).to.deep.include({ type, attributes: { [address]: { zipCode: 1 } } });
      expect(data.relationships[next].data).to.deep.equal(link(type, id));
      expect(await posts.stored()).to.include.keys('homeAddress', 'next_post');
      expectError(await posts.post({ [address]: { zipCode: 'x' } }), 422, {
        pointer: `/data/attributes/${address}/zipCode`,
      });
    });
  }

  it('styles types apart from paths', async () => {
    const api = await bench.serve([bench.model('BlogPost', {})], { naming: { types: 'camel' } });

    expect(await typeAt(api, 'blog-posts', 'blogPosts')).to.equal('blogPosts');
  });

  it('renames the paths type and id after the model, and drops a leading underscore', async () => {
    const Vehicle = bench.model('Vehicle', {
      type: { type: String },
      id: Number,
      _rank: Number,
      _creator: { type: ObjectId, ref: 'Vehicle' },
    });
    const vehicles = recordsOf(await bench.serve(), Vehicle, 'vehicles');
    const attributes = { vehicleType: 'van', vehicleId: 7, rank: 1 };
    const { id } = await vehicles.create(attributes);

    const data = await vehicles.update(
      id,
      {},
      { relationships: { creator: { data: link('vehicles', id) } } },
    );

    const { _id, _creator, ...stored } = await vehicles.stored();
    expect(data).to.deep.include({ type: 'vehicles', id: String(_id), attributes });
    expect(stored).to.include({ type: 'van', id: 7, _rank: 1 });
    expect(_creator).to.deep.equal(_id);
    expect(await vehicles.list(`?filter[vehicleId]=7&filter[id]=${id}&sort=vehicleType`)).to.have.length(1);
  });
});
