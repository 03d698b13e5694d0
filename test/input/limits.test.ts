import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import type { Response } from 'supertest';
import { useDatabase } from '../support/database.js';
import { expectError } from '../support/expect-error.js';
import { mediaType } from '../support/serve.js';
import { useCappedProcess } from './capped-process.js';
import { itemId, itemModel, storeItems } from './item-model.js';

const MiB = 2 ** 20;
const times = <T>(length: number, item: (index: number) => T) => Array.from({ length }, (_, n) => item(n));
const item = (attributes: object, id?: string) => ({ type: 'items', id, attributes });

function expectOverLimit(response: Response, status: number, limit: string, max: number, expected: object) {
  const error = expectError(response, status, { code: 'limit_exceeded', ...expected });
  expect(error.detail).to.include(`limits.${limit}`).and.include(max);
  expect(error.meta).to.include({ limit, max });
}

describe('the default limits, in a process with 256 MB of heap', function () {
  this.timeout(120_000);
  const connection = useDatabase({ monitorCommands: false });
  const Item = itemModel(connection);
  const api = useCappedProcess(connection);

  describe('bodyBytes', () => {
    const tooLarge = { code: 'body_too_large' };
    const bodyOf = (bytes: number) => {
      const overhead = JSON.stringify({ data: item({ text: '' }) }).length;
      // Letters of two bytes each, so that counting characters would not do.
      return JSON.stringify({ data: item({ text: 'é'.repeat(100) + 'a'.repeat(bytes - overhead - 200) }) });
    };

    it('takes 5 MiB, and refuses one byte more', async () => {
      await api.post('/items', bodyOf(5 * MiB)).expect(201);

      expectOverLimit(await api.post('/items', bodyOf(5 * MiB + 1)), 413, 'bodyBytes', 5 * MiB, tooLarge);
      expect(await Item.countDocuments()).to.equal(1);
    });

    it('counts the bytes after decompression, and stops there', async () => {
      const post = (body: Buffer) => api.post('/items', body).set('Content-Encoding', 'gzip');
      const gigabyte = Buffer.concat(Array(1024).fill(gzipSync(' '.repeat(MiB))));

      await post(gzipSync(bodyOf(5 * MiB))).expect(201);

      expectOverLimit(await post(gzipSync(bodyOf(5 * MiB + 1))), 413, 'bodyBytes', 5 * MiB, tooLarge);
      expectOverLimit(await post(gigabyte), 413, 'bodyBytes', 5 * MiB, tooLarge);
      expect(await Item.countDocuments()).to.equal(1);
    });

    const unfinished: Record<string, [object, string]> = {
      'a length that is announced': [{ 'Content-Length': 5 * MiB + 1 }, '{'],
      'chunks that pass it': [{}, ' '.repeat(5 * MiB + 1)],
    };
    for (const [form, [headers, start]] of Object.entries(unfinished)) {
      it(`refuses ${form} without waiting for the end of the body`, async () => {
        const options = { method: 'POST', headers: { 'Content-Type': mediaType, ...headers } };
        const outgoing = request(`${api.url}/items`, options);
        outgoing.write(start);
        const [response] = await once(outgoing, 'response');
        const body = await json(response);
        outgoing.destroy();

        expect(response.statusCode).to.equal(413);
        expect(body).to.have.nested.property('errors[0].meta.limit', 'bodyBytes');
      });
    }

    for (const [type, status] of Object.entries({ [mediaType]: 413, 'text/plain': 415 })) {
      it(`lets a client without keep-alive finish sending after its ${status}`, async () => {
        const { hostname: host, port } = new URL(api.url);
        const socket = connect({ host, port: Number(port), allowHalfOpen: true });
        const headers = `Host: ${host}\r\nConnection: close\r\nContent-Type: ${type}\r\nContent-Length: ${8 * MiB}`;
        socket.write(`POST /items HTTP/1.1\r\n${headers}\r\n\r\n`);
        const [answer] = await once(socket, 'data');

        // Rejects on EPIPE or ECONNRESET.
        await once(socket.end(' '.repeat(8 * MiB)).resume(), 'close');

        expect(String(answer)).to.include(`HTTP/1.1 ${status} `);
        expect(await Item.countDocuments()).to.equal(0);
      });
    }
  });

  it('takes 1,000 operations that fill the body, and refuses 1,001', async () => {
    const adds = (count: number) =>
      times(count, () => ({ op: 'add', data: item({ text: 'a'.repeat(5000) }) }));

    await api.operations(adds(1000)).expect(200);

    const expected = { code: 'too_many_operations', pointer: '/atomic:operations' };
    expectOverLimit(await api.operations(adds(1001)), 413, 'operations', 1000, expected);
    expect(await Item.countDocuments()).to.equal(1000);
  });

  it('takes 1,000 bulk items, and refuses 1,001', async () => {
    const create = (count: number) => api.post('/items/_bulk/create', { data: times(count, () => item({})) });

    await create(1000).expect(201);

    expectOverLimit(await create(1001), 413, 'operations', 1000, {
      code: 'too_many_operations',
      pointer: '/data',
    });
    expect(await Item.countDocuments()).to.equal(1000);
  });

  for (const [open, close] of [
    ['[', ']'],
    ['{"a":', '}'],
  ]) {
    it(`takes ${open}…${close} nested 64 deep, and refuses 65`, async () => {
      // The document, its data and the attributes are three levels.
      const value = (depth: number) => `${open.repeat(depth - 3)}1${close.repeat(depth - 3)}`;
      const post = (depth: number) =>
        api.post('/items', `{"data":{"type":"items","attributes":{"data":${value(depth)}}}}`);

      await post(64).expect(201);

      expectOverLimit(await post(65), 400, 'jsonDepth', 64, {});
      expectOverLimit(await post(800_000), 400, 'jsonDepth', 64, {});
      expect((await Item.find().lean()).map(({ data }) => JSON.stringify(data))).to.deep.equal([value(64)]);
    });
  }

  const steps = ['left', 'right', 'links'];
  const paths = times(81, (n) => [1, 3, 9, 27].map((unit) => steps[Math.floor(n / unit) % 3]).join('.'));
  const left = (count: number) => times(count, () => 'left').join('.');
  const queries: [what: string, limit: string, max: number, query: (count: number) => string][] = [
    [
      'filter conditions',
      'filterConditions',
      100,
      (count) => times(count, (n) => `filter[or][${n}][rank]=${n}`).join('&'),
    ],
    [
      'characters of a pattern',
      'regexpLength',
      256,
      (count) => `filter[text][regexp]=${'a?'.repeat(127)}a?${'a'.repeat(count - 256)}`,
    ],
    ['values in a comma list', 'listValues', 1000, (count) => `filter[rank][in]=${times(count, (n) => n)}`],
    ['levels of an include', 'includeDepth', 4, (count) => `include=${left(count)}`],
    ['relationships on the path of a filter', 'includeDepth', 4, (count) => `filter[${left(count)}.rank]=0`],
    ['relationships on the path of a sort', 'includeDepth', 4, (count) => `sort=${left(count)}.rank`],
    ['paths of an include', 'includePaths', 30, (count) => `include=${paths.slice(0, count)}`],
  ];
  for (const [what, limit, max, query] of queries) {
    it(`takes ${max} ${what}, and refuses one more`, async () => {
      const id = itemId(0);
      await Item.create({ _id: id, text: 'a', rank: 0, left: id, right: id, links: [id] });

      const under = await api.get(`/items?${query(max)}`).expect(200);
      const over = await api.get(`/items?${query(max + 1)}`);

      expect(under.body.data).to.have.length(1);
      const parameter = [...new URLSearchParams(query(max + 1)).keys()].at(-1);
      expectOverLimit(over, 400, limit, max, { parameter });
    });
  }

  it('includes 10,000 resources, and refuses 10,001', async () => {
    await storeItems(connection, 10_001);
    await Item.updateMany({}, { text: 'a'.repeat(500) });
    const { insertedId } = await Item.collection.insertOne({
      links: await Item.distinct('_id', { rank: { $lt: 10_000 } }),
      left: (await Item.findOne({ rank: 10_000 }))!._id,
    });

    const under = await api.get(`/items/${insertedId}?include=links`).expect(200);
    const over = await api.get(`/items/${insertedId}?include=links,left`);

    expect(under.body.included).to.have.length(10_000);
    expectOverLimit(over, 400, 'included', 10_000, { parameter: 'include' });
  });

  it('holds 250,000 related ids for a filter, and leaves more to a pipeline', async () => {
    await storeItems(connection, 250_001);
    await Item.updateOne({ _id: itemId(0) }, { left: itemId(249_999) });

    const under = await api.get('/items?filter[left.rank][lt]=250000').expect(200);
    const over = await api.get('/items?filter[left.rank][lte]=250000').expect(200);

    expect(under.body.data.map(({ id }) => id)).to.deep.equal([itemId(0)]);
    expect(over.body.data).to.deep.equal(under.body.data);
    await Item.collection.drop();
  });

  it('gives up on a write that outlasts timeoutMs, and keeps nothing of it', async () => {
    const response = await api.post('/impatient/items', { data: item({}) }).set('X-Delay', '1600');

    const error = expectError(response, 503, { code: 'timeout' });
    expect(error.detail).to.include('limits.timeoutMs');
    expect(await Item.find()).to.have.length(0);
  });

  describe("MongoDB's 16 MB for a document", () => {
    const id = itemId(0);
    const grown = (bytes: number) => item({ note: 'a'.repeat(bytes) }, id);
    const writes: Record<string, (bytes: number) => Promise<Response>> = {
      'a PATCH': (bytes) => api.patch(`/items/${id}`, { data: grown(bytes) }),
      'a batch of operations': (bytes) =>
        api.operations([
          { op: 'add', data: item({}) },
          { op: 'update', data: grown(bytes) },
        ]),
    };
    for (const [write, send] of Object.entries(writes)) {
      it(`is reached by ${write}, and passing it is a 413`, async () => {
        await Item.create({ _id: id, text: 'a'.repeat(13 * MiB) });

        expectError(await send(3 * MiB + 100_000), 413, { code: 'document_too_large' });
        expect(await Item.countDocuments({ note: null })).to.equal(1);

        expect((await send(3 * MiB - 1000)).status).to.equal(200);
        expect(await Item.countDocuments({ note: { $ne: null } })).to.equal(1);
      });
    }
  });
});
