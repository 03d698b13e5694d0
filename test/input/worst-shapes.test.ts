import { expect } from 'chai';
import type { Response } from 'supertest';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { snapshot } from '../support/snapshot.js';
import { useCappedProcess } from './capped-process.js';
import { itemId, itemModel, storeItems } from './item-model.js';

type Entry = (index: number) => string;

const valuesIn = (json: string) => 1 + (json.match(/,|\[(?!\])|\{(?!\})/g)?.length ?? 0);

/** Replaces the `…` of a template with as many entries as fit in 5 MiB, and in the given number of values. */
function filled(template: string, entry: Entry, values = Infinity): string {
  const most = (values - valuesIn(template) + 1) / valuesIn(entry(0));
  const entries: string[] = [];
  for (let room = 5 * 2 ** 20 - template.length; ;) {
    const next = entry(entries.length);
    room -= next.length + 1;
    if (room < 0 || entries.length + 1 > most) return template.replace('…', () => entries.join());
    entries.push(next);
  }
}

const resource = (members: string) => `{"data":{"type":"items",${members}}}`;
const attributes = (members: string) => resource(`"attributes":{${members}}`);
const operation = (members: string) => `{"atomic:operations":[{"data":{"type":"items"},${members}}]}`;
const member: Entry = (n) => `"${n.toString(36)}":0`;
const identifier: Entry = (n) => `{"type":"items","id":"${itemId(n)}"}`;

describe('a body of very many small values, in a process with 256 MB of heap', function () {
  this.timeout(120_000);
  const connection = useDatabase({ monitorCommands: false });
  const Item = itemModel(connection);
  const api = useCappedProcess(connection);
  const jsonValues = 250_000;

  function expectOverLimit(response: Response, status: number, code: string, limit: string) {
    expect(expectError(response, status, { code }).detail).to.include(`limits.${limit}`);
  }

  const valid: Record<string, [string, Entry]> = {
    'empty objects in a Mixed value': [attributes('"data":[…]'), () => '{}'],
    'nested arrays in a Mixed value': [attributes('"data":[…]'), () => '[[[[[[]]]]]]'],
    'members of a Mixed value': [attributes('"data":{…}'), member],
    numbers: [attributes('"numbers":[…]'), () => '0'],
    strings: [attributes('"words":[…]'), () => '"abcdef"'],
    'members that JSON:API does not define': [resource('…'), (n) => `"x${n}":0`],
  };
  for (const [shape, [template, entry]] of Object.entries(valid)) {
    it(`is taken up to 250,000 ${shape}, and 5 MiB of them are refused`, async () => {
      await api.post('/items', filled(template, entry, jsonValues)).expect(201);

      expectOverLimit(await api.post('/items', filled(template, entry)), 413, 'body_too_large', 'jsonValues');
      expect(await Item.countDocuments()).to.equal(1);
    });
  }

  it('is refused at 250,001 values', async () => {
    const response = await api.post(
      '/items',
      filled(attributes('"numbers":[…]'), () => '0', jsonValues + 1),
    );

    expectOverLimit(response, 413, 'body_too_large', 'jsonValues');
    expect(await Item.countDocuments()).to.equal(0);
  });

  const parts: Record<string, (count: number, prefix: string) => object> = {
    subdocuments: (length, prefix) => ({ parts: Array.from({ length }, (_, n) => ({ name: prefix + n })) }),
    'entries of a map': (length, prefix) => ({
      labels: Object.fromEntries(Array.from({ length }, (_, n) => [prefix + n, n])),
    }),
  };
  for (const [shape, valuesOf] of Object.entries(parts)) {
    const data = (count: number, id?: string, prefix = 'old') => ({
      type: 'items',
      id,
      attributes: valuesOf(count, prefix),
    });

    it(`is taken up to 20,000 ${shape}, on create and on update`, async () => {
      const { id } = (await api.post('/items', { data: data(20_000) }).expect(201)).body.data;
      await api.patch(`/items/${id}`, { data: data(20_000, id, 'new') }).expect(200);

      const [path] = Object.keys(valuesOf(0, ''));
      const stored = await Item.find().lean();
      expect(stored.map((each) => JSON.stringify(each[path]).match(/"new\d+"/g)?.length)).to.deep.equal([
        20_000,
      ]);
    });

    it(`is refused at 20,001 ${shape}, in one resource or in several`, async () => {
      const { id } = await Item.create({});
      const before = await snapshot(connection);

      for (const response of [
        await api.post('/items', { data: data(20_001) }),
        await api.patch(`/items/${id}`, { data: data(20_001, id) }),
        await api.post('/items/_bulk/create', { data: [data(1), data(20_000)] }),
      ]) {
        expectOverLimit(response, 400, 'limit_exceeded', 'subdocuments');
      }
      expect(await snapshot(connection)).to.deep.equal(before);
    });
  }

  const invalid: Record<string, [string, string, Entry]> = {
    'values of the wrong type': ['/items', attributes('"numbers":[…]'), () => '{}'],
    'numbers that a double cannot hold': ['/items', attributes('"data":[…]'), () => '1e400'],
    'unknown attributes': ['/items', attributes('…'), member],
    'values before a syntax error': ['/items', attributes('"data":[…,]'), () => '0'],
    'links to nothing': ['/items', resource('"relationships":{"links":{"data":[…]}}'), identifier],
    'empty bulk items': ['/items/_bulk/create', '{"data":[…]}', () => '{}'],
    'empty operations': ['/operations', '{"atomic:operations":[…]}', () => '{}'],
    'include paths': ['/operations', operation('"op":"add","params":{"include":[…]}'), (n) => `"${n}"`],
    'names in find_by': ['/operations', operation('"op":"find_or_create","find_by":[…]'), () => '"text"'],
  };
  for (const [shape, [path, template, entry]] of Object.entries(invalid)) {
    it(`gets a short refusal as ${shape}`, async () => {
      const response = await api.post(path, filled(template, entry, jsonValues));

      expect(response.status).to.be.within(400, 422);
      expectError(response, response.status);
      expect(response.text.length).to.be.below(500_000);
      expect(await Item.countDocuments()).to.equal(0);
    });
  }

  it('adds, reorders and removes the 83,000 links that fit', async () => {
    const count = 83_000;
    await storeItems(connection, count);
    const data = Array.from({ length: count }, (_, n) => ({ type: 'items', id: itemId(n) }));
    const path = `/items/${itemId(0)}/relationships/links`;
    const stored = async () => (await Item.findById(itemId(0)).lean())!.links.join();

    await api.post(path, { data }).expect(200);
    expect((await stored()) === data.map(({ id }) => id).join()).to.equal(true);

    await api.patch(path, { data: data.reverse() }).expect(200);
    expect((await stored()) === data.map(({ id }) => id).join()).to.equal(true);

    await api.delete(path, { data: data.slice(1) }).expect(200);
    expect(await stored()).to.equal(data[0].id);
    await Item.collection.drop();
  });
});
