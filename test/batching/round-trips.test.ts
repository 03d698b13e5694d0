import { expect } from 'chai';
import { jsonapi } from 'mongoose-jsonapi-router';
import { recordCommands } from '../support/commands.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { shopModels } from './shop.js';

const times = <T>(length: number, item: (index: number) => T) => Array.from({ length }, (_, n) => item(n));

describe('the commands that 100 writes send', () => {
  const connection = useDatabase();
  const { Tag, Maker, Product } = shopModels(connection);
  let api: Awaited<ReturnType<typeof serve>>;
  let tags: { type: string; id: string }[];

  before(async () => {
    api = await serve(jsonapi([Tag, Maker, Product]));
    // The first batch also finds out what the server supports, and what options the collections have.
    const find = (text: string) => ({ op: 'find_or_create', find_by: ['text'], data: tag(text) });
    await api.operations([find('first'), find('second')]).expect(200);
  });
  beforeEach(async () => {
    const stored = await Tag.insertMany(times(100, (n) => ({ text: `old-${n}` })));
    tags = stored.map(({ id }) => ({ type: 'tags', id }));
  });

  const tag = (text: string) => ({ type: 'tags', attributes: { text } });
  const product = (n: number, more = {}) => ({
    type: 'products',
    attributes: { title: `product-${n}` },
    relationships: { tags: { data: [tags[n]] }, ...more },
  });

  /** The names of the commands, without the commit. */
  async function sent(request: () => ReturnType<typeof api.get>) {
    const { result, commands } = await recordCommands(connection, request);
    expect(result.ok, result.text).to.equal(true);
    expect(commands.at(-1)!.name).to.equal('commitTransaction');
    return commands.slice(0, -1).map(({ name, collection }) => `${name} ${collection}`);
  }

  it('are one link check and one insert for adds with links', async () => {
    const commands = await sent(() => api.operations(times(100, (n) => ({ op: 'add', data: product(n) }))));

    expect(commands).to.deep.equal(['find tags', 'insert products']);
    expect(await Product.distinct('tags')).to.have.length(100);
  });

  it('are one insert a collection for adds that link by lid', async () => {
    const operations = times(50, (n) => [
      { op: 'add', data: { type: 'makers', lid: `m${n}`, attributes: { name: 'maker' } } },
      { op: 'add', data: product(n, { maker: { data: { type: 'makers', lid: `m${n}` } } }) },
    ]).flat();

    const commands = await sent(() => api.operations(operations));

    expect(commands).to.deep.equal(['find tags', 'insert makers', 'insert products']);
    expect(await Maker.countDocuments({ _id: { $in: await Product.distinct('maker') } })).to.equal(50);
  });

  it('are one find and one update for updates', async () => {
    const operations = tags.map((each) => ({ op: 'update', data: { ...each, attributes: { weight: 5 } } }));

    expect(await sent(() => api.operations(operations))).to.deep.equal(['find tags', 'update tags']);
    expect(await Tag.countDocuments({ weight: 5 })).to.equal(100);
  });

  it('are two finds and one update for relationship operations', async () => {
    const products = await Product.insertMany(times(100, () => ({ title: 'product' })));
    const operations = products.map(({ id }, n) => ({
      op: 'add',
      ref: { type: 'products', id, relationship: 'tags' },
      data: [tags[n]],
    }));

    const commands = await sent(() => api.operations(operations));

    expect(commands).to.deep.equal(['find products', 'find tags', 'update products']);
    expect(await Product.distinct('tags')).to.have.length(100);
  });

  it('are one find, the locks and one insert for find_or_create', async () => {
    const operations = times(100, (n) => ({
      op: 'find_or_create',
      find_by: ['text'],
      data: tag(n % 2 ? `old-${n}` : `new-${n}`),
    }));

    const commands = await sent(() => api.operations(operations));

    expect(commands.filter((each) => !each.includes('jsonapi_'))).to.deep.equal(['find tags', 'insert tags']);
    expect(commands).to.have.length.of.at.most(4);
    expect(await Tag.countDocuments()).to.equal(150);
  });

  it('are as few on the bulk routes, where an include adds one', async () => {
    const changes = (weight: number) => ({ data: tags.map((each) => ({ ...each, attributes: { weight } })) });

    const create = await sent(() =>
      api.post('/products/_bulk/create?include=tags', { data: times(100, product) }),
    );
    const update = await sent(() => api.patch('/tags/_bulk/update', changes(5)));
    const upsert = await sent(() => api.put('/tags/_bulk/upsert', changes(6)));

    expect(create).to.deep.equal(['find tags', 'insert products', 'find tags']);
    expect(update).to.deep.equal(['find tags', 'update tags']);
    expect(upsert.filter((each) => each.endsWith(' tags'))).to.deep.equal(['find tags', 'update tags']);
    expect(await Product.countDocuments()).to.equal(100);
    expect(await Tag.countDocuments({ weight: 6 })).to.equal(100);
  });

  const addTags = times(100, (n) => ({ op: 'add', data: tag(`${n}`) }));

  it('are as few when the router has a hook', async () => {
    const hooked = await serve(jsonapi([Tag], { hooks: { before: () => {} } }));
    await hooked.operations([{ op: 'add', data: tag('first') }]).expect(200);

    expect(await sent(() => hooked.operations(addTags))).to.deep.equal(['insert tags']);
    expect(await Tag.countDocuments()).to.equal(201);
  });

  it('are one each with `batching: false`', async () => {
    const unbatched = await serve(jsonapi([Tag], { defaults: { batching: false } }));
    await unbatched.operations([{ op: 'add', data: tag('first') }]).expect(200);

    expect(await sent(() => unbatched.operations(addTags))).to.deep.equal(times(100, () => 'insert tags'));
    expect(await Tag.countDocuments()).to.equal(201);
  });
});
