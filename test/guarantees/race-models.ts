// The models that the router processes serve, shared with the tests that check their database.
import { randomUUID } from 'node:crypto';
import mongoose, { type Connection } from 'mongoose';

const { Schema } = mongoose;
const { ObjectId, UUID } = Schema.Types;
const reference = (ref: string) => ({ type: ObjectId, ref });

export const numberFields = Array.from({ length: 20 }, (_, index) => `n${index}`);

export function raceModels(connection: Connection) {
  const define = (name: string, paths: object, options = {}) =>
    connection.model<mongoose.AnyObject>(name, new Schema(paths, options));
  const caseInsensitive = { collation: { locale: 'en', strength: 2 } };

  const board = {
    title: String,
    ...Object.fromEntries(numberFields.map((name) => [name, { type: Number, default: 0 }])),
    labels: [reference('Label')],
    devices: [{ type: UUID, ref: 'Device' }],
    pinned: [{ type: ObjectId, refPath: 'pinnedModel' }],
    pinnedModel: { type: String, enum: ['Label', 'Tag'], default: 'Label' },
  };
  const team = new Schema({ name: String });
  team.virtual('players', { ref: 'Player', localField: '_id', foreignField: 'team' });

  return {
    Tag: define('Tag', { text: { type: String, unique: true }, uses: Number }),
    Label: define('Label', { text: String, uses: Number }),
    Slug: define('Slug', { text: { type: String, lowercase: true, trim: true }, uses: Number }),
    Handle: define('Handle', { text: String, uses: Number }, caseInsensitive),
    Folder: define('Folder', { text: String, team: reference('Team'), uses: Number }),
    Country: define('Country', { _id: String, uses: Number }),
    Device: define('Device', { _id: { type: UUID, default: () => randomUUID() } }),
    Board: define('Board', board),
    UnversionedBoard: define('UnversionedBoard', board, { versionKey: false }),
    OptimisticBoard: define('OptimisticBoard', board, { optimisticConcurrency: true }),
    Team: connection.model('Team', team),
    Player: define('Player', { name: String, team: reference('Team') }),
  };
}
