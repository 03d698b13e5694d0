// A project tracker for the tests of access rules. The rules go on `projects`, or on its subtype `grants`.
import mongoose from 'mongoose';
import { jsonapi, resource } from 'mongoose-jsonapi-router';
import { useDatabase } from '../support/database.js';
import { useSwitchableApi } from '../support/switchable-api.js';

const { Schema, Types } = mongoose;
const reference = (ref: string) => ({ type: Schema.Types.ObjectId, ref });
const names = [
  'apollo',
  'borealis',
  'space',
  'earth',
  'red',
  'blue',
  'launch',
  'survey',
  'unused',
  'phase',
] as const;

/** Each starts with zeros, unlike a generated id. */
export const ids = Object.fromEntries(
  names.map((name, index) => [name, String(index + 1).padStart(24, '0')]),
) as Record<(typeof names)[number], string>;

const key = (name: (typeof names)[number]) => new Types.ObjectId(ids[name]);

export interface Seeding {
  /** Of Apollo. Borealis is always acme's. */
  tenant?: string;
  /** Of both projects. */
  type?: 'projects' | 'grants';
  /** Leaves Apollo out, and the links to it dangling. */
  absent?: boolean;
}

function documents({ tenant = 'acme', type = 'projects', absent = false }: Seeding) {
  const kind = type === 'grants' ? { kind: 'Grant' } : {};
  const apollo = {
    name: 'Apollo',
    tenant,
    budget: 7391,
    portfolio: key('space'),
    labels: [key('red')],
    phases: [{ _id: key('phase'), name: 'Design' }],
    site: [13, 52],
  };
  const borealis = { name: 'Borealis', tenant: 'acme', budget: 100, portfolio: null, labels: [] };
  return {
    projects: [
      ...(absent ? [] : [{ _id: key('apollo'), ...kind, ...apollo }]),
      { _id: key('borealis'), ...kind, ...borealis },
    ],
    portfolios: [
      { _id: key('space'), name: 'Space' },
      { _id: key('earth'), name: 'Earth' },
    ],
    labels: [
      { _id: key('red'), name: 'Red' },
      { _id: key('blue'), name: 'Blue' },
    ],
    tasks: [
      {
        _id: key('launch'),
        name: 'Launch',
        project: key('apollo'),
        watched: [key('apollo'), key('borealis')],
        steps: [{ after: key('apollo') }, { after: key('borealis') }],
      },
      { _id: key('survey'), name: 'Survey', project: key('borealis'), watched: [key('borealis')] },
    ],
    notes: [],
  };
}

export function useTracker() {
  const connection = useDatabase({ keepData: true });
  const mount = useSwitchableApi();

  const project = new Schema(
    {
      name: { type: String, required: true },
      tenant: String,
      budget: Number,
      portfolio: reference('Portfolio'),
      labels: [reference('Label')],
      phases: [{ name: String }],
      site: { type: [Number], index: '2dsphere', default: undefined },
    },
    { discriminatorKey: 'kind' },
  );
  project.index({ name: 'text' });
  project.virtual('tasks', { ref: 'Task', localField: '_id', foreignField: 'project' });
  const portfolio = new Schema({ name: String });
  const inverse = { ref: 'Project', localField: '_id', foreignField: 'portfolio' };
  portfolio.virtual('projects', inverse);
  portfolio.virtual('size', { ...inverse, count: true });

  const Project = connection.model('Project', project);
  const models = {
    Project,
    Grant: Project.discriminator('Grant', new Schema({ funder: String })),
    Portfolio: connection.model('Portfolio', portfolio),
    Label: connection.model('Label', new Schema({ name: String })),
    Task: connection.model(
      'Task',
      new Schema({
        name: String,
        project: reference('Project'),
        watched: [reference('Project')],
        steps: [{ _id: false, after: reference('Project') }],
      }),
    ),
    /** Not served: for what hooks write. */
    Note: connection.model('Note', new Schema({ text: String })),
  };

  /** What `onError` was given since the router was built. */
  const reported: unknown[] = [];

  /** The raw documents of each collection, in one query. */
  function contents() {
    const lookups = Object.keys(documents({})).map((name) => ({
      $lookup: { from: name, as: name, pipeline: [{ $sort: { _id: 1 } }] },
    }));
    return connection.db.aggregate([{ $documents: [{}] }, ...lookups]).next();
  }

  /** Puts the database in its first state, which it gives. It is called often, so it writes what differs only. */
  async function seed(seeding: Seeding = {}) {
    const [wanted, found] = [documents(seeding), await contents()];
    for (const [name, list] of Object.entries(wanted)) {
      if (JSON.stringify(list) === JSON.stringify(found[name])) continue;
      const inserts = list.map((document) => ({ insertOne: { document } }));
      await connection
        .collection(name)
        .bulkWrite([{ deleteMany: { filter: {} } }, ...inserts], { writeConcern: { w: 1 } });
    }
    return wanted;
  }

  /** A router with resource options by type, and the router's own under `router`. */
  function routerWith({ projects, grants, portfolios, labels, tasks, router }: Record<string, object> = {}) {
    reported.length = 0;
    const { fields } = { fields: {}, ...projects };
    const served = (...paths: string[]) =>
      paths.filter((path) => !fields[path]?.hidden && !fields[path]?.writeOnly);
    const stats = { values: served('budget'), groups: served('name', 'budget', 'labels') };
    return jsonapi(
      [
        resource(Project, { stats, ...projects }),
        resource(models.Grant, grants),
        resource(models.Portfolio, portfolios),
        resource(models.Label, labels),
        resource(models.Task, {
          fields: { 'steps.after': { relationship: 'blockers' } },
          ...(!tasks && { stats: { groups: ['name', 'project', 'watched', 'blockers'] } }),
          ...tasks,
        }),
      ],
      { onError: (error) => reported.push(error), ...router },
    );
  }

  const serveWith = (options?: Record<string, object>) => mount(routerWith(options));
  return { ...models, connection, reported, contents, seed, routerWith, serveWith, mount };
}
