// Progress goes to standard error: one changing line on a terminal, a line for each step elsewhere.
const { stderr } = process;
let lastStep;

export function progress(step, done, total) {
  if (stderr.isTTY) {
    const share = total ? ` ${Math.floor((100 * done) / total)}%` : '';
    clearProgress();
    stderr.write(`  ${step}...${share}`.slice(0, (stderr.columns || 80) - 1));
  } else if (step !== lastStep) {
    stderr.write(`  ${step}...\n`);
  }
  lastStep = step;
}

export function clearProgress() {
  if (stderr.isTTY) stderr.write('\r\x1b[K');
}

export function print(text) {
  clearProgress();
  console.log(text);
}
