// Schemas with interfaces, and discriminators.
import { model, Schema, type Document, type HydratedDocument, type Model, type Types } from 'mongoose';
import { jsonapi, resource, type Context } from 'mongoose-jsonapi-router';

interface UserFields {
  name: string;
  email?: string;
  friends: Types.ObjectId[];
}
interface UserMethods {
  isAdmin(): boolean;
}
interface UserModel extends Model<UserFields, object, UserMethods, { initials: string }> {
  byEmail(email: string): Promise<HydratedDocument<UserFields> | null>;
}
const User = model<UserFields, UserModel>('User', new Schema<UserFields, UserModel, UserMethods>({}));

// The older style, which many applications still have.
interface OrderDocument extends Document {
  total: number;
}
const Order = model<OrderDocument>('Order', new Schema({ total: Number }));

const Event = model<{ at: Date }>('Event', new Schema({ at: Date }));
const Click = Event.discriminator<{ at: Date; url: string }>('Click', new Schema({ url: String }));

const Vehicle = model('Vehicle', new Schema({ wheels: Number }));
const Truck = Vehicle.discriminator('Truck', new Schema({ load: Number }));

const isSelf = ({ document }: Context<HydratedDocument<UserFields>>) => document?.name === 'me';

export const api = jsonapi([
  resource(User, {
    fields: { email: { readable: isSelf }, initials: {}, friends: { readOnly: true } },
    authorize: ({ document }) => document?.isAdmin() ?? true,
  }),
  resource(Order, {
    fields: { total: { immutable: true } },
    actions: { double: ({ document }) => (document.total *= 2) },
  }),
  Event,
  resource(Click, {
    expose: ['at', 'url'],
    authorize: ({ document }) => document?.url.startsWith('/') === true,
  }),
  Vehicle,
  resource(Truck, { fields: { load: { readOnly: true }, wheels: { immutable: true } } }),
]);
