// The names of actions, and the hooks that always have a document.
import { model, models, Schema } from 'mongoose';
import {
  jsonapi,
  resource,
  type Context,
  type ResourceDefinition,
  type ResourceOptions,
  type RouterOptions,
} from 'mongoose-jsonapi-router';

const Task = model('Task', new Schema({ title: { type: String, required: true } }));

const tasks = resource(Task, {
  authorize: ({ action }) => action !== 'delete' && action !== 'finish',
  hooks: {
    before: { only: ['create'], run: ({ document }) => document.title.trim() },
    after: [
      ({ action, document }) => action === 'finish' && document?.title,
      { only: ['update', 'finish'], run: ({ document }) => document.title.trim() },
      { except: ['list'], run: ({ document }) => document?.title },
    ],
    afterCommit: [{ only: ['delete'], run: async ({ document }) => document.title }],
  },
  actions: { finish: ({ document }) => document.set('title', document.title.trim()) },
});
jsonapi([tasks], { authorize: ({ action }) => action !== 'finish' });
jsonapi({ tasks, Task }, { hooks: { after: ({ action }) => action === 'finish' } });
jsonapi(models, { authorize: ({ action }) => action === 'list' });

// With a type written out, any name goes, such as that of an action of a base or a subtype.
const isOther = ({ action }: Context) => action === 'other';
resource(Task, { authorize: isOther, hooks: { before: [isOther, { only: ['other'], run: isOther }] } });
resource<typeof Task>(Task, { authorize: ({ action }) => action === 'finish', actions: { finish() {} } });

type Doc = InstanceType<typeof Task>;
const shared: ResourceOptions<Doc, 'title'> = {
  authorize: ({ action }) => action === 'other',
  hooks: { after: [isOther] },
};
const definitions: ResourceDefinition[] = [
  resource(Task, shared),
  resource(Task, { ...shared, type: 'jobs' }),
  tasks,
];
jsonapi(definitions, { authorize: ({ action }) => action === 'other' });

const options: RouterOptions = { authorize: ({ action }) => action === 'other' };
jsonapi([Task, resource(Task)], options);

const names: string[] = ['create'];
const actions: Record<string, () => void> = {};
resource(Task, {
  actions,
  authorize: ({ action }) => action === 'any',
  hooks: { before: { only: names, run: ({ document }) => document?.title } },
});
resource(Task, { authorize: ({ action }) => names.includes(action) });
