// The chart: a panel of bars for each row that has something to compare with.
import { absolute, figure } from './report.js';

const width = 880;
const margin = 24;
const panelWidth = (width - 3 * margin) / 2;
const labelWidth = 172;
const barWidth = 112;
const lineHeight = 21;

// It has a background of its own, so it can be read on a page whose theme is not the system's.
const style = `
    text { font: 12px system-ui, 'Segoe UI', Helvetica, Arial, sans-serif; fill: #1f2328 }
    .heading { font-size: 15px; font-weight: 600 }
    .title { font-size: 13px; font-weight: 600 }
    .note { fill: #59636e }
    .card { fill: #ffffff; stroke: #d1d9e0 }
    .ours { fill: #0969da }
    .other { fill: #8c959f }
    @media (prefers-color-scheme: dark) {
      text { fill: #f0f6fc }
      .note { fill: #9198a1 }
      .card { fill: #0d1117; stroke: #3d444d }
      .ours { fill: #4493f8 }
      .other { fill: #656c76 }
    }`;

const sections = [
  { group: 'routes', heading: 'Routes: speed against the floor (Express, the bare driver, hand-coded JSON)' },
  { group: 'operations', heading: 'Atomic operations: speed against routes written by hand' },
];

const escaped = (content) => content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');

const text = (x, y, content, attributes = '') =>
  `<text x="${Math.round(x)}" y="${y}"${attributes && ` ${attributes}`}>${escaped(content)}</text>`;

function panel(row, left, top, scale) {
  const bars = row.entrants.flatMap((entrant, index) => {
    const { name, label, speed } = entrant;
    const y = top + (index + 1) * lineHeight;
    const length = speed.median * scale;
    const kind = name === 'router' || name === 'exact' ? 'ours' : 'other';
    const readsCounter = row.counter && (name === 'router' || name === 'floor');
    return [
      text(left, y, readsCounter ? `${label} *` : label),
      `<rect class="${kind}" x="${left + labelWidth}" y="${y - 11}" width="${length.toFixed(1)}" height="14" rx="2"/>`,
      text(left + labelWidth + length + 6, y, `${figure(speed.median)}×`),
      text(left + panelWidth, y, absolute(row, entrant), 'class="note" text-anchor="end"'),
    ];
  });
  return [text(left, top, row.title, 'class="title"'), ...bars];
}

export function drawChart({ timed, setting }) {
  const parts = [];
  let y = margin + 12;
  for (const { group, heading } of sections) {
    const rows = timed.filter((row) => row.group === group);
    const longest = Math.max(...rows.flatMap(({ entrants }) => entrants.map(({ speed }) => speed.median)));
    parts.push(text(margin, y, heading, 'class="heading"'));
    y += 30;
    for (let index = 0; index < rows.length; index += 2) {
      const pair = rows.slice(index, index + 2);
      for (const [column, row] of pair.entries())
        parts.push(...panel(row, margin + column * (panelWidth + margin), y, barWidth / longest));
      y += (Math.max(...pair.map(({ entrants }) => entrants.length)) + 1) * lineHeight + 14;
    }
    y += 8;
  }

  const notes = [
    "* Takes the total from the collection's counter. The others count.",
    'express-restify-mongoose answers plain JSON, and checks no links.',
    `Longer is faster. Medians of ${timed[0].rounds} rounds on ${setting.hardware}.`,
  ];
  parts.push(...notes.map((note, index) => text(margin, y - 12 + index * 18, note, 'class="note"')));
  const height = y - 12 + (notes.length - 1) * 18 + margin;

  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">
  <title>The speed of this router, of its peers and of routes written by hand</title>
  <style>${style}
  </style>
  <rect class="card" x="0.5" y="0.5" width="${width - 1}" height="${height - 1}" rx="8"/>
  ${parts.join('\n  ')}
</svg>
`;
}
