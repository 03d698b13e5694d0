// The application that is fuzzed: each kind of path, relationship, index and rule that the router knows.
import express from 'express';
import Joi from 'joi';
import mongoose, { type Connection } from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';

const { Schema, Types } = mongoose;
const reference = (ref: string) => ({ type: Schema.Types.ObjectId, ref });
const objectId = (n: number) => String(n).padStart(24, '0');

export const ids = {
  ada: objectId(1),
  bob: objectId(2),
  foreigner: objectId(3),
  van: objectId(4),
  truck: objectId(5),
  part: objectId(6),
  note: '00000000-0000-4000-8000-000000000007',
};

export function fleetModels(connection: Connection) {
  const driver = new Schema(
    {
      name: { type: String, required: true, trim: true, maxlength: 50 },
      email: { type: String, unique: true, sparse: true, lowercase: true, match: /@/ },
      password: { type: String, select: false },
      tenant: String,
      address: { city: String, zip: Number },
      mentor: reference('Driver'),
    },
    { timestamps: true, toJSON: { getters: true } },
  );
  driver.virtual('vehicles', { ref: 'Vehicle', localField: '_id', foreignField: 'driver' });
  driver.virtual('vehicleCount', { ref: 'Vehicle', localField: '_id', foreignField: 'driver', count: true });

  const event = new Schema({ at: Date }, { discriminatorKey: 'kind', _id: false });
  const vehicle = new Schema({
    plate: { type: String, required: true, unique: true, immutable: true },
    state: { type: String, enum: ['idle', 'driving'], default: 'idle' },
    seats: { type: Schema.Types.Int32, min: 1 },
    weight: Schema.Types.Double,
    price: Schema.Types.Decimal128,
    odometer: BigInt,
    insured: Boolean,
    builtAt: Date,
    photo: Buffer,
    token: Schema.Types.UUID,
    colours: [String],
    grid: [[Number]],
    extra: Schema.Types.Mixed,
    costs: { type: Map, of: Number },
    doors: { type: Map, of: new Schema({ open: Boolean }, { _id: false }) },
    engine: new Schema({ power: { type: Number, required: true }, key: { type: String, select: false } }),
    parts: [{ name: { type: String, required: true }, sizes: [Number], fitter: reference('Driver') }],
    events: [event],
    driver: reference('Driver'),
    depots: [{ type: Number, ref: 'Depot' }],
    labels: [{ type: String, ref: 'Label' }],
  });
  vehicle
    .path<mongoose.Schema.Types.DocumentArray>('events')
    .discriminator('Repair', new Schema({ cost: Number }, { _id: false }));

  const depot = new Schema(
    { _id: Number, name: String, position: { type: [Number], index: '2dsphere', default: undefined } },
    { optimisticConcurrency: true, collation: { locale: 'en', strength: 2 } },
  );
  depot.virtual('vehicles', { ref: 'Vehicle', localField: '_id', foreignField: 'depots' });

  const label = new Schema({
    _id: String,
    text: String,
    language: String,
    forms: [String],
    uses: Schema.Types.Mixed,
  });
  label.index({ text: 'text' }).index({ forms: 1, uses: 1 });

  const note = new Schema({
    _id: Schema.Types.UUID,
    text: { type: String, validate: async (text: string) => text !== 'a' },
    subjectModel: { type: String, enum: ['Driver', 'Vehicle'] },
    subject: { type: Schema.Types.ObjectId, refPath: 'subjectModel' },
  });

  const Vehicle = connection.model('Vehicle', vehicle);
  return {
    Driver: connection.model('Driver', driver),
    Vehicle,
    Truck: Vehicle.discriminator('Truck', new Schema({ axles: Number, tows: reference('Vehicle') })),
    Depot: connection.model('Depot', depot),
    Label: connection.model('Label', label),
    Note: connection.model('Note', note),
  };
}

/** Mounts the router at `/api`, and in the json-api-nestjs dialect at `/nest`. Other paths get an empty 421. */
export function fleetApp(models: ReturnType<typeof fleetModels>, onError: (error: unknown) => void) {
  const { Driver, Vehicle, Label, ...others } = models;
  const resources = [
    ...Object.values(others),
    resource(Label, { search: true, defaultSort: '-text' }),
    resource(Driver, {
      scope: () => ({ tenant: 'own' }),
      urlKeys: ['email', 'name', 'address.zip'],
      namedIds: { me: () => ids.bob, stranger: () => ids.foreigner, nobody: () => undefined },
      fields: { password: { writeOnly: true }, vehicleCount: {}, mentor: { onDelete: 'restrict' } },
      validate: { create: Joi.object({ name: Joi.string().min(2) }).unknown() },
    }),
    resource(Vehicle, {
      fields: { driver: { onDelete: 'cascade' }, labels: { onDelete: 'unlink' } },
      filters: {
        older: { type: Date, where: (date) => ({ builtAt: { $lt: date } }) },
        seating: { type: Number, where: (least) => ({ seats: { $gte: Math.sign(least) } }) },
        painted: { type: String, where: (colour) => ({ colours: colour }) },
      },
      sorts: { roomy: { seats: -1, 'engine.key': 1 } },
      stats: {
        values: [
          'seats',
          'weight',
          'price',
          'odometer',
          'builtAt',
          'costs.fuel',
          'parts.sizes',
          'events.cost',
        ],
        groups: [
          'state',
          'price',
          'insured',
          'builtAt',
          'photo',
          'token',
          'colours',
          'parts.name',
          'doors.rear.open',
          'driver',
          'depots',
          'labels',
        ],
      },
      urlKeys: ['plate', 'seats', 'price', 'odometer', 'insured', 'builtAt', 'photo', 'token'],
      actions: { start: ({ document }) => document.set('state', 'driving') },
    }),
  ];
  return express()
    .set('trust proxy', true)
    .use('/api', jsonapi(resources, { onError, idempotency: { caller: () => 'fuzzer' } }))
    .use('/nest', jsonapi(resources, { onError, dialect: 'json-api-nestjs' }))
    .use((_req, res) => void res.status(421).end());
}

/** By collection, in id order. */
export function fleetData(): Record<string, object[]> {
  const [ada, bob, foreigner, van, truck, part] = [1, 2, 3, 4, 5, 6].map(
    (n) => new Types.ObjectId(objectId(n)),
  );
  const links = { driver: ada, depots: [1, 2], labels: ['red'] };
  return {
    drivers: [
      { _id: ada, name: 'Ada', email: 'ada@fleet.test', password: 'x', tenant: 'own', mentor: foreigner },
      { _id: bob, name: 'Bob', tenant: 'own', address: { city: 'Oslo', zip: 1 }, mentor: ada },
      { _id: foreigner, name: 'Eve', tenant: 'other' },
    ],
    vehicles: [
      {
        _id: van,
        plate: 'VAN',
        seats: 2,
        builtAt: new Date(0),
        price: Types.Decimal128.fromString('1.5'),
        colours: ['red', 'blue'],
        grid: [[1, 2]],
        extra: { a: [1, { b: 2 }] },
        costs: { fuel: 1 },
        doors: { rear: { open: true } },
        engine: { _id: part, power: 1, key: 'x' },
        parts: [{ _id: part, name: 'wheel', sizes: [1, 2] }],
        events: [{ kind: 'Repair', cost: 1 }],
        ...links,
        __v: 0,
      },
      { _id: truck, __t: 'Truck', plate: 'TRUCK', axles: 3, tows: van, ...links },
    ],
    depots: [
      { _id: 1, name: 'North', position: [10, 60], __v: 0 },
      { _id: 2, name: 'South', __v: 0 },
    ],
    labels: [{ _id: 'old' }, { _id: 'red', text: 'Red', forms: [] }],
    notes: [{ _id: new Types.UUID(ids.note), text: 'Dent', subjectModel: 'Vehicle', subject: van }],
  };
}
