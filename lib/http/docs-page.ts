/**
 * The page at `/docs`: Swagger UI, served from the host's `swagger-ui-dist`. It is static, and fetches
 * `openapi.json`.
 */
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import type { Settings } from '../catalog/types.js';
import { tagged, type Reply } from './reply.js';

const script = 'text/javascript; charset=utf-8';
const style = 'text/css; charset=utf-8';

// Served as separate files, since a host's Content-Security-Policy may forbid inline code.
const start = `const ui = SwaggerUIBundle({
  url: new URL('../openapi.json', document.currentScript.src).href,
  dom_id: '#docs',
  validatorUrl: null,
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  onComplete: () => { document.title = ui.specSelectors.info().get('title'); },
});
`;
const layout = `body { margin: 0; background: #fafafa; }
.swagger-ui .parameters textarea { min-height: 0; height: 4.5em; }
`;

const installNote = `<h1>API documentation</h1>
<p>This page needs Swagger UI. Install it beside the application, then restart that:</p>
<pre>npm install swagger-ui-dist</pre>
<p>Without it, there are still <a href="../openapi.json">openapi.json</a> and <a href="../postman.json">postman.json</a>.</p>`;

const application = `<link rel="stylesheet" href="swagger-ui.css">
<link rel="stylesheet" href="layout.css">
<div id="docs"></div>
<script src="swagger-ui-bundle.js"></script>
<script src="start.js"></script>`;

/** The files under `/docs/`. One without `text` is read from `swagger-ui-dist`. */
const assets = new Map<string, { type: string; text?: string }>([
  ['swagger-ui.css', { type: style }],
  ['swagger-ui-bundle.js', { type: script }],
  ['layout.css', { type: style, text: layout }],
  ['start.js', { type: script, text: start }],
]);

function locate(name: string): string | undefined {
  try {
    return createRequire(import.meta.url).resolve(`swagger-ui-dist/${name}`);
  } catch {
    return undefined;
  }
}

/** Gives `undefined` for a name that is none of the page's files, or whose file is not installed. */
export function assetRoute(name: string): (() => Reply | Promise<Reply>) | undefined {
  const asset = assets.get(name);
  if (!asset) return undefined;
  const { type, text } = asset;
  const reply = (body: Buffer): Reply => tagged({ status: 200, headers: { 'Content-Type': type }, body });
  if (text !== undefined) return () => reply(Buffer.from(text));
  const file = locate(name);
  return file === undefined ? undefined : () => readFile(file).then(reply);
}

/** A Content-Security-Policy that allows connections only to the page's origin and the API's. */
function policyOf({ baseUrl = '' }: Settings): string {
  const api = URL.canParse(baseUrl) ? ` ${new URL(baseUrl).origin}` : '';
  return (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; " +
    `connect-src 'self'${api}; frame-ancestors 'self'`
  );
}

/** The page's URLs are relative, so they do not depend on the mount path, only on `/docs` versus `/docs/`. */
export function pageReply(settings: Settings, endsWithSlash: boolean): Reply {
  const installed = locate('swagger-ui-bundle.js') !== undefined;
  const content = (installed ? application : installNote).replace(
    /(href|src)="/g,
    endsWithSlash ? '$&' : '$&docs/',
  );
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API documentation</title>
<link rel="icon" href="data:,">
${content}
</html>
`;
  const headers = {
    'Content-Type': 'text/html; charset=utf-8',
    'Content-Security-Policy': policyOf(settings),
  };
  return tagged({ status: installed ? 200 : 501, headers, body: Buffer.from(html) });
}
