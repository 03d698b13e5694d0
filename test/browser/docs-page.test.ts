import { expect } from 'chai';
import express from 'express';
import mongoose from 'mongoose';
import { jsonapi } from 'mongoose-jsonapi-router';
import type { Browser, Page } from 'playwright-core';
import { blogModels } from '../support/blog-models.js';
import { useDatabase } from '../support/database.js';
import { serve } from '../support/serve.js';
import { launchChromium } from './chromium.js';

describe('the docs page in Chromium', function () {
  this.timeout(180_000);
  const connection = useDatabase();
  const blog = blogModels(connection);
  let browser: Browser;
  let page: Page;
  let requested: string[];
  let complaints: string[];

  before(async () => {
    browser = await launchChromium();
  });
  after(() => browser?.close());

  beforeEach(async () => {
    page = await browser.newPage();
    page.setDefaultTimeout(90_000);
    requested = [];
    complaints = [];
    page.on('request', (request) => requested.push(request.url()));
    page.on('pageerror', (error) => complaints.push(error.message));
    // What the page's policy blocks is never requested, and is reported here.
    page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
  });
  afterEach(() => page.close());

  async function open(router, url = '/v1/api/docs') {
    const api = await serve(express().use('/v1/api', router));
    await page.goto(api.url + url);
    return api;
  }

  async function expand(summary: string) {
    const operation = page.locator('.opblock', { has: page.getByText(summary, { exact: true }) });
    await operation.locator('.opblock-summary-control').click();
    await operation.getByRole('button', { name: 'Try it out' }).waitFor();
    return operation;
  }

  /** Sends an operation from the page, and gives the status and the body that the page shows. */
  async function send(summary: string, parameters: Record<string, string> = {}) {
    const operation = await expand(summary);
    await operation.getByRole('button', { name: 'Try it out' }).click();
    for (const [name, value] of Object.entries(parameters))
      await operation.locator(`tr[data-param-name="${name}"] textarea`).fill(value);
    await operation.getByRole('button', { name: 'Execute' }).click();
    const response = operation.locator('.live-responses-table .response');
    const status = Number(await response.locator('.response-col_status').innerText());
    return { status, body: JSON.parse(await response.locator('.highlight-code code').innerText()) };
  }

  function expectNoOtherHost(url: string) {
    expect(
      requested.filter((each) => !each.startsWith(`${url}/v1/api/`) && !each.startsWith('data:')),
    ).to.deep.equal([]);
    expect(complaints).to.deep.equal([]);
  }

  it('sends its examples and a filter under a mount path, and asks nothing of another host', async () => {
    await blog.Tag.create({ text: 'other' });
    const { url } = await open(jsonapi(blog, { docs: { title: 'Blog' } }));

    const created = await send('Create tag');
    const listed = await send('List tags', { 'filter[text]': '{ "startsWith": "TEXT" }' });
    const atomic = await send('Run operations');

    expect([created.status, listed.status, atomic.status]).to.deep.equal([201, 200, 200]);
    expect((await blog.Tag.findById(created.body.data.id)).text).to.equal('text-1');
    expect(listed.body.data.map(({ id }) => id)).to.deep.equal([created.body.data.id]);
    expect(await blog.Article.countDocuments()).to.equal(1);
    expect(await page.title()).to.equal('Blog');
    expectNoOtherHost(url);
  });

  it('works with a slash at the end, and takes no settings from its URL', async () => {
    const { url } = await open(
      jsonapi([blog.Tag], { docs: true }),
      '/v1/api/docs/?url=/other.json&configUrl=/other.json',
    );

    expect((await send('List tags')).status).to.equal(200);
    expectNoOtherHost(url);
  });

  it('shows markup in names and values as text', async () => {
    const markup = '<img class=planted src=planted>';
    const value = { type: String, enum: [markup], default: markup };
    const schema = new mongoose.Schema({ kind: value, inner: { [markup]: String } });
    const Note = connection.model(`Note${markup}`, schema, 'notes');
    const { url } = await open(jsonapi({ notes: Note }, { docs: { title: markup, version: markup } }));

    const creation = await expand('Create note');
    expect(await creation.innerText()).to.include(markup);
    await creation.getByRole('tab', { name: 'Schema' }).first().click();
    await creation.getByRole('button', { name: 'Expand all' }).first().click();
    await expand('List notes');

    expect(await page.locator('.info .title').innerText()).to.include(markup);
    expect(await page.locator('img, .planted').count()).to.equal(0);
    expectNoOtherHost(url);
  });
});
