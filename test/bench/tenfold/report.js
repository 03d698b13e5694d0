// The results of the tenfold rows, as Markdown.

const mostGrowth = 12;
const mostBlockMs = 200;
const megabyte = 2 ** 20;

/** The target for a block holds for answers below this size. */
const mostAnswerBytes = 5 * megabyte;

const number = (value) => value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 1 : 0 });

function verdict({ usual, tenfold }) {
  const grows = (key) => tenfold[key] / usual[key] > mostGrowth;
  const blocks = ({ blockMs, bytes }) => blockMs >= mostBlockMs && bytes < mostAnswerBytes;
  const missed = [
    (grows('ms') || grows('cpuMs')) && 'time',
    grows('peakBytes') && 'memory',
    [usual, tenfold].some(blocks) && 'block',
  ].filter(Boolean);
  const refusal = usual.refusal ?? tenfold.refusal;
  const notes = [refusal && `refused: ${refusal}`, missed.length > 0 && `missed: ${missed.join(', ')}`];
  return notes.filter(Boolean).join('; ') || 'met';
}

export function cellsOf({ row, ended, usual, tenfold }) {
  const size = (factor) => number(row.usual * factor * (row.scale ?? 1));
  const work = row.title.replace('#', `${size(1)} → ${size(10)}`);
  if (ended) return [work, '', '', '', '', '', 'missed: the process ended'];
  const grown = (key, unit = 1) =>
    `${number(tenfold[key] / unit)} (${(tenfold[key] / usual[key]).toFixed(1)}×)`;
  return [
    work,
    grown('ms'),
    grown('cpuMs'),
    grown('peakBytes', megabyte),
    number(tenfold.bytes / megabyte),
    `${number(usual.blockMs)} → ${number(tenfold.blockMs)}`,
    verdict({ usual, tenfold }),
  ];
}

export const heading = ['Work', 'Time, ms', 'CPU, ms', 'Memory, MB', 'Answer, MB', 'Block, ms', 'Verdict'];

export const legend = (rounds) =>
  `Figures are for the larger size, with their growth in brackets. Times are medians of ${rounds} rounds, and a block is the longest in any of them.`;
