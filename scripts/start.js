// `npm start`: installs what is missing, then runs the blog example in this same process.
//
// npm passes a signal to its own child only, and a shell in between would not pass it on. So the script in
// package.json begins with `exec`; its second half is for Windows, whose shell has no such command.
import './install-missing.js';

const { register } = await import('tsx/esm/api');
register();
await import('../examples/blog/server.ts');
