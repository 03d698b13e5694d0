// Markdown tables.
const withCode = (text) =>
  text.replace(/count: 'exact'|include=[\w,]+|find_or_create|params\.include/g, '`$&`');

export const table = ([heading, ...lines]) =>
  [heading, heading.map(() => '---'), ...lines]
    .map((cells) => `| ${cells.map(withCode).join(' | ')} |`)
    .join('\n');
