import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect } from 'chai';
import type { Browser, Page } from 'playwright-core';
import { eventually } from '../guarantees/eventually.js';
import { replicaSetUri, useDatabase } from '../support/database.js';
import { launchChromium } from './chromium.js';

describe("the blog's live page in two tabs of Chromium", function () {
  this.timeout(180_000);
  const connection = useDatabase({ keepData: true });
  const complaints: string[] = [];
  let browser: Browser;
  let server;
  let url: string;
  let tabs: Page[];

  // In a process of its own, since the example defines its models on the default connection.
  async function startExample(port: string) {
    const uri = new URL(replicaSetUri());
    uri.pathname = connection.name;
    server = spawn(process.execPath, ['scripts/start.js'], {
      cwd: new URL('../../', import.meta.url),
      env: { ...process.env, PORT: port, MONGODB_URI: uri.href },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    let output = '';
    url = await new Promise((resolve, reject) => {
      server.once('exit', () => reject(new Error(`The example ended:\n${output}`)));
      server.stdout.on('data', (text) => {
        const found = /(http:\S+\/live\/)\s/.exec((output += text));
        if (found) resolve(found[1]);
      });
    });
  }
  const stopExample = async () => server?.kill() && (await once(server, 'exit'));

  before(async () => {
    await startExample('0');
    browser = await launchChromium();
    const context = await browser.newContext({ viewport: { width: 800, height: 560 } });
    tabs = [await context.newPage(), await context.newPage()];
    for (const tab of tabs) {
      tab.on('pageerror', (error) => complaints.push(error.message));
      await tab.goto(url);
    }
  });
  after(() => Promise.all([browser?.close(), stopExample()]));

  const bothShow = (selector: string, text: string) =>
    eventually(async () => {
      for (const tab of tabs) expect((await tab.locator(selector).allTextContents())[0]).to.equal(text);
    });

  it('shows in each what the other writes, and what is written to the database, with titles as text', async () => {
    const [one, other] = tabs;
    const articles = connection.collection('articles');
    const title = '<img class=planted src=x onerror="document.title=1"> & <b>bold</b>';
    await bothShow('h2', 'Notes on pagination');

    await one.getByLabel('Title').fill(title);
    await one.getByRole('button', { name: 'Add' }).click();
    await bothShow('h2', title);
    await other.getByRole('button', { name: 'Publish' }).first().click();
    await bothShow('small', 'Published · No author · 0 comments');

    const { _id } = await articles.findOne({ title, published: true });
    const { insertedId: author } = await connection.collection('people').insertOne({ name: '<i>Ann</i>' });
    await articles.updateOne({ _id }, { $set: { author } });
    await connection.collection('comments').insertOne({ article: _id, body: 'First' });
    await bothShow('small', 'Published · <i>Ann</i> · 1 comment');
    for (const tab of tabs) expect(await tab.locator('img, b, i').count()).to.equal(0);
    if (process.env.SCREENSHOT) await other.screenshot({ path: process.env.SCREENSHOT });

    await other.getByRole('button', { name: 'Delete' }).first().click();
    await bothShow('h2', 'Notes on pagination');
    expect(await articles.countDocuments()).to.equal(3);
    expect(complaints).to.deep.equal([]);
  });

  it('catches up after a restart of the server', async () => {
    await stopExample();
    await bothShow('#status', 'Reconnecting…');
    await connection.collection('articles').insertOne({ title: 'Meanwhile', createdAt: new Date() });
    await startExample(new URL(url).port);

    await bothShow('h2', 'Meanwhile');
    await bothShow('#status', 'Live');
  });
});
