// Fortune, with its MongoDB adapter and JSON:API serializer. The adapter brings its own driver.
import fortune from 'fortune';
import fortuneHttp from 'fortune-http';
import jsonApiSerializer from 'fortune-json-api';
import mongodbAdapter from 'fortune-mongodb';
import { mongoose } from '../stack.js';

const recordTypes = {
  article: {
    title: String,
    body: String,
    published: Boolean,
    views: Number,
    createdAt: Date,
    updatedAt: Date,
    author: 'person',
    tags: Array('tag'),
  },
  person: { name: String, email: String },
  tag: { text: String },
};

function stampNewArticle({ request }, record) {
  if (request.method !== fortune.methods.create) return undefined;
  record.createdAt = record.updatedAt = new Date();
  return record;
}

export async function mount(app, url) {
  const adapterOptions = {
    url,
    typeMap: { article: 'articles', person: 'people', tag: 'tags' },
    generateId: () => new mongoose.mongo.ObjectId().toHexString(),
    // The pool that the other servers have by default.
    useUnifiedTopology: true,
    maxPoolSize: 100,
  };
  const store = fortune(recordTypes, {
    adapter: [mongodbAdapter, adapterOptions],
    hooks: { article: [stampNewArticle] },
  });
  await store.connect();

  // By default it would indent its JSON, rename the fields, and take some ids for numbers.
  const settings = { jsonSpaces: 0, inflectKeys: false, castNumericIds: false };
  const listener = fortuneHttp(store, { serializers: [[jsonApiSerializer, settings]] });
  app.use((req, res) => listener(req, res).catch(console.error));
}
