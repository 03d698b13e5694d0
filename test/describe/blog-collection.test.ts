import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { replicaSetUri, useDatabase } from '../support/database.js';
import { clientFor } from '../support/serve.js';
import { runCollection } from './run-collection.js';

const root = new URL('../../', import.meta.url);
const refresh =
  'With `npm start` running: curl localhost:3000/postman.json | npx prettier --parser json > examples/blog/postman.json';

describe('examples/blog/postman.json', function () {
  this.timeout(120_000);
  const connection = useDatabase();
  const saved = () => JSON.parse(readFileSync(new URL('examples/blog/postman.json', root), 'utf8'));
  let server;
  let url: string;

  // In a process of its own, since the example defines its models on the default connection.
  before(async () => {
    // The example does not seed a database that has a collection.
    await connection.createCollection('articles');
    const uri = new URL(replicaSetUri());
    uri.pathname = connection.name;
    server = spawn(process.execPath, ['scripts/start.js'], {
      cwd: root,
      env: { ...process.env, PORT: '0', MONGODB_URI: uri.href },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    let output = '';
    url = await new Promise((resolve, reject) => {
      server.once('exit', () => reject(new Error(`The example ended:\n${output}`)));
      server.stdout.on('data', (text) => {
        const found = /(http:\/\/127\.0\.0\.1:\d+)\s/.exec((output += text));
        if (found) resolve(found[1]);
      });
    });
  });

  after(async () => {
    if (server?.kill()) await once(server, 'exit');
  });

  it('is what the example serves', async () => {
    const response = await clientFor(url).get('/postman.json').set('Host', 'localhost:3000');

    expect(saved(), refresh).to.deep.equal(response.body);
  });

  it('runs green against the example on an empty database', async () => {
    expect((await clientFor(url).get('/articles')).body.data).to.be.empty;

    expect((await runCollection(saved(), { baseUrl: url })).length).to.be.above(50);
  });
});
