// What the fuzzer starts from. Each of these succeeds on the fleet's data.
import { ids } from './fleet.js';

export interface Sample {
  method: string;
  path: string;
  query: [name: string, value: string][];
  body?: unknown;
}

function sample(line: string, body?: unknown): Sample {
  const [method, path, search] = line.split(/[ ?]/);
  return { method, path, query: [...new URLSearchParams(search)], body };
}

const of = (type: string) => (id: string) => ({ type, id });
const [driver, vehicle, depot, label] = ['drivers', 'vehicles', 'depots', 'labels'].map(of);
const [ada, bob, van] = [driver(ids.ada), driver(ids.bob), vehicle(ids.van)];
const vanPath = `/api/vehicles/${ids.van}`;
const atomic = (...operations: object[]) => ({ 'atomic:operations': operations });

const values = {
  state: 'driving',
  seats: 3,
  weight: 1.5,
  price: '10.50',
  odometer: '9007199254740993',
  insured: true,
  builtAt: '2020-01-02T03:04:05Z',
  photo: 'AQID',
  token: ids.note,
};
const nested = {
  colours: ['green'],
  grid: [[1], [2, 3]],
  extra: { a: { b: [1] } },
  costs: { tax: 2 },
  doors: { side: { open: false } },
  engine: { power: 2 },
  parts: [
    { _id: ids.part, name: 'tyre', sizes: [3] },
    { name: 'seat', fitter: ids.bob },
  ],
  events: [{ kind: 'Repair', cost: 2, at: '2021-01-01' }],
};
const relationships = {
  driver: { data: bob },
  depots: { data: [depot('2')] },
  labels: { data: [label('old'), label('red')] },
};
const newDriver = {
  type: 'drivers',
  attributes: { name: 'Cy', email: 'cy@fleet.test', password: 'y', address: { city: 'Rome', zip: 2 } },
  relationships: { mentor: { data: ada }, vehicles: { data: [van] } },
};
const newVehicle = (attributes: object) => ({
  type: 'vehicles',
  attributes: { plate: 'NEW', ...attributes },
});
const note = (id: string) => ({
  type: 'notes',
  id,
  attributes: { text: 'Hi' },
  relationships: { subject: { data: ada } },
});

export const validRequests: Sample[] = [
  sample(
    'GET /api/vehicles?include=driver.mentor,depots&fields[vehicles]=plate,driver,depots&sort=-builtAt,plate',
  ),
  sample(
    'GET /api/vehicles?filter[seats][gte]=1&filter[price][lt]=2&filter[colours][some]=red,blue&page[size]=1',
  ),
  sample(
    'GET /api/vehicles?filter[or][0][plate][regexp]=^v&filter[or][1][parts.name]=wheel&filter[not][insured]=true',
  ),
  sample(
    'GET /api/vehicles?filter[driver.name][contains]=a&filter[depots][all]=1,2&sort=driver.name,-depots.name',
  ),
  sample(
    'GET /api/vehicles?filter[costs.fuel][exists]=true&filter[builtAt][lt]=2020-01-01&sort=engine.power',
  ),
  sample(
    'GET /api/vehicles?withStats[sum]=price,seats&withStats[max]=builtAt&groupBy=state,builtAt:week&timeZone=Europe/Oslo&page[size]=0',
  ),
  sample(
    'GET /api/vehicles?withFacets=colours,driver,depots,parts.name&withStats[avg]=parts.sizes,odometer&filter[driver.name]=Ada',
  ),
  sample(
    `GET /api/drivers/${ids.ada}/vehicles?groupBy=labels,builtAt:hour&withStats[min]=costs.fuel&page[limit]=0`,
  ),
  sample('GET /api/vehicles?filter[older]=2020-01-01&filter[or][0][seating]=2&sort=-roomy&page[after]='),
  sample('GET /api/drivers?filter[vehicles.painted]=red&filter[vehicles.parts][match][name]=wheel'),
  sample('GET /api/vehicles?filter[parts][match][name][startsWith]=w&filter[parts][match][sizes][gt]=1'),
  sample('GET /api/labels?filter[search]=red+-"light+blue"&sort=-relevance,text&page[size]=1'),
  sample(`GET ${vanPath}/labels?filter[search]=red&filter[text][ne]=x`),
  sample('GET /api/depots?filter[position][near]=10,60.01,5000&sort=distance&page[after]=&page[size]=1'),
  sample('GET /api/vehicles?filter[not][depots.position][within]=170,-5,-170,5&groupBy=state'),
  sample('GET /api/vehicles?sort=plate&page[after]=&page[size]=1'),
  sample('GET /api/trucks?include=tows.labels&filter[axles][in]=2,3&page[offset]=0&page[limit]=5'),
  sample('GET /api/drivers?filter[vehicles.plate][startsWith]=v&sort=-vehicles.seats&page[number]=1'),
  sample('GET /api/depots?filter[name]=north&filter[id]=1,2&include=vehicles'),
  sample(`GET /api/notes?include=subject&filter[subject]=${ids.van}&sort=-id`),
  sample(`GET ${vanPath}?include=labels&fields[labels]=text`),
  sample(`GET ${vanPath}/depots?sort=-name&filter[name][ne]=x&page[size]=1`),
  sample(`GET /api/drivers/${ids.ada}/relationships/vehicles?page[size]=1`),
  sample(`GET /api/notes/${ids.note}/subject`),
  sample('GET /nest/vehicles?fields[target]=plate&sort=target.plate'),

  sample('POST /api/vehicles?include=driver', { data: { ...newVehicle(values), relationships }, meta: {} }),
  sample('POST /api/vehicles', { data: newVehicle(nested), jsonapi: { version: '1.1' } }),
  sample('POST /api/trucks', {
    data: { ...newVehicle({ axles: 2 }), type: 'trucks', relationships: { tows: { data: van } } },
  }),
  sample('POST /api/drivers', { data: newDriver }),
  sample('POST /api/depots', { data: { ...depot('3'), attributes: { name: 'East', position: [1, 2] } } }),
  sample('POST /api/labels', {
    data: { ...label('new'), attributes: { text: 'New', language: 'en', forms: ['a'], uses: null } },
  }),
  sample('POST /api/notes', { data: note(ids.note.replace(/7$/, '8')) }),
  sample(`PATCH ${vanPath}`, { data: { ...van, attributes: values, relationships } }),
  sample(`PATCH ${vanPath}`, { data: { ...van, attributes: nested } }),
  sample(`PATCH /api/drivers/${ids.bob}`, { data: { ...bob, attributes: newDriver.attributes } }),
  sample(`PATCH /api/notes/${ids.note}`, { data: note(ids.note) }),
  sample(`PUT ${vanPath}`, {
    data: { ...van, attributes: { plate: 'VAN', engine: nested.engine, parts: nested.parts } },
  }),
  sample('PUT /api/depots/9', { data: { ...depot('9'), attributes: { name: 'West' } } }),
  sample(`DELETE /api/drivers/${ids.bob}`),
  sample('DELETE /api/labels/red'),
  sample(`POST ${vanPath}/start`, { any: ['thing'] }),
  sample(`PATCH ${vanPath}/relationships/driver`, { data: bob }),
  sample(`POST ${vanPath}/relationships/labels`, { data: [label('old')] }),
  sample(`DELETE ${vanPath}/relationships/depots`, { data: [depot('1')] }),
  sample('PATCH /api/depots/1/relationships/vehicles', { data: [van] }),
  sample('GET /api/drivers/ADA@fleet.test/vehicles?findBy=email&page[size]=1'),
  sample('GET /api/vehicles/1.5?findBy=price&include=driver'),
  sample('GET /api/vehicles/1970-01-01/relationships/labels?findBy=builtAt'),
  sample('PATCH /api/vehicles/2?findBy=seats', { data: { type: 'vehicles', attributes: values } }),
  sample('PUT /api/drivers/1?findBy=address.zip', { data: { ...bob, attributes: { name: 'Bo' } } }),
  sample('POST /api/vehicles/VAN/start?findBy=plate', {}),
  sample('POST /api/vehicles/VAN/relationships/labels?findBy=plate', { data: [label('old')] }),
  sample('DELETE /api/drivers/Bob?findBy=name'),
  sample('GET /api/drivers/me/mentor'),
  sample('PATCH /api/drivers/me', { data: { type: 'drivers', attributes: { name: 'Bo' } } }),
  sample('DELETE /api/drivers/me'),
  sample('POST /api/vehicles/_bulk/create', {
    data: [newVehicle({}), newVehicle({ plate: 'TWO', seats: 1 })],
  }),
  sample('PATCH /api/depots/_bulk/update', {
    data: ['1', '2'].map((id) => ({ ...depot(id), attributes: { name: id } })),
  }),
  sample('PUT /api/labels/_bulk/upsert', {
    data: ['red', 'new'].map((id) => ({ ...label(id), attributes: { text: id } })),
  }),
  sample('POST /api/labels/_bulk/delete', { data: [label('old'), label('red')] }),

  sample(
    'POST /api/operations',
    atomic(
      { op: 'add', data: { ...newDriver, lid: 'd' } },
      { op: 'update', ref: { ...van, relationship: 'driver' }, data: { type: 'drivers', lid: 'd' } },
      { op: 'update', href: `/vehicles/${ids.van}`, data: { ...van, attributes: { seats: 4 } } },
      { op: 'remove', ref: label('old') },
    ),
  ),
  sample(
    'POST /api/operations',
    atomic(
      {
        op: 'find_or_create',
        find_by: ['text'],
        data: { ...label('new'), lid: 'l', attributes: { text: 'New' } },
      },
      { op: 'create_or_update', find_by: 'id', data: { ...depot('1'), attributes: { name: 'Up' } } },
      { op: 'add', href: `${vanPath}/relationships/labels`, data: [{ type: 'labels', lid: 'l' }] },
    ),
  ),
  sample(
    'POST /api/operations',
    atomic(
      { op: 'remove', ref: { ...van, relationship: 'depots' }, data: [depot('2')] },
      {
        op: 'create_or_update',
        find_by: { attributes: { plate: 'VAN', price: '1.5' }, relationships: { driver: { data: ada } } },
        params: { include: ['driver', 'labels'], fields: { drivers: 'name,email' } },
        data: { type: 'vehicles', attributes: { seats: 5 } },
      },
    ),
  ),
  sample(
    'POST /api/operations',
    atomic(
      { op: 'increment', ref: van, by: { seats: 1, weight: 0.5, price: '-0.25', odometer: '2' } },
      {
        op: 'increment',
        href: vanPath,
        by: { 'engine.power': -1, 'costs.fuel': 2 },
        params: { include: 'driver' },
      },
    ),
  ),
  sample(
    'POST /api/operations',
    atomic(
      { op: 'add_item', ref: van, path: 'parts', value: { name: 'seat', sizes: [1], fitter: ids.bob } },
      { op: 'update_item', ref: van, path: 'parts', item: ids.part, value: { name: 'tyre', sizes: [3] } },
      { op: 'remove_item', ref: van, path: 'parts', item: ids.part },
    ),
  ),
  sample(
    'POST /api/operations',
    atomic(
      { op: 'add_item', ref: van, path: 'events', value: { kind: 'Repair', cost: 2 } },
      { op: 'add_item', ref: van, path: 'grid', value: [3] },
      { op: 'remove_item', ref: van, path: 'colours', value: 'red' },
    ),
  ),
  sample(
    'POST /nest/operations',
    atomic(
      {
        op: 'add',
        ref: { type: 'drivers', tmpId: 1 },
        data: { type: 'drivers', attributes: { name: 'Di' } },
      },
      {
        op: 'add',
        ref: { type: 'vehicles' },
        data: { ...newVehicle({}), relationships: { driver: driver('1') } },
      },
    ),
  ),
];
